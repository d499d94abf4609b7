"""Sites that lie evenly over the region of a tree."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.spaces import EARTH_RADIUS
from geopatch.partition.tree import Tree

_GOLDEN = (5**0.5 - 1) / 2
_SITES_IN_A_PATCH = 128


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


def node_boxes(tree: Tree, points: Floats) -> Floats:
    """Roughly the low and high corner of each node's part of the data's box, (nodes, 2, axes)."""
    shape = _SITES_IN_A_PATCH * len(tree.leaves), points.shape[1]
    sites = tree.space.settle(np.random.default_rng(0).uniform(tree.box[0], tree.box[1], shape))
    sites = np.vstack([points[tree.order], sites.clip(*tree.box)])
    patches = np.repeat(np.arange(len(tree.leaves)), tree.sizes)
    nodes = tree.leaves[np.append(patches, tree.locate(sites[len(points) :]))]
    low, high = (np.tile(corner, (len(tree.offsets), 1)) for corner in tree.box[::-1])
    np.minimum.at(low, nodes, sites)
    np.maximum.at(high, nodes, sites)
    for node in tree.branches[::-1]:
        low[node], high[node] = low[tree.children[node]].min(0), high[tree.children[node]].max(0)
    return np.sort(np.stack([low, high], axis=1), axis=1)
