"""The top of the very tree that one machine would cut, found without gathering the points.

Stitching leaves a small error along each seam, so two maps agree closely only if they have the same
patches. And the long direction of a square node turns with a single point, so a sample will not do.
Each level takes three passes over the pieces: for each node's moments, which give the direction
of its cut; for a histogram along that; and for the few values in the bins round the median.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.cluster.points import Points, places_of
from geopatch.cluster.reading import Report
from geopatch.cluster.survey import Common, RemoteSurvey
from geopatch.covariance.adaptive import covariance_of
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.spaces import space_for
from geopatch.engines.patching import cutting_frame
from geopatch.model.fitted import Model
from geopatch.partition.local_metric import local_metrics
from geopatch.partition.pca import pca_tree, principal
from geopatch.partition.tree import Cut, Tree, grow_tree
from geopatch.running import Runner

POINTS = 200_000  # at most in a sector: with its halo, few enough that the factors are kept
_FEWEST_PLACES = 500  # in a node that is cut
_BINS = 512  # within one standard deviation of the mean, where a median always lies
_MARGIN = 1  # bins on each side of the median's


def cut_top(remote: RemoteSurvey, model: Model, runner: Runner) -> Tree:
    """The tree down to the sectors, over the survey's sample. On the sphere it is the sample's."""
    survey, sample, count = remote.samples.survey, remote.spacing.sample, remote.samples.count
    adapted = model.adaptation
    space = adapted.space if adapted else space_for(survey.coordinates, survey.geographic)
    covariance = covariance_of(model.kernel, space, adapted)
    frame, depth = cutting_frame(covariance), max(math.ceil(math.log2(count / POINTS)), 0)
    if space.round:
        return pca_tree(space.embed(sample), space, math.ceil(len(sample) / 2**depth), frame)
    levels = _levels(remote, covariance, depth, runner) if depth else []

    def split(_: Floats, place: tuple[int, int]) -> Cut | None:
        level, node = place
        if level == len(levels) or np.isinf(offset := levels[level].offsets[node]):
            return None
        return levels[level].normals[node], offset, (level + 1, 2 * node), (level + 1, 2 * node + 1)

    return grow_tree(space.embed(sample), space, frame, split, (0, 0))


@dataclass(frozen=True, eq=False)
class _Held:
    """A piece's distinct `points` (2, n) in the frame, their `nodes`, and any local `metrics`."""

    points: Floats
    nodes: Indices
    metrics: Floats | None

    def __sizeof__(self) -> int:
        """By which Dask knows when to spill it."""
        return sum(each.nbytes for each in vars(self).values() if each is not None)


@dataclass(frozen=True, eq=False)
class _Level:
    """For each node, its cut's normal, and the mean and sd of the heights along that."""

    normals: Floats
    means: Floats
    spreads: Floats
    offsets: Floats

    def heights(self, held: _Held) -> Floats:
        east, north = (axis.take(held.nodes) for axis in self.normals.T)
        return east * held.points[0] + north * held.points[1]

    def bins(self, held: _Held, heights: Floats) -> Indices:
        scores = (heights - self.means.take(held.nodes)) / self.spreads.take(held.nodes)
        return ((scores + 1) * (_BINS / 2)).clip(0, _BINS - 1).astype(np.intp)


def _levels(
    remote: RemoteSurvey, covariance: Covariance, depth: int, runner: Runner
) -> list[_Level]:
    scheduler, levels = remote.scheduler, list[_Level]()
    shared = scheduler.share(remote.common), scheduler.share(covariance)
    pieces = [scheduler.submit(_distinct, *shared, each) for each in remote.pieces]

    def from_each(step: int, task: Callable[..., Any], *arguments: Any) -> Any:
        tasks = [scheduler.submit(task, each, *arguments) for each in pieces]
        start = 3 * len(levels) + step
        share = runner.within("Cutting", start / (3 * depth), (start + 1) / (3 * depth))
        return scheduler.as_they_end(tasks, share, "Cutting")

    while len(levels) < depth:
        if levels:
            pieces = [scheduler.submit(_descended, each, levels[-1]) for each in pieces]
        moments = np.zeros((2 ** len(levels), 9))
        for _, (nodes, sums) in sorted(from_each(0, _moments), key=lambda each: each[0]):
            moments[nodes] += sums
        level, below = _directions(moments), np.zeros((len(moments), _BINS), dtype=np.int64)
        for _, (bins, counts) in from_each(1, _histogram, level):
            below.reshape(-1)[bins] += counts
        below, halves = below.cumsum(axis=1) - below, moments[:, 0] // 2
        middles = (below <= halves[:, None]).sum(axis=1) - 1
        found = [each for _, each in from_each(2, _round_median, level, middles)]
        nodes, heights = map(np.concatenate, zip(*found))
        for node in np.flatnonzero(np.isfinite(level.offsets)):
            rank = halves[node] - below[node, max(middles[node] - _MARGIN, 0)]
            level.offsets[node] = _gap_at(np.sort(heights[nodes == node]), rank, level.means[node])
        levels.append(level)
    return levels


