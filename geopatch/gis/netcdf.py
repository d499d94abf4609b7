"""Maps in the CF conventions: as a NetCDF file written tile by tile, and as an xarray Dataset."""

from __future__ import annotations

import importlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.geometry.crs import Crs
from geopatch.geometry.grid import TILE, Grid, Window
from geopatch.jobs.contents import Contents
from geopatch.jobs.host import TileSink

_MAPPING = "spatial_ref"  # the name that rioxarray and GDAL look for
_CONVENTIONS = {"Conventions": "CF-1.8"}


def require(module: str) -> Any:
    """Import a library of the extra `xarray`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This output needs {module}. Install geopatch with its extra 'xarray'."
        ) from error


def _coordinates(grid: Grid, crs: Crs | None) -> dict[str, tuple[tuple[str, ...], Any, dict]]:
    """The dimensions, values and attributes of the variables that place the map."""
    across, _, west, _, down, north = grid.affine
    mapping = {"GeoTransform": f"{west!r} {across!r} 0.0 {north!r} 0.0 {down!r}"}
    axes = {name: {"standard_name": f"projection_{name.lower()}_coordinate"} for name in "XY"}
    if crs:
        import pyproj

        system = pyproj.CRS(crs.definition)
        mapping.update(system.to_cf(), spatial_ref=system.to_wkt())
        if crs.geographic:
            axes = {attributes["axis"]: attributes for attributes in system.cs_to_cf()}
        else:
            for attributes in axes.values():
                attributes["units"] = system.cs_to_cf()[0]["units"]
    eastings, northings = grid.axes(grid.whole)
    return {
        "y": (("y",), northings, {**axes["Y"], "axis": "Y"}),
        "x": (("x",), eastings, {**axes["X"], "axis": "X"}),
        _MAPPING: ((), np.int32(0), mapping),
    }


def to_dataset(values: Floats, grid: Grid, crs: Crs | None, contents: Contents) -> Any:
    """An xarray Dataset with a variable for each band."""
    variables: dict[str, tuple] = {
        name: (("y", "x"), band, {}, {"grid_mapping": _MAPPING})
        for name, band in zip(contents.planes, values)
    }
    return require("xarray").Dataset(variables, _coordinates(grid, crs), _CONVENTIONS)


@contextmanager
def create_netcdf(
    path: Path, grid: Grid, crs: Crs | None, bands: Sequence[str]
) -> Iterator[TileSink]:
    """A NetCDF-4 file with a compressed variable for each band."""
    chunk = (min(TILE, grid.height), min(TILE, grid.width))
    layout = {"zlib": True, "complevel": 1, "chunksizes": chunk, "fill_value": np.nan}
    try:
        with require("netCDF4").Dataset(path, "w") as file:
            file.setncatts(_CONVENTIONS)
            file.createDimension("y", grid.height)
            file.createDimension("x", grid.width)
            for name, (dimensions, values, attributes) in _coordinates(grid, crs).items():
                variable = file.createVariable(name, values.dtype, dimensions)
                variable.setncatts(attributes)
                variable[...] = values
            for name in bands:
                variable = file.createVariable(name, "f4", ("y", "x"), **layout)
                variable.setncatts({"grid_mapping": _MAPPING, "coordinates": _MAPPING})
                variable.set_var_chunk_cache(size=4 * TILE**2)

            def write(window: Window, values: Floats, first: int) -> None:
                for name, band in zip(bands[first:], values):
                    file[name][window.slices] = band

            yield write
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(str(error)) from error
