"""Data frames written as CSV, xlsx, Parquet or any vector format of GDAL."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.errors import InputError
from geopatch.gis.archives import ending_of
from geopatch.gis.frames import SEPARATORS, with_columns
from geopatch.gis.layers import PARQUET, check_gdal_path, passing_on_remarks
from geopatch.mapping.axes import coordinate_pairs
from geopatch.mapping.carried import defused
from geopatch.mapping.locations import Locations

_SHEET_ROWS = 1_048_575


def _driver_of(path: Path) -> str | None:
    import pyogrio

    try:
        return pyogrio.detect_write_driver(str(path))
    except ValueError:  # no driver has the ending, or several do
        return {".kml": "KML", ".json": "GeoJSON"}.get(path.suffix.lower())


def check_table_name(output: Any) -> None:
    """Refuse, before any work, a name whose format cannot be written."""
    path = Path(output)
    if ending_of(path) in SEPARATORS or path.suffix.lower() in (".xlsx", *PARQUET):
        return
    check_gdal_path(path)
    if _driver_of(path) is None or path.suffix.lower() in (".zip", ".gz", ".gdb", ".tif", ".tiff"):
        raise InputError(
            f"The ending of {path.name} is not that of a table or a vector format. "
            "Use .csv, .xlsx, .gpkg, .geojson, .shp or .parquet."
        )


def write_frame(frame: Any, path: Path, layer: str, places: Locations | None = None) -> None:
    """Write by the path's ending. `places` are the rows' points, for a frame without geometry."""
    import geopandas

    kind = ending_of(path)
    if kind in SEPARATORS:
        _write_text(_flat(frame), path, SEPARATORS[kind])
    elif kind == ".xlsx":
        _write_workbook(_flat(frame), path)
    else:
        planar = places is not None and places.coordinates.shape[1] > 1
        if places and planar and not isinstance(frame, geopandas.GeoDataFrame):
            points = geopandas.points_from_xy(*places.coordinates[:, :2].T)
            points[~np.isfinite(places.coordinates[:, :2]).all(axis=1)] = None
            frame = with_columns(frame, {"geometry": points})
            frame = geopandas.GeoDataFrame(frame, crs=places.crs and places.crs.definition)
        _write_layer(frame, path, layer)


def _flat(frame: Any) -> Any:
    """The frame with its points as the first columns, or its other geometry as well-known text."""
    import pandas

    active = getattr(frame, "active_geometry_name", None)
    if active is None:
        return frame
    flat, geometry = pandas.DataFrame(frame.drop(columns=active)), frame.geometry
    if set(geometry.geom_type.dropna()) != {"Point"}:
        return with_columns(flat, {"wkt": geometry.to_wkt()})
    if coordinate_pairs([str(name) for name in flat.columns]):
        return flat
    names = ("lon", "lat", "z") if frame.crs and frame.crs.is_geographic else ("x", "y", "z")
    ordinates = [geometry.x, geometry.y, *([geometry.z] if geometry.has_z.any() else [])]
    placed = with_columns(flat, dict(zip(names, ordinates)))
    return placed.iloc[:, np.roll(np.arange(placed.shape[1]), len(ordinates))]


def _write_text(frame: Any, path: Path, separator: str) -> None:
    frame = frame.rename(columns=defused)
    for index, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            frame.isetitem(index, frame.iloc[:, index].astype(object).map(defused))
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
        with passing_on_remarks("the output", "A .gpkg keeps every field as it is"):
            pyogrio.write_dataframe(frame, path, layer, _driver_of(path), layer_options=options)
    except (pyogrio.errors.FieldError, pyogrio.errors.GeometryError) as error:
        raise InputError(f"A {path.suffix} file cannot hold this ({error}). Use .gpkg.") from error
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(str(error)) from error
    _check_complete(frame, path)


def _check_complete(frame: Any, path: Path) -> None:
    """Read the layer back, since most of GDAL's drivers ignore a write that fails on closing."""
    import pyogrio

    if "r" not in pyogrio.list_drivers()[_driver_of(path)]:
        return
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            again = pyogrio.read_dataframe(path)
    except (RuntimeError, ValueError, IndexError) as error:
        raise OSError("the layer was cut short") from error
    layers = [each for each in (frame, again) if hasattr(each, "active_geometry_name")]
    placed = {int((each.count_coordinates() > 0).sum()) for each in layers}
    # A shapefile whose table is cut short reads as its geometry alone.
    bare = path.suffix.lower() == ".shp" and again.shape[1] < frame.shape[1]
    if len(again) < len(frame) or len(placed) > 1 or bare:
        raise OSError("the layer was cut short")
