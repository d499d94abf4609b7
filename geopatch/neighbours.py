"""Nearest-neighbour queries."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.search_trees import SearchTree

_FEW_POINTS = 512
_SLANTING = 8  # points are rotated if that makes their box this many times narrower


class Neighbours:
    """Finds the nearest of a set of points.

    Few points are searched directly, because importing scipy's k-d tree takes longer than that
    search. The two settle the ties of a lattice differently, so `_FEW_POINTS` affects results.
    """

    _rotation: Floats | None = None

    def __init__(self, points: Floats) -> None:
        self.points = points
        self._tree: SearchTree | None = None
        if len(points) > _FEW_POINTS:
            self._tree = self._build_tree()

    def _build_tree(self) -> SearchTree:
        self._rotation = _upright_rotation(self.points)
        return SearchTree(self._rotated(self.points))

    def _rotated(self, sites: Floats) -> Floats:
        return sites if self._rotation is None else (sites - self.points[0]) @ self._rotation

    def nearest(self, sites: Floats, count: int) -> tuple[Floats, Indices]:
        """Distances and indices, (sites, count) each, nearest first."""
        count = min(count, len(self.points))
        if self._tree is None and len(sites) <= 8 * _FEW_POINTS:
            squares = np.zeros((len(sites), len(self.points)))
            for axis in range(sites.shape[1]):
                squares += np.subtract.outer(sites[:, axis], self.points[:, axis]) ** 2
            order = np.argsort(squares, axis=1)[:, :count]
            return np.sqrt(np.take_along_axis(squares, order, axis=1)), order
        self._tree = self._tree or self._build_tree()
        return self._tree.nearest(self._rotated(sites), count)


def _upright_rotation(points: Floats) -> Floats | None:
    """The rotation that lays a slanting transect along an axis, or None for other points.

    A k-d tree cuts along the axes. From far off a slanting line, it has to search much of the line.
    """
    if min(points.shape) < 2:
        return None
    some = points[:: len(points) // _FEW_POINTS + 1]
    some = some - some.mean(axis=0)
    axes = np.linalg.eigh(some.T @ some)[1]
    own, given = (np.sort(np.ptp(each, axis=0))[-2] for each in (some @ axes, some))
    return axes if _SLANTING * own < given else None
