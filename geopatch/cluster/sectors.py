"""The top of the tree: boxes that each hold as many points as one task can krige.

These few cuts are too long to stitch, so sectors overlap instead. Each also gets a halo, with every
point up to w spacings from its box, and at a distance of d spacings a share (w / d)² of them. The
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
from geopatch.geometry import date_line
from geopatch.geometry.grid import Bounds
from geopatch.partition.tree import threshold

POINTS = 150_000  # with their halo, few enough that the patches' factors are kept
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
    """A tree of `boxes` (nodes, 2, 2), each a low and a high corner in the samples' CRS.

    The `leaves` are the sectors; they have no `children`, and together hold every place. Each has
    its usual `spacings`, and the `overlap` is in those. Longitudes run for one turn from `west`.
    """

    boxes: Floats
    children: dict[int, tuple[int, int]]
    leaves: list[int]
    spacings: Floats
    overlap: float
    west: float | None

    def __len__(self) -> int:
        return len(self.leaves)

    @property
    def feathers(self) -> Floats:
        """How far beyond its box each sector has a share in the map."""
        return _FEATHER * self.overlap * self.spacings

    def holds(self, sector: int, places: Floats) -> Flags:
        """Which places are the sector's own."""
        return _inside(self.boxes[self.leaves[sector]], _turned(places, self.west))

    def weights(self, sector: int, places: Floats) -> Floats:
        """1 inside the sector, and falling smoothly to 0 across its feather."""
        depth = self._distances(self.leaves[sector], _turned(places, self.west))
        depth = np.minimum(depth / max(self.feathers[sector], 1e-300), 1.0)
        return (1 - depth) ** 2 * (1 + 2 * depth)

    def within(self, places: Floats, reach: Floats) -> Iterator[tuple[int, Indices]]:
        """Each sector that some places reach, and those places."""
        places, numbers = _turned(places, self.west), {n: k for k, n in enumerate(self.leaves)}
        pending = [(0, np.arange(len(places)))]
        while pending:
            node, rows = pending.pop()
            rows = rows[self._distances(node, places[rows]) <= reach[rows]]
            if len(rows) and node in numbers:
                yield numbers[node], rows
            elif len(rows):
                pending += [(child, rows) for child in self.children[node][::-1]]

    def _distances(self, node: int, places: Floats) -> Floats:
        low, high = box = self.boxes[node]
        if self.west is None:
            east, north = (axis - axis.clip(*ends) for axis, ends in zip(places.T, box.T))
            return np.sqrt(east**2 + north**2)
        distances, outside = np.zeros(len(places)), ~_inside(box, places)
        beside = date_line.wrapped_into(places[outside], low[0], high[0])
        chords = in_space(beside, True) - in_space(beside.clip(low, high), True)
        distances[outside] = np.linalg.norm(chords, axis=1)
        return distances

    def turns_over(self, bounds: Bounds) -> list[Floats]:
        """The shifts that bring the boxes onto a map with these bounds."""
        if self.west is None:
            return [np.zeros(2)]
        first, last = (math.floor((edge - self.west) / 360) for edge in bounds[::2])
        return [np.array([360.0 * turn, 0.0]) for turn in range(first, last + 1)]

    def shown(self, sector: int, bounds: Bounds) -> list[Bounds]:
        """What lies of a sector inside some bounds, which may be in two pieces on the globe."""
        box = self.boxes[self.leaves[sector]]
        pieces = ((box + turn).clip(bounds[:2], bounds[2:]) for turn in self.turns_over(bounds))
        return [tuple(each.ravel().tolist()) for each in pieces if (each[0] < each[1]).all()]


def cut_sectors(spacing: Spacing, count: int, overlap: float) -> Sectors:
    """Sectors for `count` points, each cut across its longer side. No cluster changes them."""
    sample, west = spacing.sample, None
    root = np.array([[-np.inf, -np.inf], [np.inf, np.inf]])
    if spacing.geographic:
        west = sum(date_line.longitude_span(sample[:, 0])) / 2 - 180
        root[:, 0] = west, west + 360
    boxes, children, leaves, spacings = [root], {}, [], []
    pending = [(0, _turned(sample, west), math.ceil(count / POINTS))]
    while pending:
        node, held, shares = pending.pop()
        across = math.cos(math.radians(np.abs(held[:, 1]).mean())) if spacing.geographic else 1
        axis = int(np.argmax(held.std(axis=0) * (across, 1)))
        cut = threshold(held[:, axis], shares // 2 / shares) if shares > 1 else None
        if cut is None:
            leaves.append(node)
            spacings.append(np.quantile(spacing.at(held), 0.1))
            continue
        children[node] = low, high = len(boxes), len(boxes) + 1
        boxes += [boxes[node].copy(), boxes[node].copy()]
        boxes[low][1, axis] = boxes[high][0, axis] = cut
        below = held[:, axis] < cut
        pending += [(high, held[~below], shares - shares // 2), (low, held[below], shares // 2)]
    return Sectors(np.array(boxes), children, leaves, np.array(spacings), overlap, west)


def _turned(places: Floats, west: float | None) -> Floats:
    if west is None:
        return places
    east = np.minimum(west + date_line.east_of(west, places[:, 0]), np.nextafter(west + 360, west))
    return np.column_stack([east, places[:, 1]])


def _inside(box: Floats, places: Floats) -> Flags:
    return ((box[0] <= places) & (places < box[1])).all(axis=1)
