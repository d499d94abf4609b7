"""The variables of a NetCDF file: what they are, and their cells."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.errors import InputError
from geopatch.gis.cf.classic import check_whole
from geopatch.gis.extras import check_declared, library
from geopatch.tables.table import Cells

Dimension = tuple[str, int]
"""A name and a size. Groups often declare the same one again, and HDF5 files have no names."""

_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_LONGEST_TIME = 1e16  # milliseconds
# What netCDF4 raises for a fault of the C library depends on the call in which it meets it.
_FAULTS = (OSError, RuntimeError, ValueError, AttributeError, LookupError, TypeError, OverflowError)


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable of numbers or text. The letters of a text are not among its `dimensions`."""

    group: str
    name: str
    dimensions: tuple[Dimension, ...]
    attributes: dict[str, Any]
    is_text: bool

    @property
    def path(self) -> str:
        """Its name with those of its groups."""
        return f"{self.group}/{self.name}".lstrip("/")

    @property
    def is_time(self) -> bool:
        """Whether it counts time from a date."""
        return " since " in self.said("units")

    def said(self, attribute: str) -> str:
        """An attribute as text, which is empty if there is none."""
        return str(self.attributes.get(attribute, "")).strip()


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file's root group. The library's faults inside the block become a refusal."""
    netcdf = library("netCDF4", "NetCDF", "xarray")
    try:
        check_whole(path)
        # Python's own warnings are of attributes that the library cannot use, and passes over.
        with warnings.catch_warnings(), netcdf.Dataset(path.resolve()) as root:
            warnings.simplefilter("ignore")
            yield root
    except InputError:
        raise
    except (*_FAULTS, EOFError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).rstrip(".")
        raise InputError(
            f"The file {path} cannot be read: {cause}. Check that it is a whole NetCDF file."
        ) from error


def variables_in(group: Any) -> Iterator[Variable]:
    """The variables of a group and of all the groups within it."""
    for name, variable in group.variables.items():
        plain = isinstance(variable.datatype, np.dtype) or hasattr(variable.datatype, "enum_dict")
        if not (plain or variable.dtype is str):
            continue
        kind = np.dtype(variable.dtype).kind
        named = zip(variable.dimensions, variable.shape)
        dimensions = _distinct([("" if n.startswith("phony_dim") else n, s) for n, s in named])
        attributes = {key: variable.getncattr(key) for key in variable.ncattrs()}
        own = dimensions[:-1] if kind == "S" else dimensions
        yield Variable(group.path.strip("/"), name, own, attributes, kind in "SU")
    for inner in group.groups.values():
        yield from variables_in(inner)


def _distinct(dimensions: list[Dimension]) -> tuple[Dimension, ...]:
    return tuple(
        (name + "'" * dimensions[:place].count((name, size)), size)
        for place, (name, size) in enumerate(dimensions)
    )


def read_cells(root: Any, variable: Variable) -> Cells:
    """The values in their own shape: unpacked, NaN where missing or invalid, and times as such."""
    stored = root[variable.path]
    check_declared(root.filepath(), math.prod(stored.shape))
    if variable.is_text:
        stored.set_auto_maskandscale(False)
        stored.set_auto_chartostring(False)
        return _texts(np.asarray(stored[...]))
    with np.errstate(all="ignore"):
        numbers = _unpacked(stored, variable)
    return _moments(numbers, variable) if variable.is_time else numbers


def _unpacked(stored: Any, variable: Variable) -> Cells:
    numbers = np.ma.filled(np.ma.asarray(stored[...]).astype(float), np.nan)
    # HDF-EOS has its own names for the attributes.
    numbers[np.isin(numbers, variable.attributes.get("MissingValue", ()))] = np.nan
    if "ScaleFactor" in variable.attributes and "scale_factor" not in variable.attributes:
        return numbers * variable.attributes["ScaleFactor"] + variable.attributes.get("Offset", 0)
    return numbers


def _texts(stored: Cells) -> Cells:
    if stored.dtype.kind == "S":
        letters = np.ascontiguousarray(np.atleast_1d(stored))
        joined = letters.view(f"S{letters.shape[-1]}")[..., 0]
        stored = np.char.decode(joined, "utf-8", "replace")
    return np.asarray(np.char.strip(stored.astype(str)), dtype=object)


def _moments(numbers: Cells, variable: Variable) -> Cells:
    """Times as datetime64. Those of a model's calendar have no dates, and stay numbers."""
    from netCDF4 import num2date

    known, calendar = np.isfinite(numbers), variable.said("calendar").lower() or "standard"
    if calendar not in _CALENDARS or not known.any():
        return numbers
    # The origin may lie in the Julian calendar, so the days are counted from a time in the file.
    anchor = np.floor(np.median(numbers[known]))
    try:
        moments: Any = num2date([anchor, anchor + 1], variable.said("units"), calendar)
        first, second = moments
        origin, step = np.datetime64(first.isoformat(), "ms"), (second - first).total_seconds()
    except _FAULTS:
        return numbers
    elapsed = np.round((numbers - anchor) * step * 1000)
    return np.asarray(
        origin + np.where(abs(elapsed) < _LONGEST_TIME, elapsed, np.nan).astype("m8[ms]")
    )
