"""A map as a dataset in the CF conventions: its variables, and where each tile goes in them."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.geometry.crs import Crs
from geopatch.geometry.grid import TILE, Grid, Window
from geopatch.jobs.contents import Contents
from geopatch.rasters.bands import Meaning, meaning_of
from geopatch.rasters.cf_coordinates import Slices, Variable, further, horizontal, under_own_name
from geopatch.rasters.cf_mapping import grid_mapping
from geopatch.rasters.names import Names, plain_word, storable, without_secrets
from geopatch.version import __version__

MAPPING = "spatial_ref"  # the name that rioxarray and GDAL look for
_REALIZATION = "realization"


class Layout:
    """The `coordinates`, the `variables` of cells and the `attributes` of a dataset.

    The variables are one for each band, in their order. Realizations are also in a last one,
    which is named for the value and has them along an axis. `wkt` spells a CRS in WKT 2.
    """

    def __init__(
        self, grid: Grid, crs: Crs | None, contents: Contents, wkt: Callable[[Crs], str]
    ) -> None:
        self._grid, self._contents = grid, contents
        rows, columns = horizontal(grid, crs)
        self._flipped = rows.values[0] < rows.values[-1], columns.values[0] > columns.values[-1]
        bands, self._slices = variable_names(contents), Slices(contents.axes)
        taken = [rows.name, columns.name, MAPPING, *[_REALIZATION] * contents.realizations]
        names = Names([*bands, *taken])
        letters: set[str] = set()
        axes = self._slices.coordinates(names, letters)
        fixed = [further(axis, names, letters) for axis in contents.fixed]
        others = [axis._replace(dimensions=(), values=axis.values[0]) for axis in fixed]
        others += [own for axis in (*axes, *others) for own in under_own_name(axis, names)]
        others.append(Variable(MAPPING, (), self._mapping(crs, wkt, columns), np.int32(0)))
        self.coordinates = [*axes, rows, columns, *others]
        dimensions = tuple(axis.name for axis in (*axes, rows, columns))
        placing = {"coordinates": " ".join(each.name for each in others)}
        placing |= {"grid_mapping": MAPPING} if crs else {}
        self.variables = [
            Variable(name, dimensions, _described(meaning_of(band, contents), contents) | placing)
            for name, band in zip(bands, contents.bands)
        ]
        if contents.realizations:
            self._stack(names.make(contents.value, "value"))
        made = "Simulated" if contents.realizations else "Kriged"
        self.attributes = {
            "Conventions": "CF-1.8",
            "title": storable(f"{made} {contents.value}"),
            "source": f"geopatch {__version__}",
            "history": storable(without_secrets(contents.history)) or "geopatch",
        }

    def _mapping(
        self, crs: Crs | None, wkt: Callable[[Crs], str], columns: Variable
    ) -> dict[str, Any]:
        mapping: dict[str, Any] = {"long_name": "coordinate reference system"}
        if crs:
            mapping |= dict.fromkeys(("crs_wkt", "spatial_ref"), wkt(crs)) | grid_mapping(crs)
        across, _, west, _, down, north = self._grid.affine
        if not any(self._flipped) and west < columns.values[0] < west + across:
            mapping["GeoTransform"] = f"{west!r} {across!r} 0.0 {north!r} 0.0 {down!r}"
        return mapping

    def _stack(self, name: str) -> None:
        said = {"standard_name": _REALIZATION, "long_name": _REALIZATION, "units": "1"}
        numbers = np.arange(1, len(self.variables) + 1, dtype=np.int32)
        self.coordinates.insert(0, Variable(_REALIZATION, (_REALIZATION,), said, numbers))
        _, dimensions, attributes, _ = self.variables[0]
        attributes = attributes | {"long_name": storable(self._contents.value)}
        self.variables.append(Variable(name, (_REALIZATION, *dimensions), attributes))

    def chunks(self, variable: Variable) -> tuple[int, ...]:
        """The shape of the pieces that a variable is compressed in: one tile of one plane."""
        sides = (min(TILE, side) for side in (self._grid.height, self._grid.width))
        return (*[1] * (len(variable.dimensions) - 2), *sides)

    def pieces(
        self, window: Window, values: Floats, first: int
    ) -> Iterator[tuple[str, tuple[int, ...], Floats]]:
        """For each plane of a tile: a variable, the index of a corner there, and the cells."""
        row, column, height, width = window
        row = self._grid.height - row - height if self._flipped[0] else row
        column = self._grid.width - column - width if self._flipped[1] else column
        for plane, cells in enumerate(self._turned(values), start=first):
            level, band = divmod(plane, len(self._contents.bands))
            levels = self._slices.index(level)
            yield self.variables[band].name, (*levels, row, column), cells
            if self._contents.realizations:
                yield self.variables[-1].name, (band, *levels, row, column), cells

    def arrays(self, values: Floats) -> list[Floats]:
        """The cells of each variable, from (planes, rows, columns), as views where they can be."""
        cube = self._turned(values).reshape(*self._contents.shape, -1, *values.shape[1:])
        cube = np.moveaxis(self._slices.arranged(cube), -3, 0)
        return [*cube, *[cube] * self._contents.realizations]

    def _turned(self, values: Floats) -> Floats:
        rows, columns = (slice(None, None, -1 if flipped else 1) for flipped in self._flipped)
        return values[:, rows, columns]


def variable_names(contents: Contents) -> list[str]:
    """The variable of each band. Only the names of classes are changed, to fit CF's rule."""
    names = Names()
    return [names.claim(_variable_name(band, contents)) for band in contents.bands]


def _variable_name(band: str, contents: Contents) -> str:
    word, _, name = band.partition("_")
    if word != "probability" or name not in contents.classes:
        return band
    return f"{word}_{plain_word(name) or contents.classes.index(name) + 1}"


def _described(meaning: Meaning, contents: Contents) -> dict[str, Any]:
    attributes: dict[str, Any] = {"long_name": storable(meaning.long_name)}
    if meaning.units:
        attributes["units"] = storable(meaning.units)
    if meaning.kind == "direction":
        attributes["comment"] = "clockwise from north"
    if meaning.kind == "class":
        words, numbered = Names(), list(enumerate(contents.classes, start=1))
        meanings = [words.claim(plain_word(name, ".+-") or f"class_{n}") for n, name in numbered]
        attributes["flag_values"] = np.arange(1, len(numbered) + 1, dtype=np.float32)
        attributes["flag_meanings"] = " ".join(meanings)
        attributes["class_names"] = storable(json.dumps(contents.classes, ensure_ascii=False))
    return attributes
