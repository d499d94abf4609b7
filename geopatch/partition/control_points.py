"""Control points: places on the border of exactly two patches, where their means are tied."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.partition.seams import trace_seams
from geopatch.partition.tree import Tree

_CANDIDATES = 12  # points near a wall for each control point wanted on it


@dataclass(frozen=True, eq=False)
class ControlPoints:
    """`places` between the patches `left` and `right`, in order along each `edge`."""

    places: Floats
    left: Indices
    right: Indices
    edge: Indices

    def by_patch(self, patches: int) -> list[Indices]:
        """The control points on the border of each patch."""
        owners = np.concatenate([self.left, self.right])
        order = np.argsort(owners, kind="stable")
        return np.split(
            order % max(len(self.left), 1), owners[order].searchsorted(range(1, patches))
        )


def padded_box(tree: Tree, share: float = 1e-3) -> Floats:
    """The data's box with a margin, so that it has a breadth even for points on one line."""
    return tree.box + share * np.linalg.norm(tree.box[1] - tree.box[0]) * np.array([[-1], [1]])


def along_edges(tree: Tree, count: int) -> ControlPoints:
    """`count` points evenly along each edge among the data, or one on each cut of a line.

    They sit at the middles of equal parts, so no corner is used twice. An edge that is only a
    fragment of its cells' sides gets fewer.
    """
    if not tree.space.is_surface:
        nodes = tree.branches[: len(tree.branches) * (count > 0)]
        return _between(tree, nodes, tree.offsets[nodes, None] / tree.normals[nodes])
    seams = trace_seams(tree, padded_box(tree))
    lengths = np.linalg.norm(seams.end - seams.start, axis=1)
    longest = np.zeros(len(tree.leaves))
    np.maximum.at(longest, np.concatenate([seams.left, seams.right]), np.tile(lengths, 2))
    side = np.minimum(longest[seams.left], longest[seams.right])
    counts = np.rint(count * np.minimum(2.5 * lengths / side, 1.0)).astype(np.intp)
    edge = np.repeat(np.arange(len(seams)), counts)
    shares = (np.arange(len(edge)) - edge.searchsorted(edge) + 0.5) / counts[edge]
    places = tree.space.settle(seams.at(edge, shares))
    return ControlPoints(places, seams.left[edge], seams.right[edge], edge)


def across_walls(tree: Tree, points: Floats, count: int) -> ControlPoints:
    """`count` points spread over each cut, in any dimension: the feet of samples beside it."""
    nodes, places = [np.zeros(0, dtype=np.intp)], [points[:0]]
    back = np.linalg.inv(tree.frame)
    for node in tree.branches[: len(tree.branches) * (count > 0)]:
        held = points[tree.members(node)]
        distances = held @ tree.normals[node] - tree.offsets[node]
        sizes = np.abs(distances)
        near = np.sort(np.argsort(_coarse(sizes), kind="stable")[: _CANDIDATES * count])
        outward = tree.normals[node] @ back.T @ back
        feet = tree.space.settle(held[near] - distances[near, None] * outward)
        places.append(feet[_spread_out(feet @ tree.frame, count, 1e-3 * sizes.max())])
        nodes.append(np.full(len(places[-1]), node))
    return _between(tree, np.concatenate(nodes), np.concatenate(places))


def _spread_out(points: Floats, count: int, least_gap: float) -> list[int]:
    """Up to `count` of the points, each as far as can be from those before it."""
    chosen, gaps = [0], np.linalg.norm(points - points[0], axis=1)
    while len(chosen) < count and gaps.max() > least_gap:
        chosen.append(int(_coarse(gaps).argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen


def _coarse(lengths: Floats) -> Floats:
    """Lengths to a few digits, so that on a lattice the order settles ties, not rounding."""
    return np.round(lengths / (lengths.max() or 1.0) * np.pi, 7)


def _between(tree: Tree, nodes: Indices, places: Floats) -> ControlPoints:
    left, right = (tree.locate(places, tree.children[nodes, side]) for side in (0, 1))
    return ControlPoints(places, left, right, nodes)