def _directions(moments: Floats) -> _Level:
    """As `pca_tree` and `grain_tree` choose them. A node that is not cut has an infinite offset."""
    size = len(moments)
    level = _Level(np.zeros((size, 2)), np.zeros(size), np.ones(size), np.full(size, np.inf))
    for node in np.flatnonzero(moments[:, 0] > _FEWEST_PLACES):
        count, sums = moments[node, 0], moments[node]
        centre, metric = sums[1:3] / count, sums[[[6, 7], [7, 8]]]
        scatter = sums[[[3, 4], [4, 5]]] / count - np.outer(centre, centre)
        variances, axes = np.linalg.eigh(scatter)
        if variances[-1] > 1e-12 * (centre @ centre):
            alike = np.hstack([axes, -axes]) * np.tile(np.sqrt(variances.clip(0)), 2)
            root = np.linalg.cholesky(metric + 1e-3 * np.eye(2)) if metric.any() else np.eye(2)
            normal = root @ principal(root.T @ alike)[0]
            level.normals[node] = normal = normal / np.linalg.norm(normal)
            level.means[node] = level.offsets[node] = normal @ centre
            level.spreads[node] = math.sqrt(normal @ scatter @ normal)
    return level


def _gap_at(ordered: Floats, rank: float, otherwise: float) -> float:
    """A level between two values, with as near `rank` of them below it as ties allow."""
    gaps = np.flatnonzero(np.diff(ordered) > 1e-13 * np.abs(ordered).max(initial=0))
    if not len(gaps):
        return otherwise
    below = gaps[np.abs(gaps + 1 - rank).argmin()]
    return float(ordered[below : below + 2].mean())


def _distinct(common: Common, covariance: Covariance, piece: tuple[Points, Report]) -> _Held:
    places = np.unique(places_of(common.mended(piece[0])).view(complex)).view(float).reshape(-1, 2)
    points, frame = covariance.space.embed(places), cutting_frame(covariance)
    metrics = local_metrics(covariance, frame, points) if len(points) else None
    entries = None if metrics is None else metrics.reshape(-1, 4).T[[0, 1, 3]]
    return _Held(np.ascontiguousarray((points @ frame).T), np.zeros(len(points), np.int32), entries)


def _descended(held: _Held, level: _Level) -> _Held:
    return replace(held, nodes=2 * held.nodes + (level.heights(held) > level.offsets[held.nodes]))


def _moments(held: _Held) -> tuple[Indices, Floats]:
    (x, y), metrics = held.points, np.zeros((3, 1)) if held.metrics is None else held.metrics
    counts = np.bincount(held.nodes)
    terms = (np.broadcast_to(each, x.shape) for each in (x, y, x * x, x * y, y * y, *metrics))
    sums = np.column_stack([counts, *(np.bincount(held.nodes, each) for each in terms)])
    return np.flatnonzero(counts), sums[counts > 0]


def _histogram(held: _Held, level: _Level) -> tuple[Indices, Indices]:
    counts = np.bincount(held.nodes * _BINS + level.bins(held, level.heights(held)))
    return np.flatnonzero(counts).astype(np.int32), counts[counts > 0].astype(np.int32)


def _round_median(held: _Held, level: _Level, middles: Indices) -> tuple[Indices, Floats]:
    heights = level.heights(held)
    near = np.abs(level.bins(held, heights) - middles.take(held.nodes)) <= _MARGIN
    return held.nodes[near], heights[near]
