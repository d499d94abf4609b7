"""Rasters, read and written in windows through GDAL.

Cells travel as bytes, since GDAL's array module fails when numpy is upgraded under it.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.files.formats import GEOTIFF, GRIDS, raster_ending
from geopatch.geometry.cf_axes import implied_crs
from geopatch.geometry.crs import Crs
from geopatch.geometry.grid import Grid, Raster, Window
from geopatch.jobs.contents import Contents
from geopatch.jobs.host import TileSink
from geopatch.qgis.gdal_errors import failures, raising, unwritable
from geopatch.qgis.netcdf import create_netcdf, stored_axes
from geopatch.qgis.projections import crs_of_layer, for_gdal, parse_crs
from geopatch.rasters.bands import can_be_averaged, plane_meanings
from geopatch.rasters.grids import create_grids
from geopatch.rasters.names import storable
from geopatch.rasters.sidecars import class_tags, describe_geotiff
from geopatch.running import Runner

_CREATION = [
    *(f"{name}={setting}" for name, setting in GEOTIFF.items()),
    "BIGTIFF=IF_SAFER",
    # Every tile that is given is written, but a cancelled run does not fill in the rest.
    "SPARSE_OK=TRUE",
    "@WRITE_EMPTY_TILES_SYNCHRONOUSLY=YES",
]


def open_raster(layer: Any) -> Raster:
    """The first band of a layer, with the CRS and the nodata values that the user gave it."""

    def unreadable(cause: str) -> InputError:
        return InputError(f"The raster {layer.name()} cannot be read: {cause}")

    with raising(unreadable):
        dataset = gdal.OpenEx(layer.source(), gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
    affine = dataset.GetGeoTransform(can_return_null=True)
    if affine is None or not dataset.RasterCount:
        raise unreadable("it has no georeferenced band.")
    left, across, row_shear, top, column_shear, down = affine
    gaps = [(gap.min(), gap.max()) for gap in layer.dataProvider().userNoDataValues(1)]
    lock = threading.Lock()

    def read(window: Window) -> Floats:
        place = window.column, window.row, window.width, window.height
        with lock, raising(unreadable):
            band = dataset.GetRasterBand(1)
            stored = band.ReadRaster(*place, buf_type=gdal.GDT_Float64)
            valid = band.GetMaskBand().ReadRaster(*place, buf_type=gdal.GDT_Byte)
            scale, offset = band.GetScale() or 1.0, band.GetOffset() or 0.0
        cells = np.frombuffer(stored) * scale + offset
        cells[np.frombuffer(valid, np.uint8) == 0] = np.nan
        for low, high in gaps:
            # An open end is NaN, and a typed -9999.9 must meet its float32 twin.
            outside = (cells < low - abs(low) * 1e-7) | (cells > high + abs(high) * 1e-7)
            cells[~outside] = np.nan
        return cells.reshape(window.height, window.width)

    size = dataset.RasterXSize, dataset.RasterYSize
    affine = across, row_shear, left, column_shear, down, top
    crs, implied = crs_of_layer(layer.crs()), implied_crs(dataset.GetMetadata())
    variable, files = (
        dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME"),
        dataset.GetFileList(),
    )
    stored = stored_axes(files[0], variable) if variable and files else ()
    return Raster(affine, *size, crs or (parse_crs(implied) if implied else None), read, stored)


def check_raster_name(path: Any) -> None:
    """Refuse, before any work, a name whose format cannot be written."""
    if raster_ending(path) == ".nc" and gdal.GetDriverByName("netCDF") is None:
        raise InputError("The GDAL of this QGIS cannot write NetCDF. End OUTPUT in .tif.")


def create_raster(
    path: Path, grid: Grid, crs: Crs | None, contents: Contents, runner: Runner
) -> AbstractContextManager[TileSink]:
    """A raster in the format that its name ends in."""
    ending = raster_ending(path)
    if ending in GRIDS:
        return create_grids(path, grid, crs, contents, _esri_wkt, partial(runner.report, "Writing"))
    if ending == ".nc":
        return create_netcdf(path, grid, crs, contents)
    return _create_geotiff(path, grid, crs, contents, runner)


def _esri_wkt(crs: Crs) -> str:
    wkt = None
    with failures():
        wkt = for_gdal(crs).ExportToWkt(["FORMAT=WKT1_ESRI"])
    return wkt or crs.wkt


@contextmanager
def _create_geotiff(
    path: Path, grid: Grid, crs: Crs | None, contents: Contents, runner: Runner
) -> Iterator[TileSink]:
    """A tiled float32 GeoTIFF with nodata NaN, which gets its overviews when the block ends."""
    # GDAL closes a file when its last reference goes, and a traceback would keep a local alive.
    opened: list[Any] = []
    resampling = "AVERAGE" if can_be_averaged(contents) else "NEAREST"

    def write(window: Window, values: Floats, first: int) -> None:
        place = window.column, window.row, window.width, window.height
        numbers = list(range(first + 1, first + len(values) + 1))
        with raising(unwritable):
            opened[0].WriteRaster(*place, values.astype(np.float32).tobytes(), band_list=numbers)

    try:
        with raising(unwritable):
            size = grid.width, grid.height, len(contents.planes)
            driver = gdal.GetDriverByName("GTiff")
            opened.append(driver.Create(str(path), *size, gdal.GDT_Float32, _CREATION))
        with raising(unwritable):
            _describe(opened[0], grid, crs, contents)
        yield write
        with raising(unwritable), _reporting(runner) as callback:
            opened[0].BuildOverviews(resampling, grid.overview_factors(), callback)
        with raising(unwritable):
            opened[0].FlushCache()
            opened.clear()
    finally:
        with failures():
            opened.clear()
    describe_geotiff(path, contents)


def _describe(dataset: Any, grid: Grid, crs: Crs | None, contents: Contents) -> None:
    dataset.SetGeoTransform((grid.west, grid.cell_width, 0, grid.north, 0, -grid.cell_height))
    if crs:
        dataset.SetSpatialRef(for_gdal(crs))
    for index, (name, meaning) in enumerate(zip(contents.planes, plane_meanings(contents))):
        band = dataset.GetRasterBand(index + 1)
        band.SetDescription(storable(name))
        band.SetUnitType(storable(meaning.units or ""))
        band.SetMetadata(class_tags(meaning, contents))
        band.SetNoDataValue(math.nan)


@contextmanager
def _reporting(runner: Runner) -> Iterator[Callable[..., int]]:
    """A progress callback for GDAL, through which no exception can pass by itself."""
    raised: list[Exception] = []

    def callback(done: float, *_: Any) -> int:
        try:
            runner.report("Building overviews", done)
        except Exception as error:
            raised.append(error)
        return int(not raised)

    try:
        yield callback
    finally:
        if raised:
            raise raised[0]
