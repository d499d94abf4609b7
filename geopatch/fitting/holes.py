"""Validation inside the training data, at the distances that the map has to bridge.

Holes are punched in the data, sized like the map's own gaps, and each hole's samples are predicted
from the samples around it. A large hole is punched in a thin level of the pyramid.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geopatch import linalg
from geopatch.arrays import Flags, Floats, Indices, slices
from geopatch.compiled.calls import call, rows_of
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.spaces import Space
from geopatch.fitting.data import FittingData
from geopatch.fitting.likelihood import JITTER
from geopatch.fitting.pyramid import Pyramid
from geopatch.running import Runner

_HOLES = 640
_SAMPLES_A_HOLE = 4  # more holes would only hide the same samples again
_MOST_HIDDEN = 32
_HOLES_IN_A_TASK, _HOLES_IN_A_CALL = 4, 40
_HULL_DIRECTIONS = 64


@dataclass(frozen=True, eq=False)
class Holes:
    """A stack of blocks, ordered inwards, whose last `hidden` samples are to be predicted."""

    blocks: FittingData
    hidden: Indices

    def losses(self, covariance: Covariance, runner: Runner) -> Floats:
        """The mean squared error in each hole."""
        blocks, trend_variance = self.blocks, 10 * self.blocks.variance
        noise = blocks.noise(covariance.nugget) + JITTER * (covariance.sill + trend_variance)
        # The mean is taken as known. The other coefficients may be poorly estimated.
        slopes = np.sqrt(trend_variance) * blocks.basis[..., 1:]
        columns = blocks.points, noise, slopes, blocks.residuals, self.hidden

        def task(chosen: slice) -> Floats:
            return _losses(covariance, *(column[chosen] for column in columns))

        step = _HOLES_IN_A_CALL if covariance.compiled() else _HOLES_IN_A_TASK
        return np.concatenate(runner.map(task, slices(len(self.hidden), step), "Validating"))


def _losses(
    covariance: Covariance,
    points: Floats,
    noise: Floats,
    slopes: Floats,
    residuals: Floats,
    hidden: Indices,
) -> Floats:
    if kernel := covariance.compiled():
        stacks = map(rows_of, (covariance.space.lift(points), noise, slopes, residuals))
        losses = np.empty(len(hidden))
        if call("hole_losses", kernel, *stacks, hidden, losses):
            return losses
    matrices = covariance.among(points, noise)
    if slopes.size:
        matrices += slopes @ slopes.swapaxes(1, 2)
    return np.array(list(map(_loss, matrices, residuals, hidden)))


def _loss(matrix: Floats, residuals: Floats, hidden: int) -> float:
    seen = len(residuals) - hidden
    factor = linalg.safe_cholesky(matrix[:seen, :seen].copy)
    weights = linalg.solve(factor, residuals[:seen, None].copy())
    errors = (
        residuals[seen:]
        - matrix[seen:, :seen] @ linalg.solve(factor, weights, transposed=True)[:, 0]
    )
    return float(errors @ errors) / hidden


def punch_holes(
    data: FittingData, pyramid: Pyramid, space: Space, generator: np.random.Generator
) -> Holes:
    """Holes at random samples, half sized by the map's gaps and half by gaps among the samples."""
    count = min(_HOLES, len(data) // _SAMPLES_A_HOLE)
    radii = 2 * gap_distances(pyramid, space, count, generator)
    blocks, hidden = np.zeros((count, pyramid.size), dtype=np.intp), np.zeros(count, dtype=np.intp)
    levels, waiting = np.zeros(count), np.arange(count)
    most = min(_MOST_HIDDEN, pyramid.size // 4)
    for level in range(pyramid.height):
        members = pyramid.members(level)
        centres = pyramid.points[members[waiting % len(members)]]
        distances, found = pyramid.nearest(level, centres, pyramid.size)
        inside = (distances <= radii[waiting, None]).sum(axis=1)
        blocks[waiting], hidden[waiting] = found[:, ::-1], inside.clip(1, most)
        levels[waiting] = level
        waiting = waiting[inside > most]
        if not len(waiting):
            break
    return Holes(data.take(blocks), hidden)


def gap_distances(
    pyramid: Pyramid, space: Space, count: int, generator: np.random.Generator
) -> Floats:
    """Distances to the data from sites where predictions will be wanted."""
    points = pyramid.points
    # Between a sample and one some way off: such sites follow the data, in any dimension.
    level = min(2, pyramid.height - 1)
    starts = points[generator.integers(len(points), size=count)]
    _, found = pyramid.nearest(level, starts, pyramid.size)
    ranks = (
        (pyramid.size ** generator.uniform(size=count)).astype(np.intp).clip(max=pyramid.size - 1)
    )
    sites = (starts + points[found[np.arange(count), ranks]]) / 2
    if space.is_surface:
        # Anywhere inside the data's hull: such sites follow the map.
        low, high = points.min(axis=0), points.max(axis=0)
        anywhere = space.settle(generator.uniform(low, high, (8 * count, len(low))))
        anywhere = anywhere[_inside_hull(anywhere, pyramid, generator)][: count // 2]
        sites[: len(anywhere)] = anywhere
    return generator.permutation(pyramid.nearest(0, sites, 1)[0][:, 0])


def _inside_hull(sites: Floats, pyramid: Pyramid, generator: np.random.Generator) -> Flags:
    directions = generator.standard_normal((sites.shape[1], _HULL_DIRECTIONS))
    some = pyramid.points[pyramid.members(0)[:20_000]]
    reaches, rank = directions.T @ some.T, len(some) - 1 - len(some) // 1000
    reaches.partition(rank, axis=1)  # a few strays do not widen the hull
    return (sites @ directions <= reaches[:, rank]).all(axis=1)
