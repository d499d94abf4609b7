"""Data frames written as CSV, xlsx, Parquet or any vector format of GDAL."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.errors import InputError
from geopatch.files.drawings import DRAWINGS
from geopatch.gis.carrying import SEPARATORS, frame_of
from geopatch.gis.cells import cells_of, kind_of, text_of
from geopatch.gis.frames import with_columns
from geopatch.gis.layers import PARQUET, check_gdal_path
from geopatch.gis.shapes import polygon_frame
from geopatch.gis.stored import as_stored
from geopatch.gis.vectors import GEOMETRY_TYPE, driver_of, write_layer
from geopatch.gis.workbooks import write_workbook
from geopatch.jobs.host import Features, Lines
from geopatch.readers.archives import ending_of
from geopatch.tables.axes import coordinate_pairs
from geopatch.tables.carried import defused, fitted_names, note_changes
from geopatch.tables.locations import Locations


def check_table_name(output: Any) -> None:
    """Refuse, before any work, a name whose format cannot be written."""
    path = Path(output)
    if ending_of(path) in SEPARATORS or path.suffix.lower() in (".xlsx", *PARQUET):
        return
    check_gdal_path(path)
    mixed_case = path.suffix not in (path.suffix.lower(), path.suffix.upper())
    if mixed_case and path.suffix.lower() in (".shp", ".tab"):
        raise InputError(f"GDAL cannot open {path.name}. Spell its ending in one case.")
    if not driver_of(path) or path.suffix.lower() in (
        ".zip",
        ".gz",
        ".gdb",
        ".tif",
        ".tiff",
        ".pdf",
    ):
        raise InputError(
            f"The ending of {path.name} is not that of a table or a vector format. "
            "Use .csv, .xlsx, .gpkg, .geojson, .shp or .parquet."
        )


def rows_of(features: Features, output: Path | None) -> Any:
    """The data frame to write to `output`. Without one, a user's own frame keeps its index."""
    import pandas

    source, table, places = features.source, features.table, features.places
    if features.lines:
        return _line_frame(features, features.lines, output)
    if source is None and places:
        frame = pandas.DataFrame(places.coordinates, columns=list(places.names))
    elif source is None:
        frame = pandas.DataFrame()
    elif output is None and not isinstance(source, (str, os.PathLike)):
        frame = polygon_frame(source) if table is None else source
    else:
        frame = as_stored(polygon_frame(source)) if table is None else frame_of(table, output or "")
    if features.chosen is not None:
        frame = frame.iloc[features.chosen]
        if not frame.index.is_unique:  # and so the features' ids cannot stay theirs
            frame.attrs = {}
    return with_columns(frame, features.columns)


def _line_frame(features: Features, lines: Lines, output: Path | None) -> Any:
    import geopandas
    import shapely

    columns, counts = features.columns, [len(path) for path in lines.paths]
    vertices = np.vstack([np.zeros((0, 2)), *lines.paths])
    if features.height and output and output.suffix.lower() in DRAWINGS:
        columns, vertices = {}, np.column_stack([vertices, columns[features.height].repeat(counts)])
    owners = np.repeat(np.arange(len(counts)), counts)
    shapes = shapely.linestrings(vertices, indices=owners) if counts else []
    frame = geopandas.GeoDataFrame(columns, geometry=shapes, crs=lines.crs and lines.crs.definition)
    frame.attrs[GEOMETRY_TYPE] = "LineString"
    return frame


def features_frame(features: Features) -> Any:
    """The features as a GeoDataFrame, or as a DataFrame if they have only one coordinate."""
    return _placed(rows_of(features, None), features.places)


def _placed(frame: Any, places: Locations | None) -> Any:
    """The frame with these points as its geometry, unless it has its own."""
    import geopandas

    if not places or places.coordinates.shape[1] < 2 or isinstance(frame, geopandas.GeoDataFrame):
        return frame
    points = geopandas.points_from_xy(*places.coordinates[:, :2].T)
    points[~np.isfinite(places.coordinates[:, :2]).all(axis=1)] = None
    frame = with_columns(frame, {"geometry": points})
    return geopandas.GeoDataFrame(frame, crs=places.crs and places.crs.definition)


def write_features(features: Features, path: Path) -> None:
    """Write a product to a file, in a layer of the file's name."""
    write_frame(rows_of(features, path), path, path.stem, features.places)


def write_frame(frame: Any, path: Path, layer: str, places: Locations | None = None) -> None:
    """Write by the path's ending. `places` are the rows' points, for a frame without geometry."""
    kind = ending_of(path)
    if kind in SEPARATORS:
        _write_text(_flat(frame), path, SEPARATORS[kind])
    elif kind == ".xlsx":
        write_workbook(_flat(frame), path)
    elif kind in PARQUET:
        _write_parquet(_placed(frame, places), path)
    else:
        write_layer(_placed(frame, places), path, layer)


def _flat(frame: Any) -> Any:
    """The frame with its points as the first columns, or its other geometry as well-known text."""
    import pandas

    active = getattr(frame, "active_geometry_name", None)
    if active is None:
        return frame
    flat, geometry = pandas.DataFrame(frame.drop(columns=active)), frame.geometry
    if set(geometry.geom_type.dropna()) != {"Point"}:
        return with_columns(flat, {"wkt": geometry.to_wkt(rounding_precision=-1)})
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
            cells = cells_of(frame.iloc[:, index])
            frame.isetitem(index, [defused(text_of(cell)) for cell in cells])
    frame.to_csv(path, sep=separator, index=False)


def _write_parquet(frame: Any, path: Path) -> None:
    frame, changes = frame.copy(), {}
    frame.attrs = {}
    if not frame.columns.is_unique:
        frame.columns = fitted_names(list(map(str, frame.columns)))
    for name in frame.columns[frame.dtypes == "object"]:
        cells = cells_of(frame[name])
        if kind_of(cells) == "dates with a time":
            # A column of Parquet has one time zone.
            mixed = len({cell.utcoffset() for cell in cells if cell}) > 1
        else:
            mixed = len({type(cell) for cell in cells if cell is not None}) > 1
        if mixed:
            frame[name], changes[name] = list(map(text_of, cells)), "becomes text"
    note_changes(path.suffix, changes)
    frame.to_parquet(path, index=False)
