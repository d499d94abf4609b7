"""Data frames written in GDAL's vector formats, and read back to see what the format kept."""

from __future__ import annotations

import io
import re
import sys
import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.errors import InputError
from geopatch.files.formats import NAME_BYTES, note_geojson_in_degrees, note_unstated_crs
from geopatch.gis.cells import cells_of, kind_of, text_of
from geopatch.gis.frames import FEATURE_ID, ID_IS_FIELD
from geopatch.gis.layers import passing_on_remarks
from geopatch.gis.projections import crs_of_file
from geopatch.gis.stored import read_fields
from geopatch.tables.carried import fitted_names, free_name, geopackage_layer_name, note_changes

GEOMETRY_TYPE = "geometry_type"  # in a frame's attrs: the type of a layer that may be empty
_KEYS = {"GPKG": ("fid", "geom"), "SQLite": ("ogc_fid", "geometry")}  # their own two columns


def driver_of(path: Path) -> str:
    """The name of GDAL's driver for a file's ending, empty if there is none."""
    import pyogrio

    try:
        return pyogrio.detect_write_driver(f"layer{path.suffix.lower()}")
    except ValueError:  # no driver has the ending, or several do
        return {".kml": "KML", ".json": "GeoJSON"}.get(path.suffix.lower(), "")


def write_layer(frame: Any, path: Path, layer: str) -> None:
    """Write a frame, and warn of whatever does not come back as it went in."""
    import pyogrio

    driver, key = driver_of(path), frame.attrs.get(FEATURE_ID)
    active = getattr(frame, "active_geometry_name", None)
    shapes = _in_a_crs_with_a_code(frame.geometry, driver) if active else None
    given = [(str(name), series) for name, series in frame.items() if name != active]
    names = fitted_names([name for name, _ in given], NAME_BYTES.get(driver, sys.maxsize))
    fields = {name: series for name, (_, series) in zip(names, given)}
    options = _layer_options(
        driver, fields, key if key in fields else None, ID_IS_FIELD in frame.attrs
    )
    if "ID_FIELD" in options:
        fields[options["ID_FIELD"]] = fields[key]
    if driver in _KEYS:
        layer = geopackage_layer_name(layer)
    if driver in NAME_BYTES:  # they write their endings in lower case, whatever is asked
        path = path.with_suffix(path.suffix.lower())
    # GDAL ignores most writes that fail on closing. Reading back shows that, except for a
    # GeoPackage's index and formats that GDAL cannot read, so those are made in memory.
    routes = driver == "GPX" and GEOMETRY_TYPE in frame.attrs  # not the layer that GDAL opens
    readable = "r" in pyogrio.list_drivers()[driver] and not routes
    memory = io.BytesIO() if driver == "GPKG" or not readable else None
    try:
        with passing_on_remarks("the output", "A .gpkg keeps every field as it is"):
            pyogrio.raw.write(
                memory or str(path),
                layer=layer,
                driver=driver,
                layer_options=options,
                **_geometry_arguments(shapes, driver, frame.attrs.get(GEOMETRY_TYPE)),
                **_field_arguments(fields),
            )
    except (pyogrio.errors.FieldError, pyogrio.errors.GeometryError) as error:
        raise InputError(f"A {path.suffix} file cannot hold this ({error}). Use .gpkg.") from error
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(str(error)) from error
    if memory:
        path.write_bytes(memory.getbuffer())
    if readable and len(frame):
        for name in (options.get("FID"), options.get("ID_FIELD")):
            fields.pop(name or "", None)
        _read_back(path, fields, shapes, len(frame))


def _in_a_crs_with_a_code(shapes: Any, driver: str) -> Any:
    crs = shapes.crs
    if driver == "GPX":  # whose driver writes any numbers as degrees
        if not crs or not crs.geodetic_crs:
            raise InputError("A .gpx file needs a CRS that lies on the Earth. Give --crs.")
        return shapes.to_crs(4326)
    if driver != "GeoJSON" or not crs or not crs.geodetic_crs or crs.to_epsg():
        return shapes
    note_geojson_in_degrees()
    return shapes.to_crs(4326)


def _layer_options(driver: str, fields: dict[str, Any], key: Any, stays: bool) -> dict[str, str]:
    """`key` names the column of feature ids, if there is one. It `stays` a field if it was one."""
    if driver in _KEYS:
        own_key, shapes = _KEYS[driver]
        # A database returns its rows in the order of their key.
        if stays or not (key and fields[key].is_monotonic_increasing and fields[key].is_unique):
            key = free_name("gpkg_fid" if own_key in map(str.lower, fields) else own_key, fields)
        options = {"FID": key, "GEOMETRY_NAME": free_name(shapes, fields)}
        return {**options, "LAUNDER": "NO"} if driver == "SQLite" else options
    if driver == "GeoJSON" and key and not fields[key].hasnans:
        return {"ID_FIELD": key if key == "id" and not stays else free_name("id", fields)}
    if driver == "FlatGeobuf":
        return {"SPATIAL_INDEX": "NO"}  # the index reorders the rows
    return {}


