"""The numbers of a table's fields, one for each of its points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.errors import DataWarning, InputError, name_rows, warn
from geopatch.mapping.names import find_name, folded
from geopatch.mapping.numerals import to_days, to_numbers
from geopatch.mapping.table import Table

_MOST_LISTED = 30


@dataclass(frozen=True)
class Columns:
    """A table read by field name. A feature of several points lends its fields to each."""

    table: Table
    decimal: str | None = None

    @property
    def rows(self) -> Indices:
        """The row of each point, as the user counts them."""
        return self._by_point(self.table.rows)

    def has(self, name: str) -> bool:
        """Whether `numbers` would find the name."""
        return self._ordinate(name) is not None or find_name(self.table.names, name) is not None

    def numbers(self, name: str, flag: str, missing: Sequence[Any] = ()) -> Floats:
        """A field, or X, Y or Z of the geometry where no field has that name."""
        ordinate = self._ordinate(name)
        if ordinate is not None:
            return _without(ordinate, missing)
        index = find_name(self.table.names, name)
        if index is None:
            raise InputError(f"There is no field {name!r} for {flag}. {self._choices()}")
        return self.at(index, missing)

    def coordinate(self, name: str, flag: str) -> Floats:
        """A field as a coordinate, for which dates count as days."""
        index = find_name(self.table.names, name, loosely=False)
        days = None if index is None else to_days(self.table.column(index))
        return self.numbers(name, flag) if days is None else self._by_point(days)

    def at(self, index: int, missing: Sequence[Any] = ()) -> Floats:
        """The column with this index. Text that is no number is dropped, and said to be."""
        name, cells = self.table.names[index], self.table.column(index)
        numbers, strange = to_numbers(cells, name, self.decimal or self.table.decimal)
        declared = {folded(str(value)) for value in missing}
        odd = [row for row in np.flatnonzero(strange) if folded(str(cells[row])) not in declared]
        if odd:
            where = f"such as {str(cells[odd[0]])[:40]!r} in {name_rows(self.table.rows[odd])}"
            if len(odd) > np.isfinite(numbers).sum():
                raise InputError(f"The field {name!r} holds text, {where}. {self._choices()}")
            warn(
                DataWarning(
                    f"The field {name!r} has text that is not a number, {where}. It counts as "
                    "missing. Replace it by numbers to use those rows, or name it with --missing."
                )
            )
        return self._by_point(_without(numbers, missing))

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


def _without(numbers: Floats, missing: Sequence[Any]) -> Floats:
    codes, _ = to_numbers(np.array(missing, dtype=object), "--missing", "point")
    for code in codes[np.isfinite(codes)]:
        # Files hold a code in single precision, and people type -3.4e38 for -3.4028235e38.
        tolerance = abs(code) * (1e-2 if abs(code) >= 1e30 else 6e-8)
        numbers = np.where(np.abs(numbers - code) <= tolerance, np.nan, numbers)
    return numbers
