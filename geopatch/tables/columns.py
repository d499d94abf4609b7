"""The numbers of a table's fields, one for each of its points."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.errors import CrsWarning, DataWarning, InputError, name_rows, warn
from geopatch.tables.angles import counts_backwards, hemisphere_signs, parts_of, with_angles
from geopatch.tables.axes import axis_of
from geopatch.tables.censoring import flagged_sides, without_qualifiers
from geopatch.tables.dates import compact_days, to_days
from geopatch.tables.missing import codes_of, without_codes
from geopatch.tables.names import find_name, folded, list_names
from geopatch.tables.numerals import is_blank, to_numbers
from geopatch.tables.table import Cells, Table
from geopatch.tables.units import unit_in


@dataclass(frozen=True)
class Columns:
    """A table read by field name. Each point of a multipoint feature gets its fields."""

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

    def name(self, name: str, flag: str) -> str:
        """The table's own name for the field that `numbers` finds."""
        if self._ordinate(name) is not None:
            return name
        return self.table.names[self._index(name, flag)]

    def unit(self, name: str) -> str | None:
        """The unit of a field, if the file states one, in the field's heading or apart from it."""
        index = None if self._ordinate(name) is not None else find_name(self.table.names, name)
        if index is None:
            return None
        return self.table.units.get(index) or unit_in(self.table.names[index])

    def numbers(self, name: str, flag: str) -> Floats:
        """A field, or X, Y or Z of the geometry where no field has that name."""
        numbers = self._ordinate(name)
        if numbers is None:
            index = self._index(name, flag)
            numbers = self._parsed(index, self.table.column(index))
        return without_codes(numbers, codes_of(self.missing))

    def results(self, name: str, flags: str | None = None) -> tuple[Floats, Indices]:
        """The values, and the side on which each is only a limit, by its text or by `flags`.

        A limit that is not stated is infinite.
        """
        if self._ordinate(name) is not None:
            numbers = self.numbers(name, "--value")
            sides = np.zeros(len(numbers), dtype=np.int8)
            unstated = np.isnan(numbers)
        else:
            index = self._index(name, "--value")
            cells, sides = without_qualifiers(self.table.column(index), self._missing_words)
            numbers, sides = self._parsed(index, cells), self._by_point(sides)
            unstated = np.isnan(numbers)
            empty = (str(cell) for cell in self._by_point(cells)[unstated])
            unstated[unstated] = [
                is_blank(t) and folded(t) not in self._missing_words for t in empty
            ]
            numbers = without_codes(numbers, codes_of(self.missing))
        if flags is not None:
            flagged = flagged_sides(self.labels(flags, "--censored"), self.rows)
            sides = np.where(sides == 0, flagged, sides)
            # Where nothing is negative, 0 is how a table writes a non-detect, and not its limit.
            unstated |= (numbers == 0) & (flagged < 0) & (not (numbers < 0).any())
            numbers = np.where(unstated & (flagged != 0), np.inf, numbers)
        return numbers, sides

    def labels(self, name: str, flag: str) -> Cells:
        """A field of names, which may be text, numbers or dates. Missing ones are None or NaN."""
        cells = self._by_point(self.table.column(self._index(name, flag)))
        if cells.dtype.kind in "fiub":
            return without_codes(cells.astype(float), self._large_codes)
        texts = [str(cell) for cell in cells.tolist()]
        named = {text: self._label(text) for text in set(texts)}
        return np.array([named[text] for text in texts], dtype=object)

    def _label(self, text: str) -> Any:
        """Whole numbers are numbers, so that every format gives the same labels."""
        whole = re.fullmatch(r"(0|-?[1-9]\d{0,17})(?:\.0)?", text.strip())
        if whole:
            return None if int(whole[1]) in self._large_codes else int(whole[1])
        return None if is_blank(text) or folded(text) in self._missing_words else text.strip()

    @property
    def _large_codes(self) -> list[float]:
        """A small code, such as 0 or -99, is as likely to be a true place or name."""
        return [code for code in codes_of(self.missing) if abs(code) > 360]

    @cached_property
    def _missing_words(self) -> set[str]:
        return {folded(str(value)) for value in self.missing}

    def coordinate(self, name: str, flag: str) -> tuple[Floats, bool]:
        """A field as a coordinate, and whether it holds dates, which count as days."""
        ordinate = self._ordinate(name)
        if ordinate is not None:
            return ordinate, False
        index = self._index(name, flag)
        table = self.table
        others = (table.column(i) for i in range(len(table.names)) if i not in table.numeric)
        days = to_days(table.column(index), table.names[index], others)
        if days is not None:
            return self._by_point(days), True
        numbers = self.axis(index)
        days = None if axis_of(name) else compact_days(numbers, self.table.names[index])
        return (numbers, False) if days is None else (days, True)

    def axis(self, index: int) -> Floats:
        """The column with this index as a coordinate, which may be written as an angle."""
        name, cells = self.table.names[index], self.table.column(index)
        family, axis = axis_of(name) or ("", 0)
        numbers = self._parsed(index, with_angles(cells, axis) if family == "degrees" else cells)
        numbers = without_codes(numbers, self._large_codes)
        if family == "degrees":
            numbers = self._with_parts(numbers, index, axis)
        if family == "degrees" and counts_backwards(name, axis) and not (numbers < 0).any():
            towards = ("west", "south")[axis]
            warn(CrsWarning(f"The column {name!r} counts {towards}, so it is read as negative."))
            return -numbers
        return numbers

    def _with_parts(self, degrees: Floats, index: int, axis: int) -> Floats:
        """Degrees with the minutes, seconds and hemisphere that other columns hold."""
        table = self.table
        parts = parts_of(table.names, index, axis)
        size, negative = np.abs(degrees), np.signbit(degrees)
        if "minutes" in parts and not (degrees % 1 > 0).any():
            for part, share in (("minutes", 60), ("seconds", 3600)):
                if part in parts:
                    cells = table.column(parts[part])
                    numbers = self._parsed(parts[part], cells)
                    numbers = np.nan_to_num(numbers) if part == "seconds" else numbers
                    if (beyond := (np.abs(numbers) > 60) & np.isfinite(size)).any():
                        raise InputError(
                            f"The {part} in {table.names[parts[part]]!r} are past 60 "
                            f"({name_rows(self.rows[beyond])}). Correct them, or rename the "
                            f"column if it holds no {part} of {table.names[index]!r}."
                        )
                    size, negative = size + np.abs(numbers) / share, negative | (numbers < 0)
        if "hemisphere" in parts:
            signs = hemisphere_signs(table.column(parts["hemisphere"]), axis)
            size = size if signs is None else size * self._by_point(signs)
        return np.where(negative, -np.abs(size), size)

    def _index(self, name: str, flag: str) -> int:
        index = find_name(self.table.names, name)
        if index is None:
            longer = [each for each in self.table.names if folded(each).startswith(folded(name))]
            hint = f"If {longer[0]!r} is meant, give its whole name. " if longer else ""
            texts = [each for at, each in enumerate(self.table.names) if not self._numeric(at)]
            others = f" The others are: {list_names(texts)}." if texts else ""
            raise InputError(
                f"There is no field {name!r} for {flag}. {hint}{self._choices()}{others}"
            )
        return index

    def _parsed(self, index: int, cells: Cells) -> Floats:
        """The cells as numbers. Other text counts as missing, with a warning."""
        if index in self.table.numeric:  # a point cloud's are too long to copy
            return self._by_point(np.asarray(cells, dtype=float))
        name = self.table.names[index]
        numbers, strange = to_numbers(cells, name, self.decimal or self.table.decimal)
        declared = self._missing_words
        odd = [row for row in np.flatnonzero(strange) if folded(str(cells[row])) not in declared]
        if odd:
            where = f"such as {str(cells[odd[0]])[:40]!r} in {name_rows(self.table.rows[odd])}"
            if not np.isfinite(numbers).any():
                raise InputError(f"The field {name!r} holds text, {where}. {self._choices()}")
            if len(odd) > (~np.isnan(numbers)).sum():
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
        return f"The numeric fields are: {list_names(names)}."

    def _numeric(self, index: int) -> bool:
        if index in self.table.numeric:
            return True
        cells = self.table.column(index)
        try:
            some, _ = without_qualifiers(cells[:: len(cells) // 1000 + 1])
            numbers, strange = to_numbers(some, "", "point")
        except InputError:
            return True
        return bool(np.isfinite(numbers).sum() >= max(strange.sum(), 1))
