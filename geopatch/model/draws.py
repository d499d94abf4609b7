"""Conditional realizations: the kriged map, plus draws of its error and of the trend's."""

from __future__ import annotations

import zlib
from collections.abc import Iterator

import numpy as np

from geopatch.arrays import Floats, slices
from geopatch.blas import single_threaded_blas
from geopatch.covariance.coregional import CoregionalWaves
from geopatch.covariance.waves import Waves
from geopatch.engines.options import EngineOptions
from geopatch.model.field import Field
from geopatch.model.trend import Covariates
from geopatch.neighbours import Neighbours
from geopatch.options import Rule
from geopatch.solver.posterior import Moments

TASK = "Simulation"
_SITES_AT_ONCE = 16_384
_MOST_IN_A_BATCH = 64
_NUMBERS_IN_A_BATCH = 8_000_000


def simulate(field: Field, count: int, seed: int, stream: int = 0) -> Iterator[Draws]:
    """Conditional realizations, in batches. More of them begin with the same ones.

    Those of another `stream` are independent of these.
    """
    Rule(int, "", above=0).check("--realizations", count)
    seed, size = EngineOptions(seed=seed).seed, _batch_size(field)
    for batch, first in enumerate(range(0, count, size)):
        with single_threaded_blas():
            draws = Draws(field, min(size, count - first), seed, batch + (stream << 20))
        yield draws


def _batch_size(field: Field) -> int:
    """How many realizations are drawn together. It does not depend on how many are wanted."""
    return int(np.clip(_NUMBERS_IN_A_BATCH // len(field.observations), 4, _MOST_IN_A_BATCH))


class Draws:
    """`count` realizations, which can be read at any sites. Safe to use from several threads."""

    def __init__(self, field: Field, count: int, seed: int, batch: int) -> None:
        self.count, self._field, self._key = count, field, [seed, batch]
        random, size = np.random.default_rng(self._key), _batch_size(field)
        points, (_, joint) = field.places, field.joint(TASK)
        some = points[:: len(points) // 200 + 1]
        spacing = float(np.median(Neighbours(points).nearest(some, 2)[0][:, 1]))
        self._waves = (
            Waves(field.covariance, spacing, size, random, some)
            if field.companions is None
            else CoregionalWaves(field.companions.covariance, spacing, size, random, some)
        )
        self._trends = field.predictive.coefficients.draw(size, random)[:, :count]
        self._drawn = joint.draw(self._unconditional, count, self._key, field.quiet)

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
        columns, variance = self._drawn.predict(points, field.quiet)
        kriged, corrections = np.hsplit(columns, [1 + basis.shape[1]])
        latent = field.predictive.latent(Moments(kriged, variance), points, basis)
        errors = self._unconditional(points) + corrections + (basis - kriged[:, 1:]) @ self._trends
        if np.any(noise := field.noise_at(points)):
            random = np.random.default_rng([*self._key, zlib.crc32(points.tobytes())])
            errors += (np.sqrt(noise) * random.standard_normal((self.count, len(points)))).T
        return field.predictive.realized(latent, errors)
