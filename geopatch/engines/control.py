"""A cell whose mean is made to take given values at control points (Park, Huang and Ding 2011).

With k the covariances from a site to the cell's points, kb those to its control points, K_xb
those between the two, and c = yᵀA⁻¹y:

    kbar(x)  = (kb / |kb|) ∘ (K_xbᵀ k / kᵀk)
    w(x)     = Gᵀ kbar(x),   where G⁻¹ has rows kbar(b_i)ᵀ, so that w(b_i) picks the i-th point
    d(x)     = w(x)ᵀ (r − the cell's own means at the control points)
    mean     = own mean + d
    variance = own variance + d² / c
"""

from __future__ import annotations

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats
from geopatch.engines.dense import DenseModel
from geopatch.engines.independent import has_exact_samples, leeway
from geopatch.engines.protocol import Moments
from geopatch.engines.quilt import join

_OUT_OF_REACH = 1e-4  # a correlation below which the points say nothing of a place
_LONGEST_WEIGHTS = 1.5
_RANK = 1e-11


class ControlledCell:
    """`own` has the model's moments at the control points `places`. `tie` sets their values."""

    def __init__(self, model: DenseModel, places: Floats) -> None:
        self.model, self.places = model, places
        _, moments, reaches = zip(*model.blocks(places))
        self.own = join(moments)
        self._reach = np.hstack(reaches) / model.covariance.sill
        self._pinned = has_exact_samples(model)
        self._mismatch = np.zeros_like(self.own.means)
        self._spread = np.zeros(self.own.means.shape[1])
        if len(places):
            self._weighing = np.linalg.pinv(self._kbar(places, self._reach), _RANK)

    def tie(self, values: Floats, contrast: Floats, energy: float) -> None:
        """Take the `values` (places, m) of every column; `energy` is c for the `contrast`."""
        self._mismatch, self._spread = values - self.own.means, contrast / np.sqrt(energy)

    def _kbar(self, sites: Floats, reach: Floats) -> Floats:
        """kbar as columns (places, sites), given k as correlations.

        The second factor is 0/0 in a gap or an empty cell. There it gives way to 1.
        """
        covariance = self.model.covariance
        near = covariance.between(self.places, sites) / covariance.sill
        near /= np.maximum(np.sqrt(linalg.column_squares(near)), 1e-100)
        floor = _OUT_OF_REACH**2
        return near * (self._reach.T @ reach + floor) / (linalg.column_squares(reach) + floor)

    def _weights(self, sites: Floats, reach: Floats) -> Floats:
        """w as columns. It has length 1 at a control point, and fades where it is far longer.

        As published, w grows without bound between tracks, and so would the mean.
        """
        weights = self._weighing @ self._kbar(sites, reach)
        return weights / np.maximum(linalg.column_squares(weights) / _LONGEST_WEIGHTS**2, 1.0)

    def predict(self, sites: Floats, *, alone: bool = False) -> Moments:
        """The corrected moments or, if `alone`, the model's own."""
        if alone or not len(self.places):
            return self.model.predict(sites)
        parts, sill = [], self.model.covariance.sill
        for block, (means, variance), reach in self.model.blocks(sites):
            correction = self._weights(block, reach / sill).T @ self._mismatch
            if self._pinned:
                correction *= leeway(variance, self.own.variance.min(), sill)[:, None]
            parts.append(Moments(means + correction, variance + (correction @ self._spread) ** 2))
        return join(parts)
