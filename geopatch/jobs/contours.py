"""Contours of the kriged mean.

The cells say which way each line runs. Between two cells the mean is no straight slope, least of
all beside a sample under a rough kernel, so each vertex is then found on the field itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.barriers import CutSpace, may_be_cut
from geopatch.covariance.spaces import Space
from geopatch.errors import DataWarning, warn
from geopatch.geometry.grid import Grid, Window
from geopatch.geometry.isolines import Crossings, Piece, joined, overlapping, trace
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.host import Features, Lines
from geopatch.jobs.products import Gridded
from geopatch.jobs.spool import Spool

_TOLERANCE = 0.002  # of the root of the sill, or of the step between two levels if that is less
_MOST_STEPS = 20
# The Gauss nodes of a square a little wider than a cell, since a barrier may run through centres.
_NODES = 1.01 / 12**0.5 * np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)])


def contours(kriged: Gridded, mean: Spool, levels: Floats) -> Features:
    """A row for each line, with its `level`."""
    target, runner = kriged.target, kriged.job.runner
    walls = Walls(kriged.field.design.space, target, target.grid)
    # A map of cell averages has no values between its cells.
    block = kriged.job.settings.grid.block
    locate = Crossings.interpolated if block else _OnField(kriged, levels).locate

    def pieces(tile: tuple[Window, Floats]) -> list[Piece]:
        window, values = tile
        if target.stencil:  # it keeps every cell that an outline touches, also from outside
            values[~target.stencil.centres_inside(window)] = np.nan
        return trace(target.grid, window, values, levels, walls.cross, locate)

    windows = overlapping(target.grid)
    tiles = ((window, mean.read(window)) for window in windows)
    found, lines = joined(runner.pipe(pieces, tiles, len(windows), "Contouring"))
    if not lines:
        warn(
            DataWarning(
                f"There are no contours: the mean spans {mean.low:.6g} to {mean.high:.6g}, and "
                "crosses no level between neighbouring cells. Check --levels, --interval and "
                "--resolution."
            )
        )
    return Features({"level": found}, lines=Lines(lines, target.crs), height="level")


@dataclass(frozen=True)
class Walls:
    """The barriers of a model's space, as they lie on a `grid` in the map's CRS."""

    space: Space | None
    target: TargetGrid
    grid: Grid

    def cross(self, middles: Floats) -> Flags:
        """Which squares of a cell's size, round these places, a barrier may cross or touch."""
        if not isinstance(self.space, CutSpace):
            return np.zeros(len(middles), dtype=bool)
        offsets = _NODES * (self.grid.cell_width, self.grid.cell_height)
        nodes = self.space.embed(self.target.sites((middles[:, None] + offsets).reshape(-1, 2)))
        return may_be_cut(self.space, nodes.reshape(len(middles), len(offsets), -1))


class _OnField:
    """Finds where the field has each crossing's level, by regula falsi in its Illinois form."""

    def __init__(self, kriged: Gridded, levels: Floats) -> None:
        self._kriged, self._levels = kriged, levels
        transform, sill = kriged.field.model.transform, kriged.field.covariance.sill
        with np.errstate(all="ignore"):
            shifted = transform.inverse(transform.forward(levels) + _TOLERANCE * sill**0.5)
        step = np.diff(levels).min(initial=np.inf)
        slack = np.nan_to_num(np.fmin(np.abs(shifted - levels), _TOLERANCE * step), posinf=0.0)
        self._slack = np.maximum(slack, 1e-12 * np.abs(levels))

    def locate(self, crossings: Crossings) -> Floats:
        """The share of the way along each side."""
        every = np.arange(len(crossings.sides))
        shares = self._roots(crossings, every, np.zeros(len(every)), crossings.low_values)
        # A side that is crossed several times has several roots. Lines must not change places.
        same_side = crossings.sides[1:] == crossings.sides[:-1]
        while len(before := np.flatnonzero(same_side & (shares[1:] < shares[:-1]))):
            start = shares[before], crossings.levels[before]
            shares[before + 1] = np.maximum(self._roots(crossings, before + 1, *start), start[0])
        return shares

    def _roots(self, crossings: Crossings, which: Indices, start: Floats, low: Floats) -> Floats:
        """The roots of some crossings, beyond shares at which the field is `low`."""
        levels = crossings.levels[which]
        slack = self._slack[self._levels.searchsorted(levels)]
        # The latest guess, and the last on the other side of the root, each as (share, excess).
        latest = np.stack([start, low - levels])
        other = np.stack([np.ones(len(which)), crossings.high_values[which] - levels])
        shares, left = start.copy(), np.arange(len(which))
        for step in range(_MOST_STEPS):
            guess = latest[0] + (other[0] - latest[0]) * latest[1] / (latest[1] - other[1])
            shares[left] = guess
            excess = self._mean(crossings.places(guess, which[left])) - levels[left]
            stays = (excess > 0) == (latest[1] > 0)
            other = np.where(stays, other * [[1], [0.5 if step else 1]], latest)
            far = np.abs(excess) > slack[left]
            left, latest, other = left[far], np.stack([guess, excess])[:, far], other[:, far]
            if not len(left):
                break
        return shares

    def _mean(self, places: Floats) -> Floats:
        sites = self._kriged.target.sites(places)
        return self._kriged.field.predict(sites, self._kriged.samples.rasters_at(sites)).mean
