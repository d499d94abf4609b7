"""The readers' `Drivers` outside QGIS: rasterio, openpyxl, netCDF4 and shapely."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from geopatch.errors import InputError
from geopatch.gis import frames, netcdf_variables, projections
from geopatch.readers.drivers import Sheet


class _Drivers:
    """See `geopatch.readers.drivers.Drivers`."""

    parse_crs = staticmethod(projections.parse_crs)
    open_netcdf = staticmethod(netcdf_variables.open_netcdf)
    parts_of = staticmethod(frames.parts_of)

    def crs_of_tiff(self, content: bytes) -> str | None:
        import rasterio

        with warnings.catch_warnings(), suppress(rasterio.errors.RasterioError, ValueError):
            warnings.simplefilter("ignore")  # its cells may lie nowhere
            with rasterio.MemoryFile(content) as file, file.open() as raster:
                known = raster.crs and (raster.crs.is_projected or raster.crs.is_geographic)
                return raster.crs.to_wkt() if known else None
        return None

    def read_sheets(self, path: Path) -> dict[str, Sheet]:
        import openpyxl

        sheets = {}
        try:
            with warnings.catch_warnings(), path.open("rb") as file:
                warnings.simplefilter("ignore")  # of styles and extensions, which are not read
                workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
                for sheet in workbook.worksheets:
                    sheet.reset_dimensions()  # some programs state them wrongly
                    sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
        except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
            raise InputError(
                f"The workbook {path} cannot be read: {error}. Save it again as .xlsx or as CSV."
            ) from error
        return sheets

    def parse_shapes(self, shapes: Sequence[bytes | str | None]) -> np.ndarray:
        import shapely

        blobs, texts = (
            np.array([each if isinstance(each, kind) else None for each in shapes], dtype=object)
            for kind in (bytes, str)
        )
        try:
            with np.errstate(all="ignore"):
                binary = shapely.from_wkb(blobs, on_invalid="ignore")
                written = shapely.from_wkt(texts, on_invalid="ignore")
        except NotImplementedError as error:
            raise InputError(
                "The shapes hold arcs. Convert them to straight lines first."
            ) from error
        return np.where(shapely.is_missing(binary), written, binary)


DRIVERS = _Drivers()
