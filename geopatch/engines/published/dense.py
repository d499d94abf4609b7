"""Kriging from one set of points with no regard to any other, in one dense matrix."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats
from geopatch.covariance.evaluation import Covariance
from geopatch.solver.memory import in_blocks
from geopatch.solver.posterior import LeaveOneOutTerms, Moments, Observations, join


class DenseModel:
    """With A = K + noise = L Lᵀ: `gram` is YᵀA⁻¹Y, and `leave_one_out` has A⁻¹Y and diag(A⁻¹).

    Unless it may `keep` L⁻¹, the model makes it again for each call.
    """

    def __init__(self, observations: Observations, covariance: Covariance, keep: bool = True):
        self.observations, self.covariance = observations, covariance
        inverse = self._invert()
        whitened = inverse @ observations.columns
        self.gram = whitened.T @ whitened
        self.leave_one_out = LeaveOneOutTerms(inverse.T @ whitened, linalg.column_squares(inverse))
        self.log_determinant = -linalg.log_determinant(inverse)
        self._inverse = inverse if keep else None

    def _invert(self) -> Floats:
        points, noise = self.observations.points, self.observations.noise
        return linalg.invert(self.covariance.factor(points, noise))

    def mean(self, sites: Floats) -> Floats:
        """kᵀA⁻¹Y, (sites, m)."""
        reach = self.covariance.between(self.observations.points, sites)
        return reach.T @ self.leave_one_out.weights

    def blocks(self, sites: Floats) -> Iterator[tuple[Floats, Moments, Floats]]:
        """A block of sites at a time: the sites, their moments, and k (points, sites)."""
        inverse = self._invert() if self._inverse is None else self._inverse
        for block in in_blocks(sites, len(inverse)):
            reach = self.covariance.between(self.observations.points, block)
            explained = linalg.column_squares(linalg.multiply(inverse, reach.copy()))
            variance = np.maximum(self.covariance.variance_at(block) - explained, 0.0)
            yield block, Moments(reach.T @ self.leave_one_out.weights, variance), reach

    def predict(self, sites: Floats, *, alone: bool = False) -> Moments:
        """mean = kᵀA⁻¹Y and variance = sill − kᵀA⁻¹k."""
        return join([moments for _, moments, _ in self.blocks(sites)])
