"""Where the table starts in rows that may open with a title, notes or empty lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median_low

from geopatch.errors import DataWarning, warn
from geopatch.readers.text.stacked import Row, Stack
from geopatch.tables.axes import coordinate_pairs
from geopatch.tables.names import folded
from geopatch.tables.numerals import readings

HEAD_ROWS = 300  # filled rows that are examined


@dataclass(frozen=True)
class Header:
    """The columns' names, if any, and the index of the first row below them.

    `recognised` says that the names include the coordinates or the wanted fields. They stand in
    the row with the index `row`, and `units` has, by column, those that other rows state.
    """

    names: list[str] | None
    start: int
    recognised: bool = False
    row: int = 0
    units: dict[int, str] = field(default_factory=dict)

    def names_for(self, width: int) -> list[str]:
        """The names, made up where the table has none."""
        if self.names is None:
            warn(
                DataWarning(
                    "The table has no header, so its columns are named x, y, z, column4 and so "
                    "on. If the first two are not east and north, name those with --coords."
                )
            )
        return made_up_names(width, self.names)


def made_up_names(width: int, names: list[str] | None = None) -> list[str]:
    """The names, with x, y and z if there are none, and column4 and the like for each gap."""
    names = names or ["x", "y", "z"][:width]
    names = names + [""] * (width - len(names))
    return [name or f"column{number}" for number, name in enumerate(names, start=1)]


def filled_width(row: Row) -> int:
    """The length of a row without its empty cells at the end."""
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def count_numbers(row: Row) -> int:
    """How many of a row's first cells are numbers."""
    return sum(bool(readings(cell)) for cell in row[:40])


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> Header:
    """The last row above the numbers that names the coordinates, or else the fullest one."""
    counts = [count_numbers(row) for row in rows]
    typical = median_low([count for count in counts[len(counts) // 2 :] if count] or [1])
    numeric = [count >= max(min(typical, 2), typical / 2) for count in counts]
    chosen = _naming_row(rows, wanted, counts, numeric)
    if chosen is not None:
        return _header_around(rows, chosen, wanted)
    first = numeric.index(True) if any(numeric) else min(len(rows), 1)
    fullness = [sum(bool(cell.strip()) for cell in row) for row in rows[:first]]
    if max(fullness, default=0) < (2 if any(numeric) and typical > 1 else 1):
        return Header(None, first)
    chosen = fullness.index(max(fullness))
    for index in dict.fromkeys((chosen, max(first - 2, 0), first - 1)):
        if (header := _header_around(rows, index, wanted)).recognised:
            return header
    return Header(_names(rows[chosen]), chosen + 1, row=chosen)


def _header_around(rows: Sequence[Row], chosen: int, wanted: Sequence[str]) -> Header:
    """The header whose names are in one row, and in those above and below that go with it."""
    first, start = chosen, chosen + 1
    stack = Stack(_names(rows[chosen]), max(map(len, rows[chosen : chosen + 3])), wanted)
    while start < len(rows) - 1 and stack.take_below(rows[start]):
        start += 1
    while first > max(chosen - 2, 0) and stack.take_above(rows[first - 1]):
        first -= 1
    names = stack.names()
    return Header(names, start, _recognised(names, wanted), chosen, stack.units())


def _naming_row(
    rows: Sequence[Row], wanted: Sequence[str], counts: list[int], numeric: list[bool]
) -> int | None:
    chosen, settled, below = None, False, False
    for index, row in enumerate(rows):
        if counts[index] <= max(filled_width(row) - 2, 0) and _recognised(_names(row), wanted):
            # Below numbers a header is a repeat, unless those were notes such as the site's place.
            if not below or _holds(_names(row), wanted):
                chosen, settled, below = index, _holds(_names(row), wanted), False
        elif numeric[index]:
            if settled or all(numeric[index : index + 20]):
                break
            below = chosen is not None
    return chosen


def _names(row: Row) -> list[str]:
    names = [cell.replace("\ufeff", "").strip() for cell in row[: filled_width(row)]]
    return [names[0].lstrip("#/ "), *names[1:]] if names else []


def _holds(names: list[str], wanted: Sequence[str]) -> bool:
    return {folded(name) for name in wanted} <= {folded(name) for name in names}


def _recognised(names: list[str], wanted: Sequence[str]) -> bool:
    return (len(wanted) > 1 and _holds(names, wanted)) or bool(coordinate_pairs(names))
