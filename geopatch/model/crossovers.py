"""How far tracks disagree where they cross: the crossover analysis of marine geophysics.

An error that a whole track shares, such as a tide or a drift, passes for part of the field, and no
sample that is left out shows it. A crossing does. Tracks are found from the places alone, as
samples that lie in a row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.neighbours import Neighbours

_NEAREST, _IN_A_ROW = 20, 5  # on a full square lattice only 4 of them lie in a row
_STRAIGHT = np.cos(np.radians(6))
_GLANCING = np.cos(np.radians(20))
_PROBED, _ON_TRACKS = 1000, 0.35  # of scattered samples, about a quarter lie in a row by chance


class _Stretch(NamedTuple):
    """The track through each of some samples, from the one before it to the one after it.

    `lengths` has the distances to those two, and `slopes` the value's rise along `heading` on
    either side. `beside` is the nearest sample off the track.
    """

    found: Flags
    heading: Floats
    lengths: Floats
    slopes: Floats
    beside: Indices

    def rise(self, along: Floats) -> Floats:
        return along * np.where(along < 0, *self.slopes.T)

    def holds(self, along: Floats, share: float) -> Flags:
        back, ahead = share * self.lengths.T
        return self.found & (-back <= along) & (along < ahead)

    def roughness(self) -> Floats:
        """The squared error of interpolating each sample from the two others."""
        return (np.diff(self.slopes)[:, 0] / (1 / self.lengths).sum(axis=1)) ** 2


def _cosines(ways: Floats, heading: Floats) -> Floats:
    return (ways @ heading[..., None])[..., 0]


def _stretch(search: Neighbours, values: Floats, samples: Indices) -> _Stretch:
    points, rows = search.points, np.arange(len(samples))
    distances, near = (each[:, 1:] for each in search.nearest(points[samples], _NEAREST + 1))
    distances = np.maximum(distances, 1e-100)
    ways = (points[near] - points[samples, None]) / distances[..., None]
    in_line = [(np.abs(_cosines(ways, way)) > _STRAIGHT).sum(axis=1) for way in ways.swapaxes(0, 1)]
    heading = ways[rows, np.argmax(in_line, axis=0)]
    along = _cosines(ways, heading)
    back, ahead = along < -_STRAIGHT, along > _STRAIGHT
    ends = np.column_stack([back.argmax(axis=1), ahead.argmax(axis=1)])
    lengths = distances[rows[:, None], ends]
    slopes = (values[near[rows[:, None], ends]] - values[samples, None]) / (lengths * [-1, 1])
    found = back.any(axis=1) & ((back | ahead).sum(axis=1) >= _IN_A_ROW)
    return _Stretch(found, heading, lengths, slopes, near[rows, (back | ahead).argmin(axis=1)])


def crossovers(search: Neighbours, values: Floats, tried: Indices) -> tuple[Floats, Floats]:
    """The misfit wherever another track crosses at a `tried` sample, and its expected square.

    That is what the roughness along both tracks accounts for. A survey of few tracks has none.
    """
    points = search.points
    probed = tried[:: len(tried) // _PROBED + 1]
    if len(points) <= _NEAREST or _stretch(search, values, probed).found.mean() < _ON_TRACKS:
        return np.empty(0), np.empty(0)
    ours = _stretch(search, values, tried)
    tried, ours = tried[ours.found], _Stretch(*(each[ours.found] for each in ours))
    theirs = _stretch(search, values, ours.beside)
    gap = points[ours.beside] - points[tried]
    cosine = (ours.heading * theirs.heading).sum(axis=1)
    first, second = ((each.heading * gap).sum(axis=1) for each in (ours, theirs))
    sine_squared = np.maximum(1 - cosine**2, 1 - _GLANCING**2)
    # How far the two lines meet from each sample, along its own track.
    here, there = (first - cosine * second, cosine * first - second) / sine_squared
    crossing = (np.abs(cosine) < _GLANCING) & ours.holds(here, 0.5) & theirs.holds(there, 1.0)
    misfits = values[tried] + ours.rise(here) - values[ours.beside] - theirs.rise(there)
    return misfits[crossing], (ours.roughness() + theirs.roughness())[crossing] / 2
