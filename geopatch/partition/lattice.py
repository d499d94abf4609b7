"""Sites that lie evenly over the region of a tree."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.spaces import EARTH_RADIUS
from geopatch.partition.tree import Tree

_GOLDEN = (5**0.5 - 1) / 2


def even_sites(tree: Tree, count: int) -> Floats:
    """A Fibonacci lattice of about `count` sites over the data's box, by area on the sphere."""
    steps = np.arange(count) + 0.5
    unit = np.column_stack([steps / count, steps * _GOLDEN % 1])
    low, high = tree.padded_box()
    if not tree.space.round:
        return low + unit[:, : len(low)] * (high - low)
    heights = np.clip((low[2] + unit[:, 0] * (high[2] - low[2])) / EARTH_RADIUS, -1, 1)
    sites = tree.space.embed(np.column_stack([360 * unit[:, 1], np.degrees(np.arcsin(heights))]))
    return sites[((sites >= low) & (sites <= high)).all(axis=1)]
