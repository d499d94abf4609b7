"""Two k-d trees with the same answers: of equally distant points, the first is the nearer."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.compiled.calls import call, is_on, rows_of

_LEAF_POINTS = 24
_MOST_COMPILED = 512  # neighbours; more are slow to keep sorted
_TIES = 16  # scipy's tree settles any wider tie as it likes


class SearchTree:
    """The compiled tree, or scipy's."""

    def __init__(self, points: Floats) -> None:
        self._points = points
        self._compiled = _grown(points) if is_on() and np.isfinite(points).all() else None
        if self._compiled is None:
            self._plain  # noqa: B018  (built now, before threads share it)

    @cached_property
    def _plain(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self._points, balanced_tree=False)

    def nearest(self, sites: Floats, count: int) -> tuple[Floats, Indices]:
        """Distances and indices, (sites, count) each, nearest first."""
        fits = 0 < count <= _MOST_COMPILED and sites.shape[1:] == self._points.shape[1:]
        if self._compiled and is_on() and fits:
            distances, found = np.empty((len(sites), count)), np.empty(len(sites) * count, np.int64)
            if call("find_nearest", self._compiled, rows_of(sites), distances, found):
                return distances, found.reshape(distances.shape)
        distances, found = self._settled(sites, count + 1)
        if count < len(self._points):
            tied = np.flatnonzero(distances[:, count] == distances[:, count - 1])
            found[tied] = self._settled(sites[tied], count + _TIES)[1][:, : count + 1]
        return distances[:, :count], found[:, :count]

    def _settled(self, sites: Floats, count: int) -> tuple[Floats, Indices]:
        distances, found = self._plain.query(sites, count)
        tied = np.flatnonzero((distances[:, 1:] == distances[:, :-1]).any(axis=1))
        order = np.lexsort((found[tied], distances[tied]))
        found[tied] = np.take_along_axis(found[tied], order, axis=1)
        return distances, found


def _grown(points: Floats) -> tuple[Floats, Floats, Indices, Indices]:
    """`search_tree` in neighbours.c."""
    nodes = 2 ** (1 + ((len(points) - 1) // _LEAF_POINTS).bit_length()) - 1
    boxes, order = np.zeros((nodes, 2 * points.shape[1])), np.arange(len(points), dtype=np.int64)
    tree = np.array(points.T, dtype=float, order="C"), boxes, order, np.zeros(nodes // 2, np.int64)
    call("grow_search_tree", tree)
    return tree
