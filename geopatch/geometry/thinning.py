"""Fewer places that stand for many, and lie closer together where these weigh more."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats, Indices, runs


def hilbert_order(pixels: Indices) -> Indices:
    """The order along a Hilbert curve, in which any run of places is compact.

    >>> hilbert_order(np.array([[0, 0], [1, 0], [0, 1], [1, 1]])).tolist()
    [0, 2, 3, 1]
    """
    x, y = pixels.T.astype(np.int32)
    steps = np.zeros(len(pixels), dtype=np.int64)
    for bit in reversed(range(int(pixels.max()).bit_length())):
        right, up = x >> bit & 1, y >> bit & 1
        steps = steps << 2 | (3 * right) ^ up
        # In the two lower quarters the curve is transposed, and in the right one also mirrored.
        mirrored, swapped = -(right & ~up), (x ^ y) & (up - 1)
        x, y = x ^ mirrored ^ swapped, y ^ mirrored ^ swapped
    return np.argsort(steps, kind="stable")


def thinned(points: Floats, masses: Floats, count: int) -> tuple[Indices, Floats]:
    """At most `count` of the points, which are in `hilbert_order`, and the mass of each.

    Each is the one nearest to the centre of a run, and the runs are about equally heavy.
    """
    rows = np.flatnonzero(masses > 0)
    if len(rows) <= count:
        return rows, masses[rows]
    points, masses = points[rows], masses[rows]
    middles = (np.cumsum(masses) - masses / 2) / masses.sum()
    edges = runs(np.minimum(middles * count, count - 1).astype(int))
    starts, lengths = edges[:-1], np.diff(edges)
    totals = np.add.reduceat(masses, starts)
    centres = np.add.reduceat(points * masses[:, None], starts) / totals[:, None]
    off_centre = np.square(points - centres.repeat(lengths, axis=0)).sum(axis=1)
    nearest = np.flatnonzero(off_centre == np.minimum.reduceat(off_centre, starts).repeat(lengths))
    return rows[nearest[nearest.searchsorted(starts)]], totals
