"""The top of the tree: nodes that each hold as many points as one task can krige.

These few cuts are too long to stitch, so sectors overlap instead. Each also gets a halo, with every
point up to w spacings from it, and at a distance of d spacings a share (w / d)² of them. The
points that it sees at any distance then lie about 1 / w of that distance apart, which serves gaps
and long ranges at every scale, and adds only as many points as the band of 2w spacings holds.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.spaces import EARTH_RADIUS, on_unit_sphere
from geopatch.partition.tree import Tree

_NEIGHBOURS = 8
_FEATHER = 1 / 3  # of the overlap


def in_space(places: Floats, geographic: bool) -> Floats:
    """Points whose distances are those of the places, as chords in metres on the globe."""
    return EARTH_RADIUS * on_unit_sphere(places) if geographic else places


@dataclass(frozen=True, eq=False)
class Spacing:
    """How far apart a survey's places lie, from a `sample` that holds this `share` of them."""

    sample: Floats
    share: float
    geographic: bool

    def __reduce__(self) -> tuple[Any, ...]:
        return Spacing, (self.sample, self.share, self.geographic)

    @cached_property
    def _known(self) -> tuple[Any, Floats]:
        from scipy.spatial import cKDTree

        tree = cKDTree(in_space(np.unique(self.sample, axis=0), self.geographic))
        count = max(min(_NEIGHBOURS, tree.n - 1), 1)
        return tree, tree.query(tree.data, [count + 1])[0][:, 0] / math.sqrt(count)

    def at(self, places: Floats) -> Floats:
        """The root of the area that each point has to itself there."""
        tree, radii = self._known
        distances, nearest = tree.query(in_space(places, self.geographic))
        return np.maximum(radii[nearest], distances) * math.sqrt(math.pi * self.share)


@dataclass(frozen=True, eq=False)
class Sectors:
    """The leaves of the `top` of the tree. Each has its usual `spacings`, in which `overlap` is."""

    top: Tree
    spacings: Floats
    overlap: float

    @classmethod
    def of(cls, top: Tree, spacing: Spacing, overlap: float) -> Sectors:
        """Those of a tree over the sample of `spacing`."""
        found = spacing.at(spacing.sample)
        own = (found[rows] if len(rows := top.members(leaf)) else found for leaf in top.leaves)
        return cls(top, np.array([np.quantile(each, 0.1) for each in own]), overlap)

    def __len__(self) -> int:
        return len(self.spacings)

    @property
    def feathers(self) -> Floats:
        """How far beyond its cuts each sector has a share in the map."""
        return _FEATHER * self.overlap * self.spacings

    def path(self, sector: int) -> list[tuple[int, int]]:
        """The nodes above a sector, each with the side, 0 or 1, on which it lies."""
        leaf, node, path = self.top.leaves[sector], 0, []
        while node != leaf:
            path.append((node, side := int(leaf >= self.top.children[node, 1])))
            node = int(self.top.children[node, side])
        return path

    def holds(self, sector: int, places: Floats) -> Flags:
        """Which places are the sector's own."""
        points, own = self.top.space.embed(places), np.ones(len(places), dtype=bool)
        for node, side in self.path(sector):
            own &= (self._beyond(node, points) > 0) == side
        return own

    def weights(self, sector: int, places: Floats) -> Floats:
        """1 inside the sector, and falling smoothly to 0 across its feather."""
        points, depth = self.top.space.embed(places), np.zeros(len(places))
        for node, side in self.path(sector):
            depth = np.maximum(depth, (1 - 2 * side) * self._beyond(node, points))
        depth = np.minimum(depth / max(self.feathers[sector], 1e-300), 1.0)
        return (1 - depth) ** 2 * (1 + 2 * depth)

    def within(self, places: Floats, reach: Floats) -> Iterator[tuple[int, Indices]]:
        """Each sector that some places reach, and those places."""
        points, pending = self.top.space.embed(places), [(0, np.arange(len(places)))]
        while pending:
            node, rows = pending.pop()
            if len(rows) and self.top.patches[node] >= 0:
                yield int(self.top.patches[node]), rows
            elif len(rows):
                beyond, own = self._beyond(node, points.take(rows, axis=0)), reach[rows]
                left, right = self.top.children[node]
                pending += [(right, rows[-beyond <= own]), (left, rows[beyond <= own])]

    def _beyond(self, node: int, points: Floats) -> Floats:
        """The signed distance from a cut. Unlike BLAS, this rounds all rows alike."""
        normal = self.top.normals[node]
        heights = sum(axis * share for axis, share in zip(points.T, normal))
        return (heights - self.top.offsets[node]) / np.linalg.norm(normal)
