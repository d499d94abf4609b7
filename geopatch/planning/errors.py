"""The covariance between the map's errors at places that lie near each other.

With L Lᵀ the covariance of some observations, w(x) = L⁻¹ k(x), u(x) the part of the trend's
columns that kriging leaves unexplained, and V the covariance of the trend's coefficients,

    cov(x, y) = k(x, y) − w(x)ᵀ w(y) + u(x)ᵀ V u(y)

That is exact if no observation is left out. Otherwise it is scaled down to the map's own variance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats, Indices
from geopatch.model.field import Field
from geopatch.planning.places import Places

_ROUNDING = 1e-12  # of the sill: the least variance that can be told from none


class Errors(NamedTuple):
    """For some points, a row each: w, u, the factor that scales the error, and its variance."""

    points: Floats
    whitened: Floats
    unexplained: Floats
    factor: Floats
    variance: Floats


class LocalKriging:
    """The field given only the `chosen` observations."""

    def __init__(self, field: Field, chosen: Indices) -> None:
        observed = field.observations.take(chosen)
        self._covariance, self._points = field.covariance, observed.points
        self._coefficients = field.predictive.coefficients
        self._root = field.covariance.factor(observed.points, observed.noise)
        self._trend = linalg.solve(self._root, observed.columns[:, 1:].copy())

    def at(self, places: Places) -> Errors:
        """The errors at these places."""
        covariance, points = self._covariance, places.points
        whitened = linalg.solve(self._root, covariance.between(self._points, points))
        unexplained = places.basis - whitened.T @ self._trend
        variance = np.maximum(covariance.variance_at(points) - linalg.column_squares(whitened), 0)
        variance += self._coefficients.uncertainty(unexplained) + _ROUNDING * covariance.sill
        share = np.minimum(places.signal / (variance + 1e-300), 1.0)
        return Errors(points, whitened.T, unexplained, np.sqrt(share), share * variance)

    def between(self, first: Errors, second: Errors) -> Floats:
        """The (first, second) covariances."""
        matrix = self._covariance.between(first.points, second.points)
        matrix -= first.whitened @ second.whitened.T
        matrix += np.dot(first.unexplained @ self._coefficients.covariance, second.unexplained.T)
        matrix *= first.factor[:, None]
        matrix *= second.factor
        return matrix
