"""Nearest-neighbour queries."""

from __future__ import annotations

from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices

_FEW_POINTS = 512


class Neighbours:
    """Finds the nearest of a set of points.

    Few points are searched directly: importing the k-d tree would take longer than the search.
    """

    def __init__(self, points: Floats) -> None:
        self.points = points
        self._tree: Any = None
        if len(points) > _FEW_POINTS:
            self._tree = self._build_tree()

    def _build_tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.points, balanced_tree=False)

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
        distances, indices = self._tree.query(sites, count)
        return distances.reshape(-1, count), indices.reshape(-1, count)

    def tapered(
        self, sites: Floats, count: int, *, held_out: bool = False
    ) -> tuple[Floats, Indices]:
        """Weights on the nearest, which reach 0 at the next, so that no change makes a step.

        With `held_out`, a point at the site itself gets none.
        """
        distances, found = self.nearest(sites, count + 1)
        reach = distances[:, -1:] * (1 + 1e-9 if len(self.points) > count + 1 else 1.5)
        weights = 1 - (distances / (reach + 1e-300)) ** 2
        if held_out:
            weights[:, 0] *= weights[:, 0] < 1 - 1e-12
        return weights, found
