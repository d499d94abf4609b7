"""Maps in the CF conventions: as a NetCDF file written tile by tile, and as an xarray Dataset."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.geometry.crs import Crs
from geopatch.geometry.grid import TILE, Grid, StoredAxis, Window
from geopatch.jobs.contents import Contents
from geopatch.jobs.host import TileSink
from geopatch.rasters.cf import Layout
from geopatch.rasters.sidecars import describe_netcdf

_LINKS = ("grid_mapping", "coordinates")  # which xarray keeps out of the attributes


def require(module: str) -> Any:
    """Import a library of the extra `xarray`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This output needs {module}. Install geopatch with its extra 'xarray'."
        ) from error


def stored_axes(path: str, variable: str) -> tuple[StoredAxis, ...]:
    """The rows and columns of a variable as its file has them, which GDAL does not tell."""
    try:
        with require("netCDF4").Dataset(path) as file:
            names = file[variable].dimensions[-2:]
            return tuple(StoredAxis(name, np.asarray(file[name][:])) for name in names)
    except (InputError, OSError, LookupError):
        return ()


def to_dataset(values: Floats, grid: Grid, crs: Crs | None, contents: Contents) -> Any:
    """An xarray Dataset like that of the NetCDF file, from (planes, rows, columns)."""
    xarray, layout = require("xarray"), Layout(grid, crs, contents, _wkt)
    coordinates = {
        name: (dimensions, levels, attributes, {"_FillValue": None})
        for name, dimensions, attributes, levels in layout.coordinates
    }
    variables = {}
    for (name, dimensions, attributes, _), cells in zip(layout.variables, layout.arrays(values)):
        links = {key: attributes.pop(key) for key in _LINKS if key in attributes}
        variables[name] = dimensions, cells, attributes, links
    dated = xarray.decode_cf(xarray.Dataset(coords=coordinates)).load()
    return xarray.Dataset(variables, dated.coords, layout.attributes)


@contextmanager
def create_netcdf(
    path: Path, grid: Grid, crs: Crs | None, contents: Contents
) -> Iterator[TileSink]:
    """A compressed NetCDF-4 file."""
    layout = Layout(grid, crs, contents, _wkt)
    storage = {"zlib": True, "complevel": 1, "fill_value": np.nan}
    try:
        with require("netCDF4").Dataset(path, "w") as file:
            file.setncatts(_as_characters(layout.attributes))
            for name, dimensions, attributes, values in layout.coordinates:
                if dimensions == (name,):
                    file.createDimension(name, len(values))
                variable = file.createVariable(name, values.dtype, dimensions)
                variable.setncatts(_as_characters(attributes))
                variable[...] = values
            for each in layout.variables:
                variable = file.createVariable(
                    each.name, "f4", each.dimensions, chunksizes=layout.chunks(each), **storage
                )
                variable.setncatts(_as_characters(each.attributes))
                variable.set_var_chunk_cache(size=4 * TILE**2)

            def write(window: Window, values: Floats, first: int) -> None:
                for name, (*levels, row, column), cells in layout.pieces(window, values, first):
                    file[name][(*levels, *Window(row, column, *cells.shape).slices)] = cells

            yield write
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(str(error)) from error
    describe_netcdf(path, contents)


def _wkt(crs: Crs) -> str:
    import pyproj

    return pyproj.CRS(crs.definition).to_wkt()


def _as_characters(attributes: dict[str, Any]) -> dict[str, Any]:
    """netCDF4 would give text that is not ASCII a type that older programs cannot read."""
    return {
        key: each.encode() if isinstance(each, str) else each for key, each in attributes.items()
    }
