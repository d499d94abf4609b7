"""The seams of a tree on a map: the stretches of its cuts that lie between two patches.

A seam is kept as a straight segment. On the sphere that is the chord of an arc of at most 90°,
which a plane through the centre divides just as it does the arc.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.spaces import EARTH_RADIUS
from geopatch.partition.tree import Tree


@dataclass(frozen=True, eq=False)
class Seams:
    """Segments from `start` to `end` on the cut of `node`, between patches `left` and `right`."""

    node: Indices
    left: Indices
    right: Indices
    start: Floats
    end: Floats

    def __len__(self) -> int:
        return len(self.node)

    def take(self, chosen: Indices | Flags) -> Seams:
        """Some of the seams."""
        return Seams(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def at(self, seams: Indices, shares: Floats) -> Floats:
        """The places these shares of the way along these seams."""
        return self.start[seams] + shares[:, None] * (self.end[seams] - self.start[seams])

    def divided(self, first: Floats, last: Floats) -> tuple[Seams, Flags]:
        """Divide the seams where a signed distance, given at their two ends, changes sign.

        Returns the pieces, and which of them lie on the positive side.
        """
        sliver = 1e-9 * np.abs(first - last)
        crossing = np.flatnonzero(
            (np.minimum(first, last) < -sliver) & (np.maximum(first, last) > sliver)
        )
        middle = self.at(crossing, first[crossing] / (first[crossing] - last[crossing]))
        pieces = self.take(np.concatenate([np.arange(len(self)), crossing]))
        pieces.end[crossing] = pieces.start[len(self) :] = middle
        positive = first + last > 0
        positive[crossing] = first[crossing] > 0
        return pieces, np.concatenate([positive, last[crossing] > 0])

    def below(self, normal: Floats, offset: float) -> Seams:
        """The parts on which x·normal ≤ offset."""
        pieces, beyond = self.divided(self.start @ normal - offset, self.end @ normal - offset)
        return pieces.take(~beyond)

    def within(self, box: Floats) -> Seams:
        """The parts inside a box given by its low and high corners."""
        seams = self
        for axis, normal in enumerate(np.eye(box.shape[1])):
            seams = seams.below(normal, box[1, axis]).below(-normal, -box[0, axis])
        return seams


def trace_seams(tree: Tree, box: Floats, level: Floats | None = None) -> Seams:
    """Every seam inside `box`, or on the whole sphere. `level` fixes the further coordinates."""
    seams = _whole_cuts(tree, box, np.zeros(0) if level is None else level)
    parents = np.zeros(len(tree.offsets), dtype=np.intp)
    parents[tree.children[tree.branches]] = tree.branches[:, None]
    # Until the last step, `left` and `right` hold nodes. First `left` climbs to the root.
    while seams.left.any():
        above = parents[seams.left]
        sign = np.where(tree.children[above, 0] == seams.left, 1.0, -1.0) * (seams.left > 0)
        ends = (sign * tree.distance(above, end) for end in (seams.start, seams.end))
        seams, outside = replace(seams, left=above).divided(*ends)
        seams = seams.take(~outside)
    seams = replace(seams, left=tree.children[seams.node, 0], right=tree.children[seams.node, 1])
    for side in ("left", "right"):
        while (tree.patches[getattr(seams, side)] < 0).any():
            ends = (tree.distance(getattr(seams, side), end) for end in (seams.start, seams.end))
            seams, beyond = seams.divided(*ends)
            nodes = getattr(seams, side)
            nodes[:] = tree.children[nodes, beyond.astype(np.intp)]
    seams = replace(seams, left=tree.patches[seams.left], right=tree.patches[seams.right])
    lengths = np.linalg.norm(seams.end - seams.start, axis=1)
    seams = seams.take(lengths > 1e-11 * np.abs(tree.box).max())
    return seams.take(np.lexsort((seams.right, seams.left, seams.node)))


def _whole_cuts(tree: Tree, box: Floats, level: Floats) -> Seams:
    """Each cut across the whole box, or as the four quarters of its great circle."""
    across = tree.space.horizontal
    nodes = tree.branches[np.abs(tree.normals[tree.branches, :across]).max(axis=1) > 0]
    lengths = np.linalg.norm(tree.normals[nodes, :across], axis=1, keepdims=True)
    normals = tree.normals[nodes, :across] / lengths
    if tree.space.round:
        first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
        first *= EARTH_RADIUS / np.linalg.norm(first, axis=1, keepdims=True)
        second = np.cross(normals, first)
        start = np.vstack([first, second, -first, -second])
        end = np.vstack([second, -first, -second, first])
        nodes = np.tile(nodes, 4)
    else:
        offsets = (tree.offsets[nodes] - tree.normals[nodes, 2:] @ level)[:, None] / lengths
        centre = box[:, :2].mean(axis=0)
        foot = centre + normals * (offsets - normals @ centre[:, None])
        reach = normals[:, ::-1] * [-1, 1] * np.linalg.norm(box[1, :2] - box[0, :2])
        start, end = foot - reach, foot + reach
    levels = np.tile(level, (len(nodes), 1))
    seams = Seams(nodes, nodes, nodes, np.hstack([start, levels]), np.hstack([end, levels]))
    if tree.space.round:
        return seams
    return seams.within(np.hstack([box[:, :2], [level - 1, level + 1]]))
