"""Data frames as tables, and tables as data frames with results added."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.errors import InputError
from geopatch.gis.archives import ending_of
from geopatch.gis.projections import crs_of_file
from geopatch.mapping.carried import renames
from geopatch.mapping.numerals import to_numbers
from geopatch.mapping.table import Cells, Geometry, Table

SEPARATORS = {".csv": ",", ".txt": ",", ".tsv": "\t"}
_IDENTIFIER = re.compile(r"\s*(0\d+|\+\d+|\d{16,})\s*")  # would lose digits as a number


class FrameTable(Table):
    """A pandas or geopandas data frame, which is kept for writing its rows out again."""

    def __init__(self, frame: Any) -> None:
        self.frame = frame
        active = getattr(frame, "active_geometry_name", None)
        self._fields = frame if active is None else frame.drop(columns=active)
        names = [str(name) for name in self._fields.columns]
        super().__init__(names, {}, np.arange(1, len(frame) + 1))
        if active is not None:
            self.geometry, self.crs = points_of(frame.geometry.to_numpy()), crs_of_file(frame.crs)

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        if index in self.cells:
            return self.cells[index]
        series = self._fields.iloc[:, index]
        if series.dtype.kind in "fiub":
            return series.to_numpy(dtype=float, na_value=np.nan)
        return series.astype(object).to_numpy(dtype=object, na_value=None)


def points_of(geometries: Any) -> Geometry:
    """The points of shapely geometries. Lines and polygons are refused."""
    import shapely

    others = (shapely.get_dimensions(geometries) > 0) & ~shapely.is_empty(geometries)
    if others.any():
        raise InputError(
            f"The layer holds {geometries[others][0].geom_type} geometry, not points. "
            "Choose another --layer, or convert it to points first."
        )
    points, owners = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    empty = np.flatnonzero(np.bincount(owners, minlength=len(geometries)) == 0)
    places = np.searchsorted(owners, empty)
    return Geometry(np.insert(points, places, np.nan, axis=0), np.insert(owners, places, empty))


def frame_of(table: Table, output: Any) -> Any:
    """The rows of a table: for a text `output` as they were written, and else with types."""
    import pandas

    if isinstance(table, FrameTable):
        return table.frame
    # Decimal commas would not go with the points in the added columns.
    verbatim = ending_of(Path(output)) in SEPARATORS and table.decimal != "comma"
    columns = [table.column(i) if verbatim else _typed(table, i) for i in range(len(table.names))]
    return pandas.DataFrame(dict(enumerate(columns))).set_axis(table.names, axis="columns")


def _typed(table: Table, index: int) -> Any:
    import pandas

    cells = table.column(index)
    kinds = set(map(type, cells.tolist())) - {type(None)}
    try:
        numbers, strange = to_numbers(cells, table.names[index], table.decimal)
    except InputError:
        return cells
    texts = [cell for cell in cells.tolist() if isinstance(cell, str)]
    known = numbers[~np.isnan(numbers)]
    if strange.any() or not len(known) or bool in kinds or any(map(_IDENTIFIER.fullmatch, texts)):
        mixed = len(kinds) > 1 and str in kinds
        return [None if cell is None else str(cell) for cell in cells] if mixed else cells
    whole = (known == np.round(known)).all() and np.abs(known).max() < 2**53
    return pandas.array(numbers, "Int64") if whole and "." not in "".join(texts[:100]) else numbers


def with_columns(frame: Any, columns: dict[str, Any]) -> Any:
    """A copy of the frame with more columns. An old one of the same name is kept under another."""
    return frame.rename(columns=renames(frame.columns, columns)).assign(**columns)
