"""The variables of a NetCDF file, through netCDF4."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.readers.extras import check_declared, library
from geopatch.readers.netcdf_file import NetcdfFile, Variable, dimensions_of
from geopatch.tables.table import Cells


@contextmanager
def open_netcdf(path: Path) -> Iterator[NetcdfFile]:
    """See `geopatch.readers.drivers.Drivers`."""
    netcdf = library("netCDF4", "NetCDF", "xarray")
    # Python's own warnings are of attributes that the library cannot use, and passes over.
    with warnings.catch_warnings(), netcdf.Dataset(path.resolve()) as root:
        warnings.simplefilter("ignore")
        yield _File(root)


class _File:
    def __init__(self, root: Any) -> None:
        self._root = root

    def variables(self) -> Iterator[Variable]:
        return _variables_in(self._root)

    def values(self, variable: Variable) -> Cells:
        stored = self._root[variable.path]
        check_declared(self._root.filepath(), math.prod(stored.shape))
        if variable.is_text:
            stored.set_auto_maskandscale(False)
            stored.set_auto_chartostring(False)
            return np.asarray(stored[...])
        return np.ma.filled(np.ma.asarray(stored[...]).astype(float), np.nan)

    def definition(self, mapping: Variable) -> str | None:
        import pyproj

        with suppress(pyproj.exceptions.CRSError, KeyError, ValueError, TypeError):
            return pyproj.CRS.from_cf(mapping.attributes).to_wkt()
        return None


def _variables_in(group: Any) -> Iterator[Variable]:
    for name, variable in group.variables.items():
        plain = isinstance(variable.datatype, np.dtype) or hasattr(variable.datatype, "enum_dict")
        if not (plain or variable.dtype is str):
            continue
        kind = np.dtype(variable.dtype).kind
        dimensions = dimensions_of(variable.dimensions, variable.shape)
        attributes = {key: variable.getncattr(key) for key in variable.ncattrs()}
        own = dimensions[:-1] if kind == "S" else dimensions
        yield Variable(group.path.strip("/"), name, own, attributes, kind in "SU")
    for inner in group.groups.values():
        yield from _variables_in(inner)
