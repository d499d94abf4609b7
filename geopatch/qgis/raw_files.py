"""Files that QGIS cannot open as layers, read as the command line reads them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsFields, QgsProcessing, QgsWkbTypes

from geopatch.errors import InputError
from geopatch.geometry.crs import WGS84
from geopatch.jobs.settings import ReadOptions
from geopatch.qgis.drivers import DRIVERS
from geopatch.qgis.features import new_field
from geopatch.qgis.geometries import geometry_of
from geopatch.qgis.projections import for_qgis, parse_crs
from geopatch.qgis.vector_files import Rows
from geopatch.readers.blanking import read_blanking
from geopatch.readers.cf.classic import check_whole
from geopatch.readers.cf.table import reading
from geopatch.readers.extras import MissingLibrary
from geopatch.readers.files import is_readable, looks_like_table, read_file, read_text
from geopatch.readers.vertex_lists import read_vertex_list
from geopatch.readers.well_known import with_geometry
from geopatch.tables.carried import free_name
from geopatch.tables.names import holds
from geopatch.tables.numerals import to_numbers
from geopatch.tables.table import Cells, Table

_CODE = re.compile(r"\s*(0\d+|\d{16,})\s*")  # which a float would change


def file_in(given: Any) -> Path | None:
    """The file that a parameter names, if it is given as a plain path."""
    return Path(given) if isinstance(given, str) and os.path.isfile(given) else None  # noqa: PTH113


def check_uncut(path: Path) -> None:
    """Refuse a cut NetCDF file before QGIS opens it for update, which pads it with zeros."""
    with reading(path):
        check_whole(path)


def raw_file(path: Path, parameter: Any, opened: Any, wanted: Sequence[str]) -> RawFile | None:
    """The file, unless QGIS has `opened` it as a source with what the parameter needs."""
    kinds, takes = QgsProcessing.SourceType, parameter.dataTypes()
    is_layer = opened is not None and opened.wkbType() != QgsWkbTypes.Type.NoGeometry
    if kinds.TypeVectorPoint not in takes:
        outlines = None if is_layer else read_outlines(path, kinds.TypeVectorLine not in takes)
        return None if outlines is None else RawFile(path, parameter.name(), outlines)
    if opened is not None and holds(opened.fields().names(), wanted):
        return None
    # A layer's value may still be its height, or stand in a pop-up.
    return RawFile(path, parameter.name()) if opened is None or is_readable(path) else None


def read_table(path: Path, options: ReadOptions, wanted: Sequence[str]) -> Table:
    """The table of a text file, a workbook, a NetCDF file or a point cloud."""
    try:
        table = read_file(path, options, wanted, DRIVERS)
    except MissingLibrary as error:
        raise InputError(
            "LAS and LAZ need laspy, which the Python of this QGIS lacks. Run "
            "pip install 'laspy[lazrs]' with that Python, and restart QGIS. Or convert the cloud "
            "with QGIS's Export point cloud to vector."
        ) from error
    if table is None and not looks_like_table(path):
        raise InputError(
            f"The file {path} cannot be read. Check that it is whole, and that it is a layer, a "
            "text table, a workbook, NetCDF, LAS or LAZ."
        )
    table = table or read_text(path.read_bytes(), options, wanted)
    return with_geometry(table, wanted, options.axes, DRIVERS)


def read_outlines(path: Path, as_areas: bool) -> Rows | None:
    """The lines or areas of a Surfer file or a table of vertices. None for any other file."""
    is_blanking = path.suffix.lower() == ".bln"
    if not (found := read_blanking(path, as_areas) if is_blanking else read_vertex_list(path)):
        return None
    fields, kinds = QgsFields(), QgsWkbTypes.Type
    if is_named := any(each.name for each in found.features):
        fields.append(new_field("name", "O"))
    areas = {each.is_area for each in found.features}
    kind = kinds.Unknown if len(areas) > 1 else kinds.MultiPolygon if True in areas else None
    rows = [(geometry_of(each), [each.name] * is_named) for each in found.features]
    crs = for_qgis(parse_crs(WGS84) if found.in_degrees else None)
    return Rows(fields, kinds.MultiLineString if kind is None else kind, crs, rows)


def fields_of(table: Table, decimal: str | None = None) -> dict[str, Cells]:
    """A table's columns as floats, whole numbers or text, under names that all differ."""
    fields: dict[str, Cells] = {}
    for index, name in enumerate(table.names):
        cells = _typed(table.column(index), name, decimal or table.decimal)
        fields[free_name(name, fields)] = cells
    return fields


def _typed(cells: Cells, name: str, decimal: str | None) -> Cells:
    if cells.dtype.kind in "fiub":
        return cells.astype(float if cells.dtype.kind == "f" else np.int64)
    if cells.dtype.kind == "M":
        times = np.datetime_as_string(cells, "auto").astype(object)
        times[np.isnat(cells)] = None
        return times
    texts = [cell.hex() if isinstance(cell, bytes) else str(cell) for cell in cells]
    with suppress(InputError):  # of an open decimal mark, which matters only if the field is used
        numbers, strange = to_numbers(cells, name, decimal)
        if not strange.any() and not any(map(_CODE.fullmatch, texts)):
            return numbers
    return np.array(
        [None if cell is None else text or None for cell, text in zip(cells, texts)], dtype=object
    )


class RawFile:
    """Stands for a `Source`. It has the file's `outlines`, or else the rows of its table."""

    def __init__(self, path: Path, parameter: str, outlines: Rows | None = None) -> None:
        self.path, self.parameter, self._outlines = path, parameter, outlines
        self._table: Table | None = None
        self.kind = outlines.kind if outlines else QgsWkbTypes.Type.NoGeometry
        self.crs = outlines.crs if outlines else for_qgis(None)

    def __str__(self) -> str:
        return self.path.name

    def read(self, options: ReadOptions, wanted: Sequence[str]) -> Table:
        """The table, whose rows are from then on the features."""
        self._table = read_table(self.path, options, wanted)
        return self._table

    @cached_property
    def _columns(self) -> dict[str, Cells]:
        return fields_of(self._table or self.read(ReadOptions(), ()))

    @property
    def fields(self) -> Any:
        """See `Source`."""
        if self._outlines:
            return self._outlines.fields
        fields = QgsFields()
        for name, cells in self._columns.items():
            fields.append(new_field(name, cells.dtype.kind))
        return fields

    def features(self, *_: Any) -> Iterator[Any]:
        """See `Source`."""
        if self._outlines:
            return self._outlines.features()
        cells = zip(*(cells.tolist() for cells in self._columns.values()))
        rows = ((None, [None if cell != cell else cell for cell in row]) for row in cells)
        return Rows(self.fields, self.kind, self.crs, rows).features()
