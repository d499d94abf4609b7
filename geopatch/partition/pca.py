"""The PCA tree: each node is cut at the median of its principal direction (Park and Apley 2018)."""

from __future__ import annotations

from functools import cache

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.spaces import Space
from geopatch.partition.tree import Cut, Tree, grow_tree, threshold


def pca_tree(
    points: Floats,
    space: Space,
    patch_size: int,
    frame: Floats | None = None,
    *,
    upright: bool = False,
) -> Tree:
    """Patches of at most `patch_size` points, cut after the linear map `frame`.

    On the sphere a cut is a great circle, or a level of the further coordinates. Elsewhere too,
    an `upright` cut divides either the map or those, so that it never grazes one date's samples.
    """
    frame = np.eye(points.shape[1]) if frame is None else frame

    def split(held: Floats, _: None) -> Cut | None:
        if held.shape[1] <= patch_size:
            return None
        if space.round:
            return _round_cut(held)
        return _upright_cut(held) if upright else _flat_cut(held)

    return grow_tree(points, space, frame, split)


def _flat_cut(held: Floats) -> Cut | None:
    normal, _ = principal(held)
    offset = _median_gap(normal @ held)
    return None if offset is None else (normal, offset, None, None)


def _upright_cut(held: Floats) -> Cut | None:
    axes = max(slice(2), slice(2, None), key=lambda axes: principal(held[axes])[1])
    cut, normal = _flat_cut(held[axes]), np.zeros(len(held))
    if cut is None:
        return None
    normal[axes] = cut[0]
    return normal, cut[1], None, None


def _round_cut(held: Floats) -> Cut | None:
    surface, further = held[:3], held[3:]
    direction, spread = principal(surface)
    if len(further) and principal(further)[1] > spread:
        cut = _flat_cut(further)
        return cut and (np.concatenate([np.zeros(3), cut[0]]), cut[1], None, None)
    centre = surface.mean(axis=1)
    centre -= direction * (direction @ centre)
    if np.linalg.norm(centre) < 0.05 * np.linalg.norm(surface[:, 0]):
        normal = direction  # the points surround the centre, so any great circle halves them
    else:
        centre /= np.linalg.norm(centre)
        angle = _median_gap(np.arctan2(direction @ surface, centre @ surface))
        if angle is None:
            return None
        normal = np.cos(angle) * direction - np.sin(angle) * centre
    if not 0 < np.count_nonzero(normal @ surface > 0) < held.shape[1]:
        return None
    return np.concatenate([normal, np.zeros(len(further))]), 0.0, None, None


def principal(held: Floats) -> tuple[Floats, float]:
    """The direction in which points (axes, n) spread most, and that spread."""
    centred = held - held.mean(axis=1, keepdims=True)
    scatter = centred @ centred.T
    # On a lattice, directions and medians tie. A small fixed bias breaks the ties.
    bias = _tie_breaker(len(held))
    spreads, directions = np.linalg.eigh(scatter + 1e-4 * scatter.trace() * bias[:, None] * bias)
    direction = directions[:, -1]
    return (direction if direction @ bias > 0 else -direction), spreads[-1]


@cache
def _tie_breaker(dimensions: int) -> Floats:
    bias = 0.05 ** np.minimum(np.arange(dimensions), 2) * np.sqrt(np.arange(dimensions) + 2.0)
    return bias / np.linalg.norm(bias)


def _median_gap(values: Floats) -> float | None:
    """The `threshold` for a half, without a sort unless the middle values tie."""
    half = len(values) // 2
    low, high = np.partition(values, (half - 1, half))[half - 1 : half + 1]
    return float(low + high) / 2 if low < (low + high) / 2 < high else threshold(values, 0.5)
