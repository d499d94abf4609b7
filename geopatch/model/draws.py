"""Conditional simulation by kriging (Journel and Huijbregts 1978).

An unconditional realization z is sampled like the data and kriged like them. Its error, z less its
kriged map, is a draw of the map's own error. Since z has no seams and the kriged maps are
feathered, a draw shows no patch outline, at any cell size.
"""

from __future__ import annotations

import zlib
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.waves import Waves
from geopatch.neighbours import Neighbours
from geopatch.running import single_threaded_blas

if TYPE_CHECKING:
    from geopatch.model.field import Covariates, Field

_SITES_AT_ONCE = 16_384
_MOST_IN_A_BATCH = 64
_NUMBERS_IN_A_BATCH = 8_000_000


def batch_size(field: Field) -> int:
    """How many realizations are kriged together. It does not depend on how many are wanted."""
    return int(np.clip(_NUMBERS_IN_A_BATCH // len(field.observations), 4, _MOST_IN_A_BATCH))


class Draws:
    """`count` realizations, which can be read at any sites. Safe to use from several threads."""

    def __init__(self, field: Field, count: int, seed: int, batch: int) -> None:
        self.count, self._field, self._key = count, field, [seed, batch]
        observations, random = field.observations, np.random.default_rng(self._key)
        points, self._size = observations.points, batch_size(field)
        some = points[:: len(points) // 200 + 1]
        spacing = float(np.median(Neighbours(points).nearest(some, 2)[0][:, 1]))
        self._waves = Waves(field.covariance, spacing, self._size, random)
        noise = (
            random.standard_normal((len(points), self._size)) * np.sqrt(observations.noise)[:, None]
        )
        chunks = np.array_split(points, len(points) // _SITES_AT_ONCE + 1)
        sampled = (np.vstack(field.quiet.map(self._waves.at, chunks)) + noise)[:, :count]
        columns = np.hstack([observations.columns, sampled])
        self._posterior = field.condition(replace(observations, columns=columns))
        self._own = observations.columns.shape[1]
        products = self._posterior.gram[1 : self._own, self._own :]
        self._trends = field.coefficients.covariance @ products

    def at(self, coordinates: Floats, covariates: Covariates | None = None) -> Floats:
        """The realizations in the data's units, (sites, count)."""
        sites = self._field.sites(coordinates, covariates)
        parts = [
            slice(at, at + _SITES_AT_ONCE)
            for at in range(0, max(len(sites.points), 1), _SITES_AT_ONCE)
        ]
        with single_threaded_blas():
            found = self._field.quiet.map(
                lambda part: self._draw(sites.points[part], sites.basis[part]), parts
            )
        return sites.spread_out(np.vstack(found))

    def _draw(self, points: Floats, basis: Floats) -> Floats:
        field, own = self._field, self._own
        moments = self._posterior.predict(points, field.quiet)
        mean, signal = field.coefficients.krige(
            moments._replace(means=moments.means[:, :own]), basis
        )
        kriged = moments.means[:, own:] + (basis - moments.means[:, 1:own]) @ self._trends
        errors = self._waves.at(points)[:, : self.count] - kriged
        if noise := field.noise_at(points):
            random = np.random.default_rng([*self._key, zlib.crc32(points.tobytes())])
            errors += np.sqrt(noise) * random.standard_normal((self.count, len(points))).T
        errors *= np.sqrt(field.scale(points, signal))[:, None]
        return field.model.transform.inverse(errors + (mean + field.design.offset)[:, None])
