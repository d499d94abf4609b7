"""What the readers take from a front end, whose libraries open the binary formats."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from geopatch.geometry.crs import Crs
from geopatch.readers.netcdf_file import NetcdfFile
from geopatch.tables.parts import Parts

Sheet = list[tuple[Any, ...]]
"""Every row from the first, with None in an empty cell."""


class Drivers(Protocol):
    """Each method raises `InputError` for a file at fault."""

    def parse_crs(self, definition: Any) -> Crs:
        """The CRS of an EPSG code, or of a WKT or PROJ string."""

    def crs_of_tiff(self, content: bytes) -> str | None:
        """The WKT of a GeoTIFF, if it is projected or geographic."""

    def read_sheets(self, path: Path) -> dict[str, Sheet]:
        """The sheets of an Excel workbook, by their names."""

    def open_netcdf(self, path: Path) -> AbstractContextManager[NetcdfFile]:
        """A NetCDF or HDF5 file."""

    def parse_shapes(self, shapes: Sequence[bytes | str | None]) -> np.ndarray:
        """The library's geometries of well-known binary or text, and None for anything else."""

    def parts_of(self, geometries: np.ndarray) -> Parts:
        """Those geometries, taken apart."""


def stated_crs(definition: str | None, drivers: Drivers) -> Crs | None:
    """The CRS that a file states, where a placeholder for "unknown" counts as none."""
    crs = drivers.parse_crs(definition) if definition else None
    return None if crs is None or crs.is_placeholder else crs
