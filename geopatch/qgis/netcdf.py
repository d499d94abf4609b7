"""NetCDF through GDAL's multidimensional interface, since QGIS has no netCDF4."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from geopatch.arrays import Floats
from geopatch.geometry.crs import Crs
from geopatch.geometry.grid import Grid, StoredAxis, Window
from geopatch.jobs.contents import Contents
from geopatch.jobs.host import TileSink
from geopatch.qgis.gdal_errors import failures, raising, unwritable
from geopatch.qgis.projections import for_gdal
from geopatch.rasters.cf import Layout
from geopatch.rasters.sidecars import describe_netcdf

_HELD_CELLS = 2**24
_TYPES = {"int32": gdal.GDT_Int32, "float32": gdal.GDT_Float32, "float64": gdal.GDT_Float64}


def stored_axes(path: str, variable: str) -> tuple[StoredAxis, ...]:
    """The rows and columns of a variable as its file has them. GDAL's rasters are north up."""
    axes = []
    with failures():
        dataset = gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER)
        array = dataset and dataset.GetRootGroup().OpenMDArray(variable)
        for dimension in array.GetDimensions()[-2:] if array else ():
            if (index := dimension.GetIndexingVariable()) is not None:
                single = index.GetDataType().GetNumericDataType() == gdal.GDT_Float32
                dtype = np.dtype(np.float32 if single else float)
                values = np.frombuffer(index.Read(buffer_datatype=_type_of(dtype)), dtype)
                axes.append(StoredAxis(dimension.GetName(), values))
    return tuple(axes)


@contextmanager
def create_netcdf(
    path: Path, grid: Grid, crs: Crs | None, contents: Contents
) -> Iterator[TileSink]:
    """A compressed NetCDF-4 file."""
    layout = Layout(grid, crs, contents, lambda crs: for_gdal(crs).ExportToWkt(["FORMAT=WKT2"]))
    # GDAL closes a file when its last reference goes, and a traceback would keep a local alive.
    arrays: dict[str, Any] = {}

    held = 0

    def write(window: Window, values: Floats, first: int) -> None:
        nonlocal held
        for name, corner, cells in layout.pieces(window, values, first):
            count = [*[1] * (len(corner) - 2), *cells.shape]
            with raising(unwritable):
                arrays[name].Write(cells.astype(np.float32).tobytes(), list(corner), count)
            held += cells.size
        if held > _HELD_CELLS:
            held = 0
            with raising(unwritable):
                _reopen(path, arrays)

    try:
        with raising(unwritable):
            _define(path, layout, arrays)
        yield write
        with raising(unwritable):
            arrays.clear()
    finally:
        with failures():
            arrays.clear()
    describe_netcdf(path, contents)


def _define(path: Path, layout: Layout, arrays: dict[str, Any]) -> None:
    attributes = dict(layout.attributes)
    options = [f"CONVENTIONS={attributes.pop('Conventions')}"]
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path), [], options)
    if dataset is None:
        return
    root, dimensions = dataset.GetRootGroup(), {}
    _describe(root, attributes)
    for name, along, said, values in layout.coordinates:
        if along == (name,):
            dimensions[name] = root.CreateDimension(name, None, None, len(values))
        array = root.CreateMDArray(
            name, [dimensions[each] for each in along], _type_of(values.dtype)
        )
        _describe(array, said)
        array.Write(values.tobytes())
    for variable in layout.variables:
        chunks = ",".join(map(str, layout.chunks(variable)))
        array = arrays[variable.name] = root.CreateMDArray(
            variable.name,
            [dimensions[name] for name in variable.dimensions],
            _type_of(np.dtype(np.float32)),
            [f"BLOCKSIZE={chunks}", "COMPRESS=DEFLATE", "ZLEVEL=1"],
        )
        array.SetNoDataValueDouble(np.nan)
        _describe(array, variable.attributes)


def _reopen(path: Path, arrays: dict[str, Any]) -> None:
    """Empty the cache that each variable has, for which GDAL offers no other way."""
    names = list(arrays)
    arrays.clear()
    if dataset := gdal.OpenEx(
        str(path), gdal.OF_MULTIDIM_RASTER | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR
    ):
        root = dataset.GetRootGroup()
        arrays.update({name: root.OpenMDArray(name) for name in names})


def _describe(holder: Any, attributes: Mapping[str, Any]) -> None:
    for name, said in attributes.items():
        if isinstance(said, str):
            holder.CreateAttribute(name, [], gdal.ExtendedDataType.CreateString()).WriteString(said)
        else:
            numbers = np.atleast_1d(said)
            attribute = holder.CreateAttribute(name, [len(numbers)], _type_of(numbers.dtype))
            attribute.WriteDoubleArray(numbers.tolist())


def _type_of(dtype: Any) -> Any:
    return gdal.ExtendedDataType.Create(_TYPES[dtype.name])
