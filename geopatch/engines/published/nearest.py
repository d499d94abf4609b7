"""Kriging of many sites, each from its own few neighbours, in batched solves."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats, Indices, slices
from geopatch.covariance.evaluation import Covariance
from geopatch.neighbours import Neighbours
from geopatch.running import Runner
from geopatch.solver.posterior import Moments, Observations, join

_NUMBERS_IN_A_BATCH = 150_000
_JITTER = 1e-13  # of the sill, for each neighbour


def krige_from(
    observations: Observations, neighbours: Indices, sites: Floats, covariance: Covariance
) -> Moments:
    """With N a site's `neighbours` and b = A_N⁻¹ k_N: mean = bᵀY_N, variance = sill − bᵀk_N."""
    points, size = observations.points[neighbours], neighbours.shape[1]
    noise = np.maximum(observations.noise[neighbours], size * _JITTER * covariance.sill)
    reach = covariance.between(points, sites[:, None])
    weights = np.linalg.solve(covariance.among(points, noise), reach).swapaxes(1, 2)
    variance = np.maximum(covariance.variance_at(sites) - (weights @ reach)[:, 0, 0], 0.0)
    return Moments((weights @ observations.columns[neighbours])[:, 0], variance)


def batches(count: int, neighbours: int) -> list[slice]:
    """Runs of `count` sites whose matrices stay in the cache."""
    return slices(count, max(_NUMBERS_IN_A_BATCH // neighbours**2, 1))


class NearestKriging:
    """Kriges each site from the `count` observations nearest to it in the kernel's metric."""

    def __init__(self, observations: Observations, covariance: Covariance, count: int) -> None:
        self._observations, self._covariance, self._count = observations, covariance, count
        self._frame = covariance.frame()
        self._search = Neighbours(shaken(observations.points @ self._frame))

    def predict(self, sites: Floats, runner: Runner, *, skip: int = 0) -> Moments:
        """Krige at these sites, passing over the `skip` nearest observations."""

        def task(batch: slice) -> Moments:
            found = self._search.nearest(sites[batch] @ self._frame, self._count + skip)[1]
            return krige_from(self._observations, found[:, skip:], sites[batch], self._covariance)

        nothing = Moments(self._observations.columns[:0], np.zeros(0))
        return join([nothing, *runner.map(task, batches(len(sites), self._count), "Predicting")])


def shaken(points: Floats) -> Floats:
    """The points with a tiny jitter, so that on a lattice rounding does not decide the ties."""
    shake = np.random.default_rng(0).uniform(-1, 1, points.shape)
    return points + 1e-9 * np.ptp(points, axis=0).max() * shake
