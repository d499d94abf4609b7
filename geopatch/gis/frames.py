"""Results as data frames, and those as CSV, xlsx, Parquet or any vector format of GDAL."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.errors import DataWarning, InputError, warn
from geopatch.gis.layers import PARQUET, FrameTable
from geopatch.gis.projections import definition_of
from geopatch.mapping.locations import Locations
from geopatch.mapping.names import coordinate_pairs
from geopatch.mapping.numerals import readings, to_numbers
from geopatch.mapping.table import Table

_SEPARATORS = {".csv": ",", ".txt": ",", ".tsv": "\t"}
_SHEET_ROWS = 1_048_575
_IDENTIFIER = re.compile(r"\s*(0\d+|\+\d+|\d{16,})\s*")  # would lose digits as a number


def _format_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _driver_of(path: Path) -> str | None:
    import pyogrio

    try:
        return pyogrio.detect_write_driver(str(path))
    except ValueError:  # no driver has the ending, or several do
        return {".kml": "KML", ".json": "GeoJSON"}.get(path.suffix.lower())


def check_table_name(output: Any) -> None:
    """Refuse, before any work, a name whose format cannot be written."""
    path = Path(output)
    if _format_of(path) in _SEPARATORS or path.suffix.lower() in (".xlsx", *PARQUET):
        return
    if _driver_of(path) is None or path.suffix.lower() in (".zip", ".gz", ".gdb", ".tif", ".tiff"):
        raise InputError(
            f"The ending of {path.name} is not that of a table or a vector format. "
            "Use .csv, .xlsx, .gpkg, .geojson, .shp or .parquet."
        )


def frame_of(table: Table) -> Any:
    """The rows of a table, with columns of numbers as numbers."""
    import pandas

    if isinstance(table, FrameTable):
        return table.frame
    columns = [_typed(table, index) for index in range(len(table.names))]
    return pandas.DataFrame(dict(enumerate(columns))).set_axis(table.names, axis="columns")


def _typed(table: Table, index: int) -> Any:
    cells = table.column(index)
    try:
        numbers, strange = to_numbers(cells, table.names[index], table.decimal)
    except InputError:
        return cells
    texts = [cell for cell in cells.tolist() if isinstance(cell, str)]
    if strange.any() or np.isnan(numbers).all() or any(map(_IDENTIFIER.fullmatch, texts)):
        return cells
    whole = (numbers == np.round(numbers)).all() and np.abs(numbers).max() < 2**53
    return numbers.astype(np.int64) if whole and "." not in "".join(texts[:100]) else numbers


def with_columns(frame: Any, columns: dict[str, Any]) -> Any:
    """A copy of the frame with more columns. An old one of the same name is kept under another."""
    taken = {str(name).lower() for name in (*frame.columns, *columns)}
    renamed = {}
    for name in frame.columns:
        if str(name).lower() in columns:
            renamed[name] = f"{name}_in"
            while renamed[name].lower() in taken:
                renamed[name] += "_"
            warn(
                DataWarning(
                    f"The field {name!r} is kept as {renamed[name]!r}: a result has its name."
                )
            )
    return frame.rename(columns=renamed).assign(**columns)


def write_frame(frame: Any, path: Path, layer: str, places: Locations | None = None) -> None:
    """Write by the path's ending. `places` are the rows' points, for a frame without geometry."""
    import geopandas

    kind = _format_of(path)
    if kind in _SEPARATORS:
        _write_text(_flat(frame), path, _SEPARATORS[kind])
    elif kind == ".xlsx":
        _write_workbook(_flat(frame), path)
    else:
        planar = places is not None and places.coordinates.shape[1] > 1
        if places and planar and not isinstance(frame, geopandas.GeoDataFrame):
            points = geopandas.points_from_xy(*places.coordinates[:, :2].T)
            points[~np.isfinite(places.coordinates[:, :2]).all(axis=1)] = None
            frame = with_columns(frame, {"geometry": points})
            frame = geopandas.GeoDataFrame(frame, crs=definition_of(places.crs))
        _write_layer(frame, path, layer)


def _flat(frame: Any) -> Any:
    """The frame with its points as two columns, or its other geometry as well-known text."""
    import pandas

    active = getattr(frame, "active_geometry_name", None)
    if active is None:
        return frame
    flat, geometry = pandas.DataFrame(frame.drop(columns=active)), frame.geometry
    if set(geometry.geom_type.dropna()) != {"Point"}:
        return with_columns(flat, {"wkt": geometry.to_wkt()})
    if coordinate_pairs([str(name) for name in flat.columns]):
        return flat
    east, north = ("lon", "lat") if frame.crs and frame.crs.is_geographic else ("x", "y")
    return with_columns(flat, {east: geometry.x, north: geometry.y})[[east, north, *flat.columns]]


def _defused(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that keeps it text."""
    risky = isinstance(cell, str) and cell.lstrip(" \n").startswith(tuple("=+-@\t\r"))
    return "'" + cell if risky and ("=" in cell or not readings(cell)) else cell


def _write_text(frame: Any, path: Path, separator: str) -> None:
    frame = frame.rename(columns=_defused)
    for index, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            frame.isetitem(index, frame.iloc[:, index].astype(object).map(_defused))
    frame.to_csv(path, sep=separator, index=False)


def _write_workbook(frame: Any, path: Path) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(frame) > _SHEET_ROWS:
        raise InputError(
            f"A sheet holds at most {_SHEET_ROWS:,} rows. Write .csv or .gpkg instead."
        )
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet()

    def cell_of(content: Any) -> Any:
        plain = isinstance(content, (int, float)) or hasattr(content, "isoformat")
        if content is None or (plain and getattr(content, "tzinfo", None) is None):
            return content
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", str(content)))
        cell.data_type, cell.quotePrefix = "s", cell.data_type == "f"
        return cell

    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    for row in [list(frame.columns), *rows]:
        sheet.append([cell_of(content) for content in row])
    workbook.save(path)


def _write_layer(frame: Any, path: Path, layer: str) -> None:
    import pyogrio

    if len({str(name).lower() for name in frame.columns}) < len(frame.columns):
        raise InputError("Two fields have the same name. Rename one, or write .csv.")
    if path.suffix.lower() in PARQUET:
        frame.to_parquet(path)
        return
    options = {}
    if path.suffix.lower() == ".gpkg" and "fid" in map(str.lower, map(str, frame.columns)):
        options["FID"] = "gpkg_fid"  # GDAL would sort the rows by the user's own "fid"
    elif path.suffix.lower() == ".fgb":
        options["SPATIAL_INDEX"] = "NO"  # the index reorders the rows
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            pyogrio.write_dataframe(frame, path, layer, _driver_of(path), layer_options=options)
    except (pyogrio.errors.FieldError, pyogrio.errors.GeometryError) as error:
        raise InputError(f"A {path.suffix} file cannot hold this ({error}). Use .gpkg.") from error
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(str(error)) from error
    for remark in remarks:
        if remark.category is RuntimeWarning:  # how pyogrio passes on what GDAL says
            warn(
                DataWarning(
                    f"{str(remark.message).rstrip('.')}. A .gpkg keeps every field as it is."
                )
            )
