"""The parts of the map in which gains are worked out, each small enough for dense algebra.

A small survey is one region. In a large one, a sample tells only of the gap that it lies in. So
regions are centred on the candidates that promise most, and are as wide as the gap there demands.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.barriers import separation
from geopatch.engines.patching import cutting_frame
from geopatch.geometry.thinning import thinned
from geopatch.neighbours import Neighbours
from geopatch.planning.gains import Gains, Problem

_MOST_DENSE = 1000  # observations of a survey that is one region
_MOST_LOCAL = 250  # observations in a region of a larger survey
_NEAREST = 8  # observations that bound a gap, or screen a node from the rest
_CORE, _HALO = 1.5, 3.0  # the reach of a region's candidates and nodes, in radii of its gap
_FEWEST_NODES, _MOST_NODES = 600, 3000


class Region(NamedTuple):
    """The cells within `radius` of a `centre`, and the candidates that are tried there."""

    centre: Floats
    radius: float
    options: Indices


class Regions:
    """Divides a problem for `count` samples. `places` are the candidates, in the kernel's frame."""

    def __init__(self, problem: Problem, count: int) -> None:
        self._problem, self._count = problem, count
        self._frame = cutting_frame(problem.field.covariance)
        self._cells = problem.cells.points @ self._frame
        self.places = problem.candidates.points @ self._frame
        self._observed = Neighbours(self._apart(problem.field.observations.points))
        self._is_small = len(self._observed.points) <= _MOST_DENSE

    def promising(self) -> list[Region]:
        """Enough regions to choose the samples from. No candidate is in two."""
        promise = self._promise()
        if self._is_small:
            return [self._region(self.places[0], math.inf, np.arange(len(promise)), promise)]
        same = self._problem.candidates is self._problem.cells
        tree = self._cell_tree if same else _tree(self.places)
        found: list[Region] = []
        free, seeds = np.ones(len(promise), dtype=bool), np.argsort(-promise)
        while len(found) < 2 * self._count + _NEAREST and free.any():
            seed = seeds[free[seeds].argmax()]
            gap = self.distances([seed], _NEAREST)[0] + self._cell_tree.query(self.places[seed])[0]
            core = _within(tree, self.places[seed], _CORE * gap)
            found.append(self._region(self.places[seed], _HALO * gap, core[free[core]], promise))
            free[core] = False
        return found

    def gains(self, region: Region, fineness: int = 1) -> Gains:
        """Prepare a region, with `fineness` times the usual number of nodes."""
        cells = self._cells_of(region.centre, region.radius)
        doubt, most = self._problem.goal.doubt[cells], fineness * self._most_nodes(cells)
        kept, doubts = thinned(self._cells[cells], doubt, most)
        observations = self._observations(cells[kept], region.options)
        return Gains(self._problem, observations, cells[kept], doubts, region.options)

    def distances(self, candidates: Indices | list[int], rank: int = 1) -> Floats:
        """From these candidates to the nearest observation, or to that of a higher `rank`."""
        points = self._apart(self._problem.candidates.points[candidates])
        return self._observed.nearest(points, rank)[0][:, -1]

    def _promise(self) -> Floats:
        """A rough gain for each candidate: the doubt round it, times what its sample can tell."""
        from scipy.ndimage import gaussian_filter

        problem, cells = self._problem, self._problem.cells.pixels
        doubt = np.zeros(np.maximum(cells.max(axis=0), problem.candidates.pixels.max(axis=0)) + 1)
        doubt[tuple(cells.T)] = problem.goal.doubt / problem.goal.doubt.max()
        spacing = math.sqrt(len(cells) / len(self._observed.points))
        around = gaussian_filter(doubt, max(spacing / 2, 1), mode="constant")
        signal = problem.candidates.signal
        return around[tuple(problem.candidates.pixels.T)] * signal / (signal + problem.noise) + 1e-9

    def _region(self, centre: Floats, radius: float, core: Indices, promise: Floats) -> Region:
        most = max(self._most_nodes(self._cells_of(centre, radius)) // 2, 3 * self._count)
        kept = thinned(self.places[core], promise[core], most)[0]
        if len(kept) < min(len(core), most // 2):  # a few of them hold most of the promise
            kept = np.union1d(kept, np.argsort(-promise[core])[: most // 2])
        return Region(centre, radius, core[kept])

    def _most_nodes(self, cells: Indices) -> int:
        doubt = self._problem.goal.doubt
        return max(round(_MOST_NODES * doubt[cells].sum() / self._total), _FEWEST_NODES)

    def _observations(self, nodes: Indices, options: Indices) -> Indices:
        """Those that are near most of the variance."""
        if self._is_small:
            return np.arange(len(self._observed.points))
        parts = self._problem.cells.take(nodes), self._problem.candidates.take(options)
        points, _, signal, _ = map(np.concatenate, zip(*parts))
        nearest = self._observed.nearest(self._apart(points), _NEAREST)[1]
        found, which = np.unique(nearest.ravel(), return_inverse=True)
        worth = np.bincount(which, np.outer(signal, 0.5 ** np.arange(_NEAREST)).ravel())
        return found[np.argsort(-worth)[:_MOST_LOCAL]]

    def _apart(self, points: Floats) -> Floats:
        """In the kernel's frame, and far from any that are across a barrier."""
        added = separation(self._problem.field.covariance.space, points)
        return np.hstack([points @ self._frame, added])

    def _cells_of(self, centre: Floats, radius: float) -> Indices:
        if math.isinf(radius):
            return np.arange(len(self._cells))
        return _within(self._cell_tree, centre, radius)

    @cached_property
    def _total(self) -> float:
        return float(self._problem.goal.doubt.sum())

    @cached_property
    def _cell_tree(self) -> Any:
        return _tree(self._cells)


def _tree(points: Floats) -> Any:
    from scipy.spatial import cKDTree

    return cKDTree(points, 128, compact_nodes=False, balanced_tree=False)


def _within(tree: Any, centre: Floats, radius: float) -> Indices:
    return np.sort(np.array(tree.query_ball_point(centre, radius), dtype=np.intp))
