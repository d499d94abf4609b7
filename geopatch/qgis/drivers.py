"""The readers' `Drivers` in QGIS, all through GDAL."""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry

from geopatch.errors import InputError
from geopatch.qgis import netcdf_variables, projections
from geopatch.qgis.gdal_errors import failures, raising
from geopatch.qgis.geometries import Gathering
from geopatch.readers.drivers import Sheet
from geopatch.tables.parts import Parts

_CELLS_AS_THEY_ARE = {"OGR_XLSX_HEADERS": "DISABLE", "OGR_XLSX_FIELD_TYPES": "STRING"}


class _Drivers:
    """See `geopatch.readers.drivers.Drivers`."""

    parse_crs = staticmethod(projections.parse_crs)
    open_netcdf = staticmethod(netcdf_variables.open_netcdf)

    def crs_of_tiff(self, content: bytes) -> str | None:
        name, found = f"/vsimem/{uuid.uuid4().hex}.tif", None
        gdal.FileFromMemBuffer(name, content)
        with failures():
            raster = gdal.Open(name)
            system = raster and raster.GetSpatialRef()
            if system and (system.IsProjected() or system.IsGeographic()):
                found = system.ExportToWkt()
        gdal.Unlink(name)
        return found

    def read_sheets(self, path: Path) -> dict[str, Sheet]:
        def unreadable(cause: str) -> InputError:
            return InputError(
                f"The workbook {path} cannot be read: {cause}. Save it again as .xlsx or as CSV."
            )

        sheets = {}
        with _configured(_CELLS_AS_THEY_ARE), raising(unreadable):
            workbook = gdal.OpenEx(str(path), gdal.OF_VECTOR, ["XLSX"])
            for sheet in (
                map(workbook.GetLayer, range(workbook.GetLayerCount())) if workbook else ()
            ):
                sheets[sheet.GetName()] = [tuple(row.items().values()) for row in sheet]
        return sheets

    def parse_shapes(self, shapes: Sequence[bytes | str | None]) -> np.ndarray:
        parsed = np.full(len(shapes), None, dtype=object)
        for row, shape in enumerate(shapes):
            parsed[row] = (shape and _geometry_of(shape)) or None
        return parsed

    def parts_of(self, geometries: np.ndarray) -> Parts:
        gathering = Gathering()
        for row, geometry in enumerate(geometries):
            if geometry is not None:
                gathering.add(geometry, row)
        return gathering.parts()


def _geometry_of(shape: bytes | str) -> Any:
    """GDAL knows more dialects than QGIS does, and checks a blob's length."""
    geometry = QgsGeometry()
    parse = ogr.CreateGeometryFromWkt if isinstance(shape, str) else ogr.CreateGeometryFromWkb
    with failures():
        if found := parse(shape):
            geometry.fromWkb(bytes(found.ExportToIsoWkb()))
    return geometry


@contextmanager
def _configured(options: dict[str, str]) -> Iterator[None]:
    before = {key: gdal.GetThreadLocalConfigOption(key) for key in options}
    try:
        for key, value in options.items():
            gdal.SetThreadLocalConfigOption(key, value)
        yield
    finally:
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)


DRIVERS = _Drivers()
