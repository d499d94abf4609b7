"""The algebra of one patch.

L is the Cholesky factor of the covariance of [points, stitches], with noise on the points. Its
leading block is therefore the factor of the patch on its own.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats
from geopatch.engines.dissection.plan import STITCH_JITTER, Belief, Leaf, Message
from geopatch.engines.protocol import Deletion, Moments

_BLOCK_NUMBERS = 90_000  # a block of covariances should stay in the level-2 cache


class Patch:
    """A factored patch. `message` goes up the tree; after `absorb` it can predict."""

    def __init__(self, leaf: Leaf) -> None:
        self.leaf = leaf
        self.count = len(leaf.observations)
        self._inverse: Floats | None = None
        self._inverse = self.inverse()
        self._whitened = self._inverse[:, : self.count] @ leaf.observations.columns
        self._spread = np.zeros((0, 0))

    def knots(self) -> Floats:
        """The points, then the stitches."""
        return np.concatenate([self.leaf.observations.points, self.leaf.stitches])

    def inverse(self) -> Floats:
        """L⁻¹, made again if it was dropped."""
        return linalg.invert(self._factor()) if self._inverse is None else self._inverse

    def _factor(self, used: int | None = None) -> Floats:
        covariance, knots = self.leaf.covariance, self.knots()[:used]
        noise = np.full(len(knots), STITCH_JITTER * covariance.sill)
        noise[: self.count] = self.leaf.observations.noise
        return covariance.factor(knots, noise)

    def spread(self) -> Floats:
        """The lower triangular G for which G Gᵀ is the posterior covariance of L⁻¹_uu u."""
        if self._spread.ndim == 2:
            return self._spread
        spread = np.zeros((len(self.leaf.stitches),) * 2)
        spread[np.tri(len(spread), dtype=bool)] = self._spread
        return spread

    def shrink(self) -> None:
        """Drop what can be made again, and pack the rest."""
        self._inverse = None
        self._spread = self._spread[np.tri(len(self._spread), dtype=bool)]

    def message(self) -> Message:
        """The form of p(y, u), |L⁻¹ [Y a, u]|², divided by p(u) if the tree holds that prior."""
        inverse, count, columns = self.inverse(), self.count, self._whitened.shape[1]
        rows = np.hstack([self._whitened[count:], inverse[count:, count:]])
        form = rows.T @ rows
        form[:columns, :columns] += self._whitened[:count].T @ self._whitened[:count]
        log_determinant = -linalg.log_determinant(inverse)
        if len(rows) and not self.leaf.own_prior:
            jitter = STITCH_JITTER * self.leaf.covariance.sill
            prior = linalg.invert(self.leaf.covariance.factor(self.leaf.stitches, jitter))
            form[columns:, columns:] -= prior.T @ prior
            log_determinant += linalg.log_determinant(prior)
        return Message(form, log_determinant)

    def absorb(self, belief: Belief) -> Deletion:
        """Take the posterior of the stitches, and return the leave-one-out terms of the points."""
        inverse, count = self.inverse(), self.count
        corner = inverse[count:, count:]
        self._whitened = self._whitened.copy()
        self._whitened[count:] += corner @ belief.means
        whitened_covariance = corner @ belief.covariance @ corner.T
        self._spread = linalg.safe_cholesky(whitened_covariance.copy)
        carried = linalg.multiply(self._spread, inverse[count:, :count].copy(), transposed=True)
        precision = linalg.column_squares(inverse[:, :count]) - linalg.column_squares(carried)
        return Deletion(inverse[:, :count].T @ self._whitened, precision)

    def predict(self, sites: Floats, *, alone: bool = False) -> Moments:
        """With v = L⁻¹ k: mean = vᵀ L⁻¹ [Y, E u], variance = sill − |v|² + |Gᵀ v_u|²."""
        used = self.count if alone else len(self._whitened)
        if self._inverse is not None:
            whiten = partial(linalg.multiply, self._inverse[:used, :used])
        elif len(sites) < used:  # too few to repay an inverse
            whiten = partial(linalg.solve, self._factor(used))
        else:
            whiten = partial(linalg.multiply, linalg.invert(self._factor(used)))
        covariance, knots = self.leaf.covariance, self.knots()[:used]
        whitened, spread = self._whitened[:used].T, self.spread()
        means, variance = np.empty((len(whitened), len(sites))), np.empty(len(sites))
        blocks = len(sites) // max(_BLOCK_NUMBERS // (used + 1), 256) + 1
        step = len(sites) // blocks + 1
        for start in range(0, len(sites), step):
            block = slice(start, start + step)
            loadings = whiten(covariance.between(knots, sites[block]))
            means[:, block] = whitened @ loadings
            variance[block] = covariance.sill - linalg.column_squares(loadings)
            carried = linalg.multiply(spread, loadings[self.count :], transposed=True)
            variance[block] += linalg.column_squares(carried)
        return Moments(means.T, np.maximum(variance, 0.0, out=variance))
