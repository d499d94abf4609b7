"""The coordinate variables of a map in the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, warn
from geopatch.geometry.crs import Crs
from geopatch.geometry.grid import Grid, StoredAxis
from geopatch.jobs.contents import Axis
from geopatch.rasters.names import Names, storable

_DOWN = r"depth|profondeur|profundidad|tiefe"
_UP = r"height|altitude|alt|elevation|elev|z"
_LENGTH = r"(?<=[\W_])([kdcm]?m|ft|feet|met(er|re)s)\W*$"


class Variable(NamedTuple):
    """A variable of a dataset. One that holds cells of the map has no `values` yet."""

    name: str
    dimensions: tuple[str, ...]
    attributes: dict[str, Any]
    values: Any = None


def horizontal(grid: Grid, crs: Crs | None) -> list[Variable]:
    """The rows' and then the columns' coordinates, as the raster that gave the grid has them."""
    eastings, northings = grid.axes(grid.whole)
    rows, columns = grid.stored or (StoredAxis("y", northings), StoredAxis("x", eastings))
    return [
        Variable(axis.name, (axis.name,), _attributes(letter, crs), axis.values)
        for axis, letter in ((rows, "y"), (columns, "x"))
    ]


def _attributes(letter: str, crs: Crs | None) -> dict[str, str]:
    name, side = ("longitude", "east") if letter == "x" else ("latitude", "north")
    said = {"standard_name": f"projection_{letter}_coordinate", "long_name": f"{side}ing"}
    if crs and crs.geographic:
        said.update(standard_name=name, long_name=name, units=f"degrees_{side}")
    elif crs and crs.unit == "metre":
        said["units"] = "metre"
    elif crs and crs.earth:
        said["units"] = f"{crs.earth.metres:.15g} metre"
    return said | {"axis": letter.upper()}


def upward(axis: Axis) -> int:
    """1 for an axis that is named as a height, -1 for a depth, and 0 for any other.

    >>> [upward(Axis(name, ())) for name in ("Depth (cm)", "elev_m", "zone")]
    [-1, 1, 0]
    """
    for sign, words in ((-1, _DOWN), (1, _UP)):
        if not axis.dated and re.search(rf"(?<![a-z])({words})(?![a-z])", axis.name.lower()):
            return sign
    return 0


def further(axis: Axis, names: Names, letters: set[str]) -> Variable:
    """The coordinate of a time, a depth or any other axis. `letters` gathers CF's T and Z."""
    levels, attributes = np.array(axis.levels, dtype=float), {"long_name": storable(axis.name)}
    # QGIS animates a file by its axis of time only if that has this name.
    name = names.make("time" if axis.dated and "T" not in letters else axis.name, "axis")
    if axis.dated and "T" not in letters:
        attributes.update(standard_name="time", axis="T")
    elif upward(axis) and "Z" not in letters:
        attributes.update(_vertical(axis))
    letters.add(attributes.get("axis", ""))
    if axis.dated:
        # A fraction of a day would be read back a few nanoseconds off.
        unit, levels = (
            ("seconds", np.rint(levels * 86_400)) if any(levels % 1) else ("days", levels)
        )
        attributes.update(units=f"{unit} since 1970-01-01 00:00:00", calendar="proleptic_gregorian")
    return Variable(name, (name,), attributes, levels)


def under_own_name(axis: Variable, names: Names) -> list[Variable]:
    """The time once more, if its column has another name."""
    own = axis.attributes["long_name"]
    if axis.attributes.get("axis") != "T" or own.lower() == "time":
        return []
    said = {key: text for key, text in axis.attributes.items() if key != "axis"}
    return [axis._replace(name=names.make(own, "date"), attributes=said)]


def _vertical(axis: Axis) -> dict[str, str]:
    """CF has no height or depth without a unit."""
    standard = "altitude" if upward(axis) > 0 else "depth"
    said = {"standard_name": "height" if "height" in axis.name.lower() else standard, "axis": "Z"}
    said["positive"] = "up" if upward(axis) > 0 else "down"
    if unit := re.search(_LENGTH, axis.name.lower()):
        return said | {"units": unit[1]}
    warn(
        DataWarning(
            f"The axis {axis.name!r} states no unit, so NetCDF gives it in metres. "
            f"To state one, name the column as in {standard}_m, {standard}_cm or {standard}_ft."
        )
    )
    return said | {"units": "m", "comment": "The input stated no unit, so metres are assumed."}


class Slices:
    """A cube's slices in CF's order: time and then depth come last, and levels rise or fall."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self._axes = axes
        self._sorting = [_monotonic(axis.levels) for axis in axes]
        ranks = [2 if upward(axis) else int(axis.dated) for axis in axes]
        self._order = sorted(range(len(axes)), key=ranks.__getitem__)

    def coordinates(self, names: Names, letters: set[str]) -> list[Variable]:
        """The variable of each axis."""
        found = []
        for rank in self._order:
            axis = self._axes[rank]
            axis = axis._replace(levels=tuple(axis.levels[i] for i in self._sorting[rank]))
            found.append(further(axis, names, letters))
        return found

    def index(self, level: int) -> tuple[int, ...]:
        """Where the slice that is computed as number `level`, from 0, is stored."""
        given = np.unravel_index(level, list(map(len, self._sorting))) if self._axes else ()
        return tuple(self._sorting[rank].index(int(given[rank])) for rank in self._order)

    def band_numbers(self) -> list[int]:
        """The band, from 1, as which GDAL reads each slice."""
        shape = [len(self._sorting[rank]) for rank in self._order]
        numbers = np.arange(1, np.prod(shape, dtype=int) + 1).reshape(shape)
        return [int(numbers[self.index(level)]) for level in range(numbers.size)]

    def arranged(self, cube: Floats) -> Floats:
        """An array whose first dimensions are the axes as they were given, in the stored order."""
        for rank, sorting in enumerate(self._sorting):
            cube = cube if sorting == sorted(sorting) else cube.take(sorting, rank)
        return cube.transpose(*self._order, *range(len(self._order), cube.ndim))


def _monotonic(levels: Sequence[float]) -> list[int]:
    falling = (np.diff(levels) < 0).all()
    return list(range(len(levels))) if falling else np.argsort(levels, kind="stable").tolist()
