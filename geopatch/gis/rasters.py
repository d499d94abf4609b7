"""Rasters, read and written in windows through rasterio."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.files.formats import GEOTIFF, GRIDS, raster_ending
from geopatch.geometry.cf_axes import implied_crs
from geopatch.geometry.crs import Crs
from geopatch.geometry.grid import TILE, Grid, Raster, Window
from geopatch.gis.netcdf import create_netcdf, require, stored_axes
from geopatch.gis.projections import crs_of_file
from geopatch.jobs.contents import Contents
from geopatch.jobs.host import TileSink
from geopatch.rasters.bands import can_be_averaged, plane_meanings
from geopatch.rasters.grids import create_grids
from geopatch.rasters.names import storable
from geopatch.rasters.sidecars import class_tags, describe_geotiff

_CACHE_BYTES = 64 * 2**20  # GDAL's default is a share of the machine's memory
_CLASSIC_TIFF_BYTES = 2.8e9  # with its overviews, more might pass 4 GiB


def open_raster(source: Any) -> Raster:
    """The first band of a raster, with its scale and offset applied."""
    import rasterio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            dataset = rasterio.open(source)
    except (OSError, TypeError) as error:
        reason = str(error).removeprefix(f"{source}: ").rstrip(".")
        raise InputError(f"The raster {source} cannot be read: {reason}.") from error
    if not dataset.count:
        raise InputError(
            f"The file {source} holds several rasters. Name one: {', '.join(dataset.subdatasets)}"
        )
    if dataset.transform.is_identity:
        raise InputError(f"The raster {source} is not georeferenced. Give it a place in a GIS.")
    lock = threading.Lock()

    def read(window: Window) -> Floats:
        try:
            with lock, rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
                cells = dataset.read(1, window=_ranges(window), masked=True)
        except OSError as error:
            raise InputError(f"The raster {source} is damaged: {error.__cause__}") from error
        return cells.astype(float).filled(np.nan) * dataset.scales[0] + dataset.offsets[0]

    crs = crs_of_file(dataset.crs.to_wkt() if dataset.crs else implied_crs(dataset.tags()))
    variable = (
        dataset.driver == "netCDF" and dataset.files and dataset.tags(1).get("NETCDF_VARNAME")
    )
    stored = stored_axes(dataset.files[0], variable) if variable else ()
    return Raster(tuple(dataset.transform)[:6], dataset.width, dataset.height, crs, read, stored)


def _ranges(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((span.start, span.stop) for span in window.slices)


def check_raster_name(output: Any) -> None:
    """Refuse, before any work, a name whose format cannot be written."""
    if raster_ending(output) == ".nc":
        require("netCDF4")


def create_raster(path: Path, grid: Grid, crs: Crs | None, contents: Contents) -> Any:
    """A raster in the format that its name ends in."""
    ending = raster_ending(path)
    if ending in GRIDS:
        return create_grids(path, grid, crs, contents, _esri_wkt)
    return (create_netcdf if ending == ".nc" else _create_geotiff)(path, grid, crs, contents)


def _esri_wkt(crs: Crs) -> str:
    import pyproj

    try:
        return pyproj.CRS(crs.definition).to_wkt("WKT1_ESRI") or crs.wkt
    except pyproj.exceptions.CRSError:
        return crs.wkt


@contextmanager
def _create_geotiff(
    path: Path, grid: Grid, crs: Crs | None, contents: Contents
) -> Iterator[TileSink]:
    import rasterio
    from rasterio._err import CPLE_BaseError

    bands = contents.planes
    resampling = rasterio.enums.Resampling["average" if can_be_averaged(contents) else "nearest"]
    cells = math.ceil(grid.width / TILE) * math.ceil(grid.height / TILE) * TILE**2
    profile = {
        "width": grid.width,
        "height": grid.height,
        "count": len(bands),
        "dtype": "float32",
        "crs": crs and crs.definition,
        "transform": rasterio.Affine(*grid.affine),
        "nodata": np.nan,
        **{name.lower(): setting for name, setting in GEOTIFF.items()},
        "bigtiff": "yes" if 4 * cells * len(bands) > _CLASSIC_TIFF_BYTES else "no",
    }
    settings = {
        "GDAL_CACHEMAX": _CACHE_BYTES,
        "GDAL_TIFF_OVR_BLOCKSIZE": TILE,
        "ZLEVEL_OVERVIEW": 1,
    }
    try:
        with rasterio.Env(**settings), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path, "w", driver="GTiff", **profile) as dataset:
                _describe(dataset, contents)

                def write(window: Window, values: Floats, first: int) -> None:
                    indexes = range(first + 1, first + len(values) + 1)
                    dataset.write(values, list(indexes), window=_ranges(window))

                yield write
            # GDAL 3.6 crashes if it builds overviews after it failed to write the file's header.
            with rasterio.open(path, "r+", driver="GTiff") as dataset:
                dataset.build_overviews(grid.overview_factors(), resampling)
            _check_complete(path, grid)
    except (CPLE_BaseError, rasterio.errors.RasterioError) as error:
        raise OSError(f"GDAL failed to write the raster ({error.__cause__ or error})") from error
    describe_geotiff(path, contents)


def _describe(dataset: Any, contents: Contents) -> None:
    dataset.descriptions = tuple(map(storable, contents.planes))
    for number, meaning in enumerate(plane_meanings(contents), start=1):
        dataset.set_band_unit(number, storable(meaning.units or ""))
        dataset.update_tags(number, **class_tags(meaning, contents))


def _check_complete(path: Path, grid: Grid) -> None:
    """Find every tile in the file, since rasterio ignores a write that fails on closing."""
    import rasterio

    size, factors = path.stat().st_size, grid.overview_factors()
    with rasterio.open(path) as dataset:
        complete = len(dataset.overviews(1)) == len(factors) and all(dataset.descriptions)
        for level, factor in [(None, 1), *enumerate(factors)] if complete else []:
            rows, columns = (math.ceil(side / factor / TILE) for side in (grid.height, grid.width))
            for band, row, column in np.ndindex(dataset.count, rows, columns):
                offset, length = (
                    int(dataset.get_tag_item(f"{key}_{column}_{row}", "TIFF", band + 1, level) or 0)
                    for key in ("BLOCK_OFFSET", "BLOCK_SIZE")
                )
                complete = complete and 0 < offset < offset + length <= size
    if not complete:
        raise OSError("the raster was cut short")
