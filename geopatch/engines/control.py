"""A patch whose mean is made to take given values at control points (Park, Huang and Ding 2011).

With k the covariances from a site to the patch's points, kb those to its control points, K_xb
those between the two, and c = yᵀA⁻¹y:

    kbar(x)  = (kb / |kb|) ∘ (K_xbᵀ k / kᵀk)
    u        = G (r − the patch's own means at the control points),   G⁻¹ has rows kbar(b_i)ᵀ
    mean     = own mean + kbarᵀu
    variance = own variance + (kbarᵀu)² / c
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats
from geopatch.engines.independent import PatchModel, has_exact_samples, leeway
from geopatch.engines.protocol import Moments
from geopatch.engines.quilt import join

_OUT_OF_REACH = 1e-2  # a correlation below which the points say next to nothing of a place
_RANK = 1e-11


class Controllable(PatchModel, Protocol):
    """A patch model that shows its k, in any basis that keeps inner products."""

    def blocks(self, sites: Floats) -> Iterator[tuple[Floats, Moments, Floats]]:
        """A block of sites at a time: the sites, their moments, and k as columns."""


class ControlledPatch:
    """`own` has the model's moments at the control points `places`. `tie` sets their values."""

    def __init__(self, model: Controllable, places: Floats) -> None:
        self.model, self.places = model, places
        _, moments, reaches = zip(*model.blocks(places))
        self.own = join(moments)
        self._reach = np.hstack(reaches) / model.covariance.sill
        self._least_reach = linalg.column_squares(self._reach).min(initial=np.inf)
        self._pinned = has_exact_samples(model)
        self._coefficients = np.zeros_like(self.own.means)
        self._spread = np.zeros(len(places))

    def tie(self, values: Floats, contrast: Floats, energy: float) -> None:
        """Take the `values` (places, m) of every column; `energy` is c for the `contrast`."""
        if len(self.places):
            rows = self._kbar(self.places, self._reach).T
            self._coefficients = np.linalg.lstsq(rows, values - self.own.means, rcond=_RANK)[0]
            self._spread = self._coefficients @ contrast / np.sqrt(energy)

    def _kbar(self, sites: Floats, reach: Floats) -> Floats:
        """kbar as columns (places, sites), given k as correlations.

        The second factor grows without bound as a site leaves the data, and is 0/0 in an empty
        patch. So kᵀk is held at its least over the control points, and where k is negligible the
        factor gives way to 1.
        """
        covariance = self.model.covariance
        near = covariance.between(self.places, sites) / covariance.sill
        near /= np.maximum(np.sqrt(linalg.column_squares(near)), 1e-100)
        squares = np.maximum(linalg.column_squares(reach), self._least_reach)
        return near * (self._reach.T @ reach + _OUT_OF_REACH**2) / (squares + _OUT_OF_REACH**2)

    def predict(self, sites: Floats, *, alone: bool = False) -> Moments:
        """The corrected moments or, if `alone`, the model's own."""
        parts, sill = [], self.model.covariance.sill
        for block, (means, variance), reach in self.model.blocks(sites):
            if len(self.places) and not alone:
                kbar = self._kbar(block, reach / sill)
                if self._pinned:
                    kbar *= leeway(variance, self.own.variance.min(), sill)
                means = means + kbar.T @ self._coefficients
                variance = variance + (self._spread @ kbar) ** 2
            parts.append(Moments(means, variance))
        return join(parts)
