"""The cells of a NetCDF variable, as text, numbers or times."""

from __future__ import annotations

from typing import Any

import numpy as np

from geopatch.readers.cf.times import as_times
from geopatch.readers.netcdf_file import NetcdfFile, Variable
from geopatch.tables.table import Cells


def read_cells(file: NetcdfFile, variable: Variable) -> Cells:
    """The values in their own shape, as text, numbers or times."""
    if variable.is_text:
        return _texts(file.values(variable))
    with np.errstate(all="ignore"):
        numbers = _by_hdf_eos(file.values(variable), variable.attributes)
    if variable.is_time:
        return as_times(numbers, variable.said("units"), variable.said("calendar"))
    return numbers


def _by_hdf_eos(numbers: Cells, attributes: dict[str, Any]) -> Cells:
    """HDF-EOS has its own names for the attributes."""
    numbers[np.isin(numbers, attributes.get("MissingValue", ()))] = np.nan
    if "ScaleFactor" in attributes and "scale_factor" not in attributes:
        return numbers * attributes["ScaleFactor"] + attributes.get("Offset", 0)
    return numbers


def _texts(stored: Cells) -> Cells:
    if stored.dtype.kind == "S":
        letters = np.ascontiguousarray(np.atleast_1d(stored))
        joined = letters.view(f"S{letters.shape[-1]}")[..., 0]
        stored = np.char.decode(joined, "utf-8", "replace")
    return np.asarray(np.char.strip(stored.astype(str)), dtype=object)
