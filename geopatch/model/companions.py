"""What secondary values say of a new sample at their own places, through the nugget they share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.coregional import CoregionalCovariance


@dataclass(frozen=True, eq=False)
class Companions:
    """The `covariance` of all the variables, and their distinct places: `coordinates` and `points`.

    The mapped value is `measured` at some, and `of_place` finds those of its own design among them.
    A sample of it at a place is the sum of the variables' signals with some `weights`, plus the
    `shifts` that its kriged columns take from the secondary values, plus noise that is less by what
    those have `explained`.
    """

    covariance: CoregionalCovariance
    coordinates: Floats
    points: Floats
    measured: Flags
    of_place: Indices
    weights: Floats
    shifts: Floats
    explained: Floats

    def under(self, sites: Floats) -> tuple[Indices, Indices]:
        """The sites that lie just where only secondary values were measured, and those places."""
        places, keys = self._open
        if not len(places):
            return places, places
        found = places[keys.searchsorted(_keys(sites)).clip(max=len(places) - 1)]
        same = np.flatnonzero((self.coordinates[found] == sites).all(axis=1))
        return same, found[same]

    @cached_property
    def _open(self) -> tuple[Indices, np.ndarray]:
        places = np.flatnonzero(~self.measured & (self.explained > 0))
        keys = _keys(self.coordinates[places])
        return places[keys.argsort()], np.sort(keys)


def _keys(coordinates: Floats) -> np.ndarray:
    """A hash of each row."""
    keys = np.zeros(len(coordinates), dtype=np.uint64)
    for column in coordinates.T + 0.0:  # which makes −0 a plain 0
        keys = (keys ^ np.ascontiguousarray(column).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys
