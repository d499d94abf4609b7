"""The variables of a NetCDF file, through GDAL's multidimensional arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from geopatch.qgis.gdal_errors import failures, raising
from geopatch.qgis.packing import attributes_of, packing_of
from geopatch.readers.extras import check_declared
from geopatch.readers.netcdf_file import NetcdfFile, Variable, dimensions_of
from geopatch.tables.table import Cells


@contextmanager
def open_netcdf(path: Path) -> Iterator[NetcdfFile]:
    """See `geopatch.readers.drivers.Drivers`."""
    with raising(OSError):
        dataset = gdal.OpenEx(f'NETCDF:"{path}"', gdal.OF_MULTIDIM_RASTER)
        file = dataset and _File(path, dataset.GetRootGroup())
    if not file:
        raise OSError("GDAL does not open it")
    yield file


class _File:
    def __init__(self, path: Path, root: Any) -> None:
        self._path, self._arrays = path, dict(_arrays_in(root, ""))

    def variables(self) -> Iterator[Variable]:
        for (group, name), array in self._arrays.items():
            with raising(OSError):
                kind, axes = array.GetDataType().GetClass(), array.GetDimensions()
                names, sizes = [each.GetName() for each in axes], [each.GetSize() for each in axes]
                attributes = attributes_of(array)
            if kind != gdal.GEDTC_COMPOUND:
                is_text = kind == gdal.GEDTC_STRING
                yield Variable(group, name, dimensions_of(names, sizes), attributes, is_text)

    def values(self, variable: Variable) -> Cells:
        array = self._arrays[variable.group, variable.name]
        shape = tuple(size for _, size in variable.dimensions)
        check_declared(self._path, math.prod(shape))
        if not math.prod(shape):
            return np.empty(shape)
        with raising(OSError):
            if variable.is_text:
                return np.reshape([text or "" for text in array.Read() or ()], shape)
            stored = array.Read(buffer_datatype=gdal.ExtendedDataType.Create(gdal.GDT_Float64))
            fill = array.GetNoDataValueAsDouble()
        numbers, packing = np.frombuffer(stored).reshape(shape), packing_of(variable.attributes)
        # A code of double precision may stand for cells of single.
        codes = [fill, *packing.missing, *np.array(packing.missing, dtype=np.float32)]
        absent = np.isin(numbers, np.array(codes, dtype=float))
        if variable.said("_Unsigned").lower() == "true":
            numbers = numbers % 256 ** array.GetDataType().GetSize()
        absent |= (numbers < packing.low) | (numbers > packing.high)
        return np.where(absent, np.nan, numbers * packing.scale + packing.offset)

    def definition(self, mapping: Variable) -> str | None:
        if stated := mapping.said("crs_wkt") or mapping.said("spatial_ref"):
            return stated
        # GDAL reads a projection's parameters only on behalf of a variable that names them.
        for array in self._arrays.values():
            with failures():
                named = attributes_of(array).get("grid_mapping") == mapping.name
                if named and (system := array.GetSpatialRef()):
                    return system.ExportToWkt()
        return None


def _arrays_in(group: Any, path: str) -> Iterator[tuple[tuple[str, str], Any]]:
    for name in group.GetMDArrayNames(["SHOW_ALL=YES"]) or ():
        yield (path, name), group.OpenMDArray(name, ["USE_DEFAULT_FILL_AS_NODATA=YES"])
    for name in group.GetGroupNames() or ():
        yield from _arrays_in(group.OpenGroup(name), f"{path}/{name}".lstrip("/"))
