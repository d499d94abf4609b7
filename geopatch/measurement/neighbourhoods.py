"""Each sample with its few nearest neighbours, which is all that the survey's errors need."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from operator import iadd

import numpy as np

from geopatch.arrays import Flags, Floats, Indices, slices
from geopatch.covariance.spaces import Space
from geopatch.linalg import diagonal
from geopatch.neighbours import Neighbours

_GROWTH = 1.2  # of the set of earlier samples, between two search trees
_AT_ONCE = 1024
_PROBED = 50_000


@dataclass(frozen=True, eq=False)
class Readings:
    """Samples in a random order, at `points` in a frame where the ground is about isotropic.

    `residuals` are the values less a trend, and `noise` the variance that is known of each. `track`
    is each one's track, or −1, and `along` its distance along that track. The last `added` axes of
    the points are those of barriers.
    """

    points: Floats
    residuals: Floats
    noise: Floats
    track: Indices
    along: Floats
    added: int = 0

    def __len__(self) -> int:
        return len(self.residuals)

    def take(self, chosen: Indices | Flags) -> Readings:
        """Some of the samples."""
        columns = self.points, self.residuals, self.noise, self.track, self.along
        points, residuals, noise, track, along = (column[chosen] for column in columns)
        return Readings(points, residuals, noise, track, along, self.added)


@dataclass(frozen=True, eq=False)
class Components:
    """A covariance as a sum of fixed shapes, each times a variance.

    The ground has a Matérn 3/2 term at each of its `ranges`, which is longer along the first axis
    by its factor in `stretches`. Samples of one track share another at each of the `drifts`, where
    an infinite range is an offset. The nugget comes last.
    """

    ranges: Floats
    stretches: Floats
    drifts: Floats
    variances: Floats

    @property
    def of_ground(self) -> Floats:
        """The variance at each of the `ranges`."""
        return self.variances[: len(self.ranges)]

    @property
    def of_tracks(self) -> Floats:
        """The variance at each of the `drifts`."""
        return self.variances[len(self.ranges) : -1]

    @property
    def nugget(self) -> float:
        """The variance of the noise."""
        return float(self.variances[-1])

    def kept(self, chosen: Flags) -> Components:
        """Some of the shapes, of which the nugget must be one."""
        ground, tracks, _ = np.split(chosen, [len(self.ranges), -1])
        return Components(
            self.ranges[ground], self.stretches[ground], self.drifts[tracks], self.variances[chosen]
        )

    def shapes(self, readings: Readings, groups: Indices) -> Iterator[Floats]:
        """Each shape within each group of samples (groups, k), as a lower triangle, row by row."""
        first, second, _ = _triangle(groups.shape[1])
        along, *others = (
            (axis.take(first, axis=1) - axis.take(second, axis=1)) ** 2
            for axis in readings.points[groups].transpose(2, 0, 1)
        )
        across = sum(others)
        distances = {each: np.sqrt(along / each**2 + across) for each in set(self.stretches)}
        for length, stretch in zip(self.ranges, self.stretches):
            yield _matern(distances[stretch] / length)
        if len(self.drifts):
            track, passed = readings.track[groups], readings.along[groups]
            shared = (track[:, first] == track[:, second]) & (track[:, first] >= 0)
            apart = np.abs(passed[:, first] - passed[:, second])
            yield from (shared * _matern(apart / length) for length in self.drifts)
        yield np.broadcast_to(first == second, along.shape).astype(float)

    def among(self, readings: Readings, groups: Indices) -> Floats:
        """The covariance matrix of each group of samples, with all their noise."""
        terms = zip(self.variances, self.shapes(readings, groups))
        return with_noise(reduce(iadd, (size * shape for size, shape in terms)), readings, groups)


def _matern(t: Floats) -> Floats:
    return (1 + t) * np.exp(-np.minimum(t, 50.0))


@cache
def _triangle(size: int) -> tuple[Indices, Indices, Indices]:
    """The rows and columns of a lower triangle, and where in it each cell of the square is."""
    rows, columns = np.tril_indices(size)
    places = np.zeros((size, size), dtype=np.intp)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows, columns, places


def squared(triangles: Floats, size: int) -> Floats:
    """Symmetric matrices from their lower triangles."""
    return triangles.take(_triangle(size)[2], axis=-1)


def with_noise(triangles: Floats, readings: Readings, groups: Indices) -> Floats:
    """The matrices of these lower triangles, with the samples' known noise added."""
    matrices = squared(triangles, groups.shape[1])
    diagonal(matrices)[...] += readings.noise[groups]
    return matrices


