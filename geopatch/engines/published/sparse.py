"""The sparse pseudo-input model, FITC (Snelson and Ghahramani 2006).

With K_mm = L Lᵀ among the inputs and v(x) = L⁻¹ k_m(x), the field is v(x)ᵀw with w ~ N(0, I), plus
white noise of the variance that is left, sill − |v(x)|². With V = v at the points, and D that
remainder plus the noise:

    B = I + V D⁻¹ Vᵀ        mean = vᵀ B⁻¹ V D⁻¹ Y        variance = sill − |v|² + vᵀ B⁻¹ v
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats, Indices
from geopatch.covariance.evaluation import Covariance
from geopatch.solver.memory import in_blocks
from geopatch.solver.posterior import LeaveOneOutTerms, Moments, Observations

_JITTER = 1e-11  # of the sill


def choose_inputs(points: Floats, covariance: Covariance, count: int) -> Indices:
    """Up to `count` of the points, each the one that those before it explain least.

    This is a pivoted Cholesky factorisation, which greedily lowers the error of the approximation.
    """
    if count >= len(points):
        return np.arange(len(points))
    loadings, left = np.empty((count, len(points))), np.zeros(len(points))
    left += covariance.variance_at(points)
    lean = 1 - 1e-3 * (np.arange(len(points)) * 0.618034 % 1)  # or rounding would settle ties
    chosen: list[int] = []
    for rank in range(count):
        pivot = int((left * lean).argmax())
        if left[pivot] < 100 * _JITTER * covariance.sill:
            break
        row = covariance.between(points[pivot : pivot + 1], points)[0]
        loadings[rank] = (row - loadings[:rank, pivot] @ loadings[:rank]) / np.sqrt(left[pivot])
        left -= loadings[rank] ** 2
        chosen.append(pivot)
    return np.array(chosen, dtype=np.intp)


class SparseModel:
    """FITC on the `inputs`, with C = VᵀV + D. `gram` and `leave_one_out` are as in a posterior."""

    def __init__(self, observations: Observations, covariance: Covariance, inputs: Floats) -> None:
        self.observations, self.covariance, self.inputs = observations, covariance, inputs
        least = _JITTER * covariance.sill
        self._factor = covariance.factor(inputs, least)
        loadings = self._loadings(observations.points)
        variance = covariance.variance_at(observations.points)
        remainder = np.maximum(variance - linalg.column_squares(loadings), least)
        spread = remainder + observations.noise
        scaled = loadings / np.sqrt(spread)
        precision = scaled @ scaled.T + np.eye(len(inputs))
        self._root = linalg.safe_cholesky(precision.copy)
        self._weights = self._posterior(loadings @ (observations.columns / spread[:, None]))
        misfits = observations.columns - loadings.T @ self._weights
        self.gram = misfits.T @ (misfits / spread[:, None]) + self._weights.T @ self._weights
        self.log_determinant = float(np.log(spread).sum()) + linalg.log_determinant(self._root)
        leverage = linalg.column_squares(linalg.solve(self._root, scaled))
        precisions = np.maximum((1 - leverage) / spread, 1 / (variance + spread))
        self.leave_one_out = LeaveOneOutTerms(misfits / spread[:, None], precisions)
        self._share = remainder / spread

    def _loadings(self, sites: Floats) -> Floats:
        return linalg.solve(self._factor, self.covariance.between(self.inputs, sites))

    def _posterior(self, shifts: Floats) -> Floats:
        return linalg.solve(self._root, linalg.solve(self._root, shifts), transposed=True)

    def blocks(self, sites: Floats) -> Iterator[tuple[Moments, Floats]]:
        """A block of sites at a time: their moments, and columns s with vᵀB⁻¹v′ = sᵀs′."""
        for block in in_blocks(sites, len(self.inputs)):
            loadings = self._loadings(block)
            means = loadings.T @ self._weights
            remainder = self.covariance.variance_at(block) - linalg.column_squares(loadings)
            remainder = np.maximum(remainder, 0.0)
            carried = linalg.solve(self._root, loadings)
            # On a sample the white part has been observed too, which is what honours the sample.
            site, sample = _coinciding(block, self.observations.points)
            share = self._share[sample]
            means[site] += share[:, None] * (self.observations.columns[sample] - means[site])
            remainder[site] *= 1 - share
            carried[:, site] *= 1 - share
            yield Moments(means, remainder + linalg.column_squares(carried)), carried


def _coinciding(sites: Floats, points: Floats) -> tuple[Indices, Indices]:
    """The sites that are at a point, and those points."""
    mix = np.sqrt(np.arange(points.shape[1]) + np.pi)
    keys, wanted = (points * mix).sum(axis=1), (sites * mix).sum(axis=1)
    order, slack = np.argsort(keys), 1e-12 * np.abs(points).max()
    found = order[np.minimum(keys[order].searchsorted(wanted - 4 * slack), len(keys) - 1)]
    hits = np.flatnonzero(np.abs(points[found] - sites).max(axis=1) <= slack)
    return hits, found[hits]
