"""Prediction from solved patches.

L is the Cholesky factor of the covariance of a patch's [points, stitches], noise included.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from geopatch import linalg
from geopatch.arrays import Flags, Floats, Indices
from geopatch.compiled.calls import LARGEST, NOTHING, call, rows_of, views
from geopatch.solver.plan import Leaf, lifted_knots
from geopatch.solver.posterior import Moments
from geopatch.solver.quilt import LocalPatches

_BLOCK_NUMBERS = 200_000  # a block of covariances should stay in the cache


class _Viewed(NamedTuple):
    """The `views` that make a `solved` in patches.c, and the arrays that they point into."""

    views: bytes
    arrays: tuple[Floats, ...]


class Patch:
    """`whitened` is L⁻¹ [Y, E u], and G Gᵀ the posterior covariance of L⁻¹_uu u, with G `spread`.

    Without its `inverse` L⁻¹, a patch saves memory, and computes L again for each prediction.
    Either triangle may come as a vector, which has its rows one after another.
    """

    _viewed: _Viewed | None = None

    def __init__(
        self, leaf: Leaf, whitened: Floats, spread: Floats, inverse: Floats | None
    ) -> None:
        self.leaf, self.count = leaf, len(leaf.observations)
        self._whitened, self._inverse = whitened.copy(), inverse
        self._spread = _packed(spread) if inverse is None else spread

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_viewed": None}  # addresses mean nothing in a copy

    def _view(self, knots: Floats) -> _Viewed:
        """For the compiled library, given the lifted knots. It is kept if the inverse is."""
        kept = self._inverse
        factor = (self.leaf.noise(), NOTHING) if kept is None else (NOTHING, _packed(kept))
        arrays = knots, *factor, self._whitened, _packed(self._spread), knots[self.count :]
        viewed = _Viewed(views(arrays), arrays)
        if kept is not None:
            self._viewed = viewed
        return viewed

    def spread(self) -> Floats:
        """G, which is lower triangular."""
        return _unpacked(self._spread, len(self.leaf.stitches))

    def predict(self, sites: Floats, *, alone: bool = False) -> Moments:
        """Its own prediction; if `alone`, from its own points only."""
        return _predict([self], sites, np.array([len(sites)]), alone)

    def _whitener(self, used: int, sites: int) -> Callable[[Floats], Floats]:
        """A function from k to L⁻¹ k, for the first `used` knots."""
        if self._inverse is not None:
            return partial(
                linalg.multiply, _unpacked(self._inverse, len(self._whitened))[:used, :used]
            )
        if sites < used:  # with fewer, inverting L is not worth it
            return partial(linalg.solve, self.leaf.factor(used))
        return partial(linalg.multiply, linalg.invert(self.leaf.factor(used)))


def _packed(lower: Floats) -> Floats:
    return lower[_lower(len(lower))] if lower.ndim == 2 else lower


def _unpacked(packed: Floats, size: int) -> Floats:
    if packed.ndim == 2:
        return packed
    lower = np.zeros((size, size))
    lower[_lower(size)] = packed
    return lower


@lru_cache(maxsize=256)
def _lower(size: int) -> Flags:
    return np.tri(size, dtype=bool)


class SolvedPatches(LocalPatches):
    """Patches that predict together where they share a covariance."""

    def in_turn(
        self, patches: Sequence[Any], sites: Floats, counts: Indices, alone: bool
    ) -> Moments:
        if any(patch.leaf.covariance is not patches[0].leaf.covariance for patch in patches):
            return super().in_turn(patches, sites, counts, alone)
        return _predict(patches, sites, counts, alone)


def _predict(patches: Sequence[Patch], sites: Floats, counts: Indices, alone: bool) -> Moments:
    task = patches, sites, counts, alone
    return _predict_compiled(*task) or _predict_in_numpy(*task)


def _predict_compiled(
    patches: Sequence[Patch], sites: Floats, counts: Indices, alone: bool
) -> Moments | None:
    """All the patches in one call. None if they need numpy."""
    covariance = patches[0].leaf.covariance
    kernel = covariance.compiled()
    if kernel is None or any(patch.leaf.size > LARGEST**2 for patch in patches):
        return None
    viewed = {patch: patch._viewed for patch in patches if patch._viewed}
    if fresh := [patch for patch in patches if patch not in viewed]:
        knots = lifted_knots([patch.leaf for patch in fresh])
        viewed.update(zip(fresh, map(Patch._view, fresh, knots)))
    solved = b"".join(viewed[patch].views for patch in patches)
    means, variance = np.empty((patches[0]._whitened.shape[1], len(sites))), np.empty(len(sites))
    runs = counts.astype(np.int64), rows_of(covariance.lift(sites)), means, variance
    done = call("predict_patches", kernel, solved, alone, *runs)
    return Moments(means.T, variance) if done else None


def _predict_in_numpy(
    patches: Sequence[Patch], sites: Floats, counts: Indices, alone: bool
) -> Moments:
    """With v = L⁻¹ k: mean = vᵀ L⁻¹ [Y, E u], variance = sill − |v|² + |Gᵀ v_u|²."""
    covariance = patches[0].leaf.covariance
    knots = [patch.leaf.observations.points if alone else patch.leaf.knots() for patch in patches]
    blocks, stop = covariance.blocks(knots, sites, counts), 0
    means = np.empty((patches[0]._whitened.shape[1], len(sites)))
    explained, carried = np.zeros((2, len(sites)))
    for group, (patch, count) in enumerate(zip(patches, counts.tolist())):
        used, first, stop = len(knots[group]), stop, stop + count
        whiten, whitened = patch._whitener(used, count), patch._whitened[:used].T
        step = count // (count // max(_BLOCK_NUMBERS // (used + 1), 256) + 1) + 1
        for start in range(first, stop, step):
            block = slice(start, min(start + step, stop))
            loadings = whiten(blocks.between(group, block))
            np.matmul(whitened, loadings, out=means[:, block])
            linalg.column_squares(loadings, explained[block])
            if used > patch.count:
                shared = linalg.multiply(patch.spread(), loadings[patch.count :], transposed=True)
                linalg.column_squares(shared, carried[block])
    return Moments(means.T, np.maximum(covariance.variance_at(sites) - explained + carried, 0.0))