def contrasts(matrices: Floats) -> tuple[Floats, Floats]:
    """The weights [−b, 1] that give each group's last sample's kriging error, and its variance.

    The mean is unknown, as in ordinary kriging, so the weights b sum to 1.
    """
    right = np.stack([matrices[:, :-1, -1], np.ones(matrices[:, :-1, -1].shape)], axis=2)
    simple, of_mean = np.linalg.solve(matrices[:, :-1, :-1], right).transpose(2, 0, 1)
    lacking = 1 - simple.sum(axis=1)
    share = lacking / of_mean.sum(axis=1)
    variance = matrices[:, -1, -1] - (simple * right[..., 0]).sum(axis=1) + share * lacking
    weights = np.column_stack([-simple - share[:, None] * of_mean, np.ones(len(matrices))])
    return weights, np.maximum(variance, 1e-12 * matrices[:, -1, -1])


def with_earlier(points: Floats, count: int, rows: Indices | None = None) -> Iterator[Indices]:
    """Batches of groups: the `count` nearest of some earlier samples, and then the sample itself.

    As the samples come in a random order, the first groups are wide and the last are narrow. Their
    kriging errors are then nearly independent (Vecchia 1988; Guinness 2018). `rows` are sorted.
    """
    start = count
    while start < len(points):
        stop = min(int(start * (_GROWTH if rows is None else 2)) + 1, len(points))
        own = np.arange(start, stop) if rows is None else rows[(start <= rows) & (rows < stop)]
        if len(own):
            search = Neighbours(points[:start])
            for part in slices(len(own), 16 * _AT_ONCE):
                yield np.column_stack([search.nearest(points[own[part]], count)[1], own[part]])
        start = stop


def isotropic_frame(points: Floats, space: Space, values: Floats) -> Floats:
    """The points, with each further axis scaled so that the nearest neighbours are most alike."""
    across = np.linalg.norm(points[:, : space.horizontal].std(axis=0)) or 1.0
    scales = np.ones(points.shape[1])
    further = points[:, space.horizontal :].std(axis=0)
    scales[space.horizontal :] = across / np.where(further > 0, further, across)

    def misfit(trial: Floats) -> float:
        some = points[:_PROBED] * trial
        nearest = Neighbours(some).nearest(some[:1000], 5)[1]
        return float(np.abs(values[nearest[:, 1:]].mean(axis=1) - values[nearest[:, 0]]).mean())

    for axis in np.eye(len(scales))[space.horizontal :]:
        scales = min((scales * 4.0 ** (power * axis) for power in range(-4, 3)), key=misfit)
    return points * scales


def track_axes(points: Floats, track: Indices) -> Floats:
    """Axes as columns, of which the first is the one that the tracks mostly follow."""
    some, own = points[:_PROBED], track[:_PROBED] + 1
    centres = np.column_stack([np.bincount(own, axis) for axis in some.T])
    steps = (some - centres[own] / np.bincount(own)[own, None])[own > 0]
    return np.linalg.eigh(steps.T @ steps)[1][:, ::-1]


def in_strips(points: Floats, rows: Indices) -> Indices:
    """The rows, strip by strip, so that the search for their neighbours stays in the cache."""
    east, north = points[rows, 0], points[rows, min(1, points.shape[1] - 1)]
    strips = np.floor((east - east.min()) / (np.ptp(east) / 256 + 1e-300))
    return rows[np.argsort(strips + (north - north.min()) / (2 * np.ptp(north) + 1e-300))]


def in_batches(count: int) -> list[slice]:
    """Runs of groups whose matrices stay in the cache."""
    return slices(count, _AT_ONCE // 4)
