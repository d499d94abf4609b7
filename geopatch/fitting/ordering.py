"""Points in order from coarse to fine, each with its nearest among those before it."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.neighbours import Neighbours

_REFINEMENT = 2**-0.5
_FINEST = 1e-6  # of the extent


def coarse_to_fine(points: Floats, most: int, rng: np.random.Generator) -> Indices:
    """Up to `most` points, of which each leading part is spread about evenly over the data.

    Ever smaller cells each add one of their points, unless they already hold a chosen one.
    """
    shuffled = rng.permutation(len(points))[: 8 * most]
    unit = (points[shuffled] - points.min(axis=0)) / np.ptp(points, axis=0).max()
    mixing = rng.integers(0, 1 << 62, (points.shape[1],))
    order, count, width = np.arange(len(shuffled)), 0, 0.5
    while count < min(most, len(order)) and width > _FINEST:
        cells = (unit[order] / width + rng.random(len(mixing))).astype(np.int64) @ mixing
        firsts = np.zeros(len(order), dtype=bool)
        firsts[np.unique(cells, return_index=True)[1]] = firsts[:count] = True
        order, count = np.concatenate([order[firsts], order[~firsts]]), int(firsts.sum())
        width *= _REFINEMENT
    return shuffled[order[:most]]


def earlier_neighbours(points: Floats, count: int, groups: Indices) -> Indices:
    """For each point, so many of the nearest before it that are of other groups, and then itself.

    A point that has too few such near it is left out.
    """
    found, start = [], count
    searched = count * (2 if len(np.unique(groups)) == len(groups) else 4)
    while start < len(points):
        stop = min(start + max(start // 4, count), len(points))
        own = np.arange(start, stop)[:, None]
        near = Neighbours(points[:stop]).nearest(points[start:stop], searched)[1]
        near[(near >= own) | (groups[near] == groups[own])] = -1
        near = np.take_along_axis(near, np.argsort(near < 0, axis=1, kind="stable"), axis=1)
        found.append(np.hstack([near[:, :count], own]))
        start = stop
    blocks = np.vstack(found)
    return blocks[blocks.min(axis=1) >= 0]