def _geometry_arguments(shapes: Any, driver: str, declared: str | None) -> dict[str, Any]:
    if shapes is None:
        return {"geometry": None}
    kinds = set(shapes.geom_type.dropna())
    kind = kinds.pop() if len(kinds) == 1 else declared or "Unknown"
    if shapes.has_z.any():
        kind += " Z" * (kind != "Unknown")
        if driver in ("FlatGeobuf", "GML"):  # they take no flat shapes beside raised ones
            shapes = shapes.force_3d()
    code = shapes.crs and shapes.crs.to_epsg()
    return {
        "geometry": shapes.to_wkb().to_numpy(),
        "geometry_type": kind,
        "promote_to_multi": False,
        "crs": f"EPSG:{code}" if code else shapes.crs and shapes.crs.to_wkt(),
    }


def _field_arguments(fields: dict[str, Any]) -> dict[str, Any]:
    """Arrays of the types that GDAL takes. pyogrio's own conversion makes no Date fields."""
    arrays, zones = [], {}
    for name, series in fields.items():
        cells = cells_of(series)
        kind = kind_of(cells)
        if series.dtype.kind in "bif" or kind in ("true or false", "whole numbers"):
            arrays.append(_numbers(series, cells))
        elif kind == "dates":
            arrays.append(np.array(cells, dtype="datetime64[D]"))
        elif kind == "dates with a time":
            local = [cell and cell.replace(tzinfo=None) for cell in cells]
            arrays.append(np.array(local, dtype="datetime64[ms]"))
            zones[name] = np.array([_zone_flag(cell and cell.utcoffset()) for cell in cells])
        else:
            arrays.append(np.array(list(map(text_of, cells)), dtype=object))
    return {
        "fields": list(fields),
        "field_data": arrays,
        "field_mask": [series.isna().to_numpy() for series in fields.values()],
        "gdal_tz_offsets": zones,
    }


def _numbers(series: Any, cells: list[Any]) -> Any:
    filled = [False if cell is None else cell for cell in cells]
    if series.dtype.kind in "bif":
        return np.array(filled, dtype=getattr(series.dtype, "numpy_dtype", series.dtype))
    if max(map(abs, filled)) < 2**63:
        return np.array(filled)
    return np.array(list(map(text_of, cells)), dtype=object)


def _zone_flag(offset: timedelta | None) -> int:
    """GDAL counts quarters of an hour from 100 for UTC, and has 0 for no zone."""
    return 0 if offset is None else 100 + offset // timedelta(minutes=15)


def _read_back(path: Path, fields: dict[str, Any], shapes: Any, rows: int) -> None:
    import pyogrio
    import shapely

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            again, ids = read_fields(str(path))
            meta, _, geometry, _ = pyogrio.raw.read(str(path), columns=[])
        back = shapely.from_wkb(geometry)
    except (RuntimeError, ValueError, IndexError, shapely.errors.GEOSException) as error:
        raise OSError("the layer was cut short") from error
    placed = {np.count_nonzero(shapely.get_num_coordinates(each)) for each in (shapes, back)}
    # A shapefile whose table is cut short reads as its geometry alone.
    bare = path.suffix == ".shp" and len(again) < len(fields)
    if len(ids) < rows or len(placed) > 1 or bare:
        raise OSError("the layer was cut short")
    by_letters = {_letters(name): series for name, series in again.items()}
    changes = {
        name: _change(series, again.get(name, by_letters.get(_letters(name))))
        for name, series in fields.items()
    }
    note_changes(path.suffix, {name: change for name, change in changes.items() if change})
    if shapes is not None:
        _check_crs(path, shapes, crs_of_file(meta["crs"]), back)


def _letters(name: str) -> str:
    """What is left of a name in the formats that allow no spaces or signs."""
    return re.sub(r"[\W_]", "", name.lower())


def _change(series: Any, again: Any) -> str | None:
    """How a field came back, in words, or None if it is as it was."""
    old = [None if isinstance(cell, str) and not cell else cell for cell in cells_of(series)]
    if all(cell is None for cell in old):
        return None
    if again is None:
        return "is left out"
    new = cells_of(again)
    before, after = kind_of(old), kind_of(new)
    if before == "text" and after != "text":
        return None  # a reader's guess, where the format has no types
    if before != after:
        return f"holds {after} in place of {before}"
    if before in ("text", "whole numbers") and old == new:
        return None
    if before == "decimal numbers":
        given, kept = np.array(old, dtype=float), np.array(new, dtype=float)
        # As finely as a map holds its values.
        slack = np.finfo("f4").eps * np.abs(given[np.isfinite(given)]).max(initial=0)
        differ = ~np.isclose(given, kept, rtol=0, atol=slack, equal_nan=True)
    else:
        differ = np.array([(text_of(a) or "") != (text_of(b) or "") for a, b in zip(old, new)])
    if not differ.any():
        return None
    row = int(differ.argmax())
    return f"has {str(new[row])[-40:]!r} for {str(old[row])[-40:]!r} in row {row + 1}"


def _check_crs(path: Path, shapes: Any, stated: Any, back: Any) -> None:
    """Warn if the coordinates are as they were, but the file says another thing of them."""
    import shapely

    in_degrees = bool(shapes.crs and shapes.crs.is_geographic)
    if shapes.crs and stated is None:
        note_unstated_crs(f"{path.name} has no CRS")
    elif stated and stated.geographic and not in_degrees:
        if not np.allclose(shapely.total_bounds(back), shapes.total_bounds, equal_nan=True):
            return  # GDAL converted them, as the format demands
        note_unstated_crs(f"{path.name} will be read as longitude and latitude")
