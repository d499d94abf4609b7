"""Vector layers: whatever GDAL reads, GeoParquet, and data frames."""

from __future__ import annotations

import os
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.errors import InputError
from geopatch.gis.decoding import decode
from geopatch.gis.projections import crs_of_file
from geopatch.mapping.names import find_name
from geopatch.mapping.staging import is_present
from geopatch.mapping.table import Cells, Geometry, Table

PARQUET = (".parquet", ".geoparquet")
_POINT_TYPES = (-1, 0, 4)  # shapely's codes for no geometry, Point and MultiPoint


def read_layer(source: Any, layer: Any, kind: str, wanted: Any = ()) -> Any:
    """The data frame of a file. With no `layer`, its only layer of this `kind` of geometry."""
    import pyogrio

    path = os.fspath(source)
    if not is_present(path) and not path.startswith("/vsi") and ":" not in path[2:]:
        raise InputError(f"The file {path} does not exist.")
    if Path(path).suffix.lower() in PARQUET:
        return _read_parquet(path)
    faults = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, zipfile.BadZipFile)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured .M. geometry types")
            warnings.filterwarnings("ignore", "Could not parse column")
            opened = _openable(path, wanted)
            name = _choose_layer(opened, path, layer, kind)
            try:
                return pyogrio.read_dataframe(opened, layer=name)
            except UnicodeDecodeError:  # a shapefile whose .cpg is wrong
                return pyogrio.read_dataframe(opened, layer=name, encoding="latin1")
    except InputError:
        raise
    except (*faults, OSError, ValueError, NotImplementedError) as error:
        reason = str(error).split("; It might help")[0].split(" Set SHAPE_RESTORE")[0].rstrip(".")
        raise InputError(
            f"The file {path} cannot be read: {reason}. Check that it is whole, "
            "and that a shapefile has its .shx and .dbf beside it."
        ) from error


def _openable(path: str, wanted: Any) -> Any:
    """What GDAL can open: it finds no shapefile in a zipped folder, and takes JSON as UTF-8."""
    suffix = Path(path).suffix.lower()
    if suffix == ".zip" and Path(path).is_file():
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if "__MACOSX" not in name]
        folders = {name.rpartition("/")[0] for name in names if name.lower().endswith(".shp")}
        if len(folders) == 1:
            return f"/vsizip/{Path(path).resolve().as_posix()}/{folders.pop()}".rstrip("/")
    if suffix in (".json", ".geojson") and Path(path).is_file():
        content = Path(path).read_bytes()
        recoded = decode(content, wanted).strip().encode()
        return path if recoded == content.strip() else recoded
    return path


def _choose_layer(opened: Any, path: str, layer: Any, kind: str) -> Any:
    import pyogrio

    layers = pyogrio.list_layers(opened).tolist()
    names = [name for name, _ in layers]
    if not names:
        raise InputError(f"The file {path} has no vector layer.")
    if layer is not None:
        return names[choose_name(names, layer, path)]
    if len(names) == 1:
        return 0
    fitting = [name for name, held in layers if held and (kind in held or held == "Unknown")]
    counts = {
        name: pyogrio.read_info(opened, layer=name, force_feature_count=True)["features"]
        for name in fitting or names
    }
    filled = [name for name, count in counts.items() if count]
    if len(filled) == 1:
        return filled[0]
    listed = ", ".join(f"{name} ({count:,} features)" for name, count in counts.items())
    way_out = "Choose one with --layer" if kind == "Point" else "Save one of them by itself"
    raise InputError(f"The file {path} has several layers. {way_out}: {listed}.")


def choose_name(names: list[str], layer: Any, path: Any) -> int:
    """The index of the layer or sheet that `--layer` names."""
    index = find_name(names, str(layer), loosely=False)
    if index is None:
        raise InputError(
            f"The file {path} has no layer {layer!r}. --layer may be: {', '.join(names)}."
        )
    return index


def _read_parquet(path: str) -> Any:
    import geopandas
    import pandas

    try:
        import pyarrow.parquet
    except ImportError as error:
        raise InputError(
            "Parquet needs pyarrow. Install geopatch with its extra 'parquet'."
        ) from error
    try:
        spatial = b"geo" in (pyarrow.parquet.read_schema(path).metadata or {})
        return geopandas.read_parquet(path) if spatial else pandas.read_parquet(path)
    except (OSError, ValueError) as error:
        raise InputError(f"The file {path} cannot be read: {error}") from error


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

    others = ~np.isin(shapely.get_type_id(geometries), _POINT_TYPES) & ~shapely.is_empty(geometries)
    if others.any():
        raise InputError(
            f"The layer holds {geometries[others][0].geom_type} geometry, not points. "
            "Choose another --layer, or convert it to points first."
        )
    points, owners = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    empty = np.flatnonzero(np.bincount(owners, minlength=len(geometries)) == 0)
    places = np.searchsorted(owners, empty)
    return Geometry(np.insert(points, places, np.nan, axis=0), np.insert(owners, places, empty))
