"""An open NetCDF file and its variables, whichever library reads it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from geopatch.tables.table import Cells

Dimension = tuple[str, int]
"""A name and a size. Groups often declare the same one again, and HDF5 files have no names."""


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


class NetcdfFile(Protocol):
    """What `Drivers.open_netcdf` gives."""

    def variables(self) -> Iterator[Variable]:
        """Those of every group."""

    def values(self, variable: Variable) -> Cells:
        """Text as it is stored, or floats that are unpacked, and NaN where missing or invalid."""

    def definition(self, mapping: Variable) -> str | None:
        """The WKT of a grid mapping, if it is understood."""


def dimensions_of(names: Sequence[str], shape: Sequence[int]) -> tuple[Dimension, ...]:
    """Dimensions that all differ, though a variable may have the same one twice."""
    given = [("" if name.startswith("phony_dim") else name, n) for name, n in zip(names, shape)]
    return tuple(
        (name + "'" * given[:place].count((name, size)), size)
        for place, (name, size) in enumerate(given)
    )
