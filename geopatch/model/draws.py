"""Conditional realizations: the kriged map, plus draws of its error and of the trend's."""

from __future__ import annotations

import zlib
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geopatch.arrays import Floats, slices
from geopatch.covariance.waves import Waves
from geopatch.engines.dissection.descent import draw_patches
from geopatch.engines.protocol import Moments
from geopatch.neighbours import Neighbours
from geopatch.running import single_threaded_blas

if TYPE_CHECKING:
    from geopatch.model.field import Covariates, Field

_SITES_AT_ONCE = 16_384
_MOST_IN_A_BATCH = 64
_NUMBERS_IN_A_BATCH = 8_000_000


def batch_size(field: Field) -> int:
    """How many realizations are drawn together. It does not depend on how many are wanted."""
    return int(np.clip(_NUMBERS_IN_A_BATCH // len(field.observations), 4, _MOST_IN_A_BATCH))


class Draws:
    """`count` realizations, which can be read at any sites. Safe to use from several threads."""

    def __init__(self, field: Field, count: int, seed: int, batch: int) -> None:
        self.count, self._field, self._key = count, field, [seed, batch]
        random, size = np.random.default_rng(self._key), batch_size(field)
        points = field.observations.points
        some = points[:: len(points) // 200 + 1]
        spacing = float(np.median(Neighbours(points).nearest(some, 2)[0][:, 1]))
        self._waves = Waves(field.covariance, spacing, size, random)
        self._trends = field.coefficients.draw(size, random)[:, :count]
        patches = draw_patches(field.joint(), self._unconditional, count, self._key, field.quiet)
        self._quilt = replace(field.joint().quilt, patches=patches)

    def at(self, coordinates: Floats, covariates: Covariates | None = None) -> Floats:
        """The realizations in the data's units, (sites, count)."""
        sites = self._field.sites(coordinates, covariates)
        parts = slices(max(len(sites.points), 1), _SITES_AT_ONCE)
        with single_threaded_blas():
            found = self._field.quiet.map(
                lambda part: self._draw(sites.points[part], sites.basis[part]), parts
            )
        return sites.spread_out(np.vstack(found))

    def _unconditional(self, points: Floats) -> Floats:
        return self._waves.at(points)[:, : self.count]

    def _draw(self, points: Floats, basis: Floats) -> Floats:
        if not len(points):
            return np.zeros((0, self.count))
        field = self._field
        columns, variance = self._quilt.predict(points, field.quiet)
        kriged, corrections = np.hsplit(columns, [1 + basis.shape[1]])
        mean, signal = field.coefficients.krige(Moments(kriged, variance), basis)
        errors = self._unconditional(points) + corrections + (basis - kriged[:, 1:]) @ self._trends
        if noise := field.noise_at(points):
            random = np.random.default_rng([*self._key, zlib.crc32(points.tobytes())])
            errors += np.sqrt(noise) * random.standard_normal((self.count, len(points))).T
        errors *= np.sqrt(field.scale(points, basis, mean, signal))[:, None]
        return field.model.transform.inverse(errors + (mean + field.design.offset)[:, None])
