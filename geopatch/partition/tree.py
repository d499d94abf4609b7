"""A binary tree of flat cuts, whose leaves are the patches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Optional

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.spaces import Space

Cut = tuple[Floats, float, Any, Any]
"""A unit normal and an offset, and the state that each side hands to its own split."""

Splitter = Callable[[Floats, Any], Optional[Cut]]
"""Given a node's points as (axes, n) in the frame, and its state: a cut, or None for a leaf."""


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in depth-first order, the root first.

    `x @ normals[node] − offsets[node]` is the signed distance from a node's cut, measured after
    the linear map `frame`; the left child has the side at or below 0. `children` is (nodes, 2) and
    a leaf is its own child. `patches` numbers the leaves from left to right and is −1 elsewhere.
    A node holds the points `order[spans[node, 0]:spans[node, 1]]`. `box` bounds the points,
    and `centres` has the mean of each node's points.
    """

    space: Space
    frame: Floats
    normals: Floats
    offsets: Floats
    children: Indices
    patches: Indices
    spans: Indices
    order: Indices
    box: Floats
    centres: Floats

    @property
    def leaves(self) -> Indices:
        """The node of each patch."""
        return np.flatnonzero(self.patches >= 0)

    @property
    def branches(self) -> Indices:
        """The nodes that have a cut."""
        return np.flatnonzero(self.patches < 0)

    @property
    def sizes(self) -> Indices:
        """The number of points in each patch."""
        return np.diff(self.spans[self.leaves], axis=1)[:, 0]

    @property
    def tangents(self) -> Floats:
        """For a tree on a map, a direction along each node's cut."""
        if self.space.round:
            return np.cross(self.normals, self.centres)
        return self.normals[:, ::-1] * [-1, 1]

    def padded_box(self, share: float = 1e-3) -> Floats:
        """The box with a margin, so that it has a breadth even for points on one line."""
        return self.box + share * np.linalg.norm(self.box[1] - self.box[0]) * np.array([[-1], [1]])

    def members(self, node: int) -> Indices:
        """The points under a node."""
        return self.order[self.spans[node, 0] : self.spans[node, 1]]

    def distance(self, nodes: Indices, sites: Floats) -> Floats:
        """The signed distance of each site from the cut of its node."""
        normals = self.normals.take(nodes, axis=0)
        return np.einsum("ij,ij->i", normals, sites) - self.offsets.take(nodes)

    def moved_across(self, nodes: Indices | int, sites: Floats, distances: Floats) -> Floats:
        """The sites, moved by signed distances at right angles to the cuts of their nodes."""
        back = np.linalg.inv(self.frame)
        return self.space.settle(sites + distances[:, None] * (self.normals[nodes] @ back.T @ back))

    def sides(self, nodes: Indices, sites: Floats) -> tuple[Indices, Indices]:
        """The patches to the left and to the right of sites on the cuts of their nodes."""
        left, right = self.children[nodes].T
        return self.locate(sites, left), self.locate(sites, right)

    def locate(self, sites: Floats, start: Indices | None = None) -> Indices:
        """The patch of each site, searching down from the root or from the nodes `start`."""
        nodes = np.zeros(len(sites), dtype=np.intp) if start is None else start
        while (self.patches.take(nodes) < 0).any():
            nodes = self.children.take(2 * nodes + (self.distance(nodes, sites) > 0))
        return self.patches.take(nodes)


def grow_tree(
    points: Floats, space: Space, frame: Floats, split: Splitter, state: Any = None
) -> Tree:
    """Cut the points again and again, as `split` says."""
    normals: list[Floats] = []
    rows: list[list[Any]] = []  # offset, left, right, start, stop
    order = np.arange(len(points))
    pending = [(np.ascontiguousarray((points @ frame).T), state, 0, -1, 0)]
    while pending:
        held, state, start, parent, side = pending.pop()
        node, stop = len(rows), start + held.shape[1]
        if parent >= 0:
            rows[parent][1 + side] = node
        cut = split(held, state)
        normals.append(np.zeros(len(frame)) if cut is None else frame @ cut[0])
        rows.append([1.0 if cut is None else cut[1], node, node, start, stop])
        if cut is not None:
            beyond = cut[0] @ held > cut[1]
            left, right = np.flatnonzero(~beyond), np.flatnonzero(beyond)
            order[start:stop] = order[start:stop].take(np.concatenate([left, right]))
            pending.append((held.take(right, axis=1), cut[3], start + len(left), node, 1))
            pending.append((held.take(left, axis=1), cut[2], start, node, 0))
    links = np.array([row[1:] for row in rows], dtype=np.intp)
    leaf = links[:, 0] == np.arange(len(rows))
    running = np.vstack([np.zeros(len(frame)), points[order].cumsum(axis=0)])
    totals, counts = np.diff(running[links[:, 2:]], axis=1)[:, 0], np.diff(links[:, 2:])
    return Tree(
        centres=totals / np.maximum(counts, 1),
        space=space,
        frame=frame,
        normals=np.array(normals),
        offsets=np.array([row[0] for row in rows]),
        children=np.ascontiguousarray(links[:, :2]),
        patches=np.where(leaf, np.cumsum(leaf) - 1, -1),
        spans=links[:, 2:],
        order=order,
        box=np.array([[axis.min() for axis in points.T], [axis.max() for axis in points.T]]),
    )


def threshold(values: Floats, share: float) -> float | None:
    """A level between two of the values, with as near this share below it as ties allow."""
    ordered = np.sort(values)
    gaps = np.flatnonzero(np.diff(ordered) > 1e-13 * np.abs(ordered).max())
    if not len(gaps):
        return None
    below = gaps[np.abs(gaps + 1 - share * len(values)).argmin()]
    return float(ordered[below : below + 2].mean())
