"""The numbers of a table's fields, one for each of its points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.errors import CrsWarning, DataWarning, InputError, name_rows, warn
from geopatch.mapping.angles import counts_backwards, with_angles
from geopatch.mapping.axes import axis_of
from geopatch.mapping.missing import codes_of, without_codes
from geopatch.mapping.names import find_name, folded
from geopatch.mapping.numerals import to_days, to_numbers
from geopatch.mapping.table import Cells, Table

_MOST_LISTED = 30


@dataclass(frozen=True)
class Columns:
    """A table read by field name. A feature of several points lends its fields to each."""

    table: Table
    decimal: str | None = None
    missing: Sequence[Any] = ()

    @property
    def rows(self) -> Indices:
        """The row of each point, as the user counts them."""
        return self._by_point(self.table.rows)

    def has(self, name: str) -> bool:
        """Whether `numbers` would find the name."""
        return self._ordinate(name) is not None or find_name(self.table.names, name) is not None

    def numbers(self, name: str, flag: str) -> Floats:
        """A field, or X, Y or Z of the geometry where no field has that name."""
        numbers = self._ordinate(name)
        if numbers is None:
            index = self._index(name, flag)
            numbers = self._parsed(index, self.table.column(index))
        return without_codes(numbers, codes_of(self.missing))

    def coordinate(self, name: str, flag: str) -> Floats:
        """A field as a coordinate, for which dates count as days."""
        ordinate = self._ordinate(name)
        if ordinate is not None:
            return ordinate
        index = self._index(name, flag)
        days = to_days(self.table.column(index))
        return self.axis(index) if days is None else self._by_point(days)

    def axis(self, index: int) -> Floats:
        """The column with this index as a coordinate, which may be written as an angle."""
        name, cells = self.table.names[index], self.table.column(index)
        family, axis = axis_of(name) or ("", 0)
        numbers = self._parsed(index, with_angles(cells, axis) if family == "degrees" else cells)
        # A small code, such as 0 or -99, is as likely to be a true place.
        codes = [code for code in codes_of(self.missing) if abs(code) > 360]
        numbers = without_codes(numbers, codes)
        if family == "degrees" and counts_backwards(name, axis) and not (numbers < 0).any():
            towards = ("west", "south")[axis]
            warn(CrsWarning(f"The column {name!r} counts {towards}, so it is read as negative."))
            return -numbers
        return numbers

    def _index(self, name: str, flag: str) -> int:
        index = find_name(self.table.names, name)
        if index is None:
            raise InputError(f"There is no field {name!r} for {flag}. {self._choices()}")
        return index

    def _parsed(self, index: int, cells: Cells) -> Floats:
        """Text that is no number is dropped, and said to be."""
        name = self.table.names[index]
        numbers, strange = to_numbers(cells, name, self.decimal or self.table.decimal)
        declared = {folded(str(value)) for value in self.missing}
        odd = [row for row in np.flatnonzero(strange) if folded(str(cells[row])) not in declared]
        if odd:
            where = f"such as {str(cells[odd[0]])[:40]!r} in {name_rows(self.table.rows[odd])}"
            if not np.isfinite(numbers).any():
                raise InputError(f"The field {name!r} holds text, {where}. {self._choices()}")
            if len(odd) > np.isfinite(numbers).sum():
                raise InputError(
                    f"The field {name!r} holds text in most rows, {where}. Replace it by "
                    "numbers, or name it with --missing to map the other rows."
                )
            warn(
                DataWarning(
                    f"The field {name!r} has text that is not a number, {where}. It counts as "
                    "missing. Replace it by numbers to use those rows, or name it with --missing."
                )
            )
        return self._by_point(numbers)

    def _by_point(self, column: Any) -> Any:
        return column if self.table.geometry is None else column[self.table.geometry.owners]

    def _ordinate(self, name: str) -> Floats | None:
        geometry = self.table.geometry
        if geometry is None or folded(name) not in ("x", "y", "z"):
            return None
        if find_name(self.table.names, name, loosely=False) is not None:
            return None
        ordinate = geometry.points[:, "xyz".index(folded(name))]
        return ordinate if np.isfinite(ordinate).any() else None

    def _choices(self) -> str:
        names = [name for index, name in enumerate(self.table.names) if self._numeric(index)]
        names += ["Z (the geometry's height)"] * (self._ordinate("z") is not None)
        if not names:
            return "The layer has no numeric field to krige."
        more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
        return f"The numeric fields are: {', '.join(names[:_MOST_LISTED])}{more}."

    def _numeric(self, index: int) -> bool:
        cells = self.table.column(index)
        try:
            numbers, strange = to_numbers(cells[:: len(cells) // 1000 + 1], "", "point")
        except InputError:
            return True
        return bool(np.isfinite(numbers).sum() >= max(strange.sum(), 1))
