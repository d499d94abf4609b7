"""Kriging the last sample of each group, and how that changes with the variances."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.compiled.calls import call, is_on, rows_of
from geopatch.measurement.neighbourhoods import (
    Components,
    Readings,
    contrasts,
    squared,
    with_noise,
)


class Kriged(NamedTuple):
    """Each group's `contrast` c, (groups, k), and the `variance` of its error.

    For each component j, `pushes` has Kⱼ c, (groups, k, components), and `of_weights` the change
    of the kriging weights with its variance, (groups, k − 1, components).
    """

    contrast: Floats
    variance: Floats
    pushes: Floats
    of_weights: Floats


def krige_last(
    components: Components, readings: Readings, groups: Indices, own_noise: Floats
) -> tuple[Floats, Floats]:
    """The contrasts and their variances, if the last samples have this known noise instead."""
    noise = np.column_stack([readings.noise.take(groups[:, :-1]), own_noise])
    if found := _compiled(components, components.variances, readings, groups, noise, 0):
        return found.contrast, found.variance
    matrices = components.among(readings, groups)
    matrices[:, -1, -1] = components.of_ground.sum() + components.nugget + own_noise
    matrices[:, -1, -1] += components.of_tracks.sum() * (readings.track[groups[:, -1]] >= 0)
    return contrasts(matrices)


@dataclass(frozen=True, eq=False)
class Groups:
    """The `members` of some groups, to be kriged again as the components' variances change."""

    components: Components
    readings: Readings
    members: Indices

    @cached_property
    def _shapes(self) -> Floats:
        return np.array(list(self.components.shapes(self.readings, self.members)))

    def krige(self, variances: Floats) -> Kriged:
        """With these variances."""
        readings, groups = self.readings, self.members
        (count, size), noise = groups.shape, readings.noise.take(groups)
        if found := _compiled(self.components, variances, readings, groups, noise, len(variances)):
            return found
        matrices = with_noise(np.tensordot(variances, self._shapes, 1), readings, groups)
        contrast, variance = contrasts(matrices)
        pushed = [squared(each, size) @ contrast[..., None] for each in self._shapes]
        pushes = np.concatenate(pushed, axis=2)
        # The weights change only in ways that keep their sum.
        right = np.concatenate([pushes[:, :-1], np.ones((count, size - 1, 1))], axis=2)
        solved, of_mean = np.split(np.linalg.solve(matrices[:, :-1, :-1], right), [-1], axis=2)
        of_weights = solved - of_mean * (solved.sum(axis=1) / of_mean.sum(axis=1))[:, None]
        return Kriged(contrast, variance, pushes, of_weights)


def _compiled(
    components: Components,
    variances: Floats,
    readings: Readings,
    groups: Indices,
    noise: Floats,
    changing: int,
) -> Kriged | None:
    """With the changes for so many components. None if the groups need numpy."""
    if not (is_on() and len(groups)):
        return None
    count, size = groups.shape
    changes = (np.empty((count, rows, changing)) for rows in (size, size - 1))
    found = Kriged(np.empty((count, size)), np.empty(count), *changes)
    model = components.ranges, components.stretches, components.drifts, variances
    points, track, along = (
        column.take(groups, axis=0) for column in (readings.points, readings.track, readings.along)
    )
    some = (rows_of(each.reshape(count, -1)) for each in (points, noise, track, along, *found))
    return found if call("krige_groups", tuple(map(rows_of, model)), tuple(some)) else None
