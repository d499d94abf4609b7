"""Rows of a text table that have too few or too many cells."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, groupby

import numpy as np

from geopatch.arrays import Indices
from geopatch.errors import InputError
from geopatch.readers.text.headers import count_numbers, filled_width
from geopatch.readers.text.layout import Layout
from geopatch.tables.axes import coordinate_pairs
from geopatch.tables.censoring import split_limit
from geopatch.tables.names import holds
from geopatch.tables.numerals import is_blank, readings, to_numbers
from geopatch.tables.table import Cells

_THOUSANDS = re.compile(r"(?:^|,) *[+-]?[1-9]\d{0,2},\d{3}(?:\.\d*)?(?:,|$)")
_MOST_PLACINGS = 500  # of the cells of one row, that are tried


def fitted(row: list[str], width: int, line: int, layout: Layout) -> list[str]:
    """A short row padded, or a refusal where its cells cannot be told apart."""
    if "".join(row[width:]).strip() and count_numbers(row) > 1:
        raise _miscounted(line + layout.skipped, filled_width(row), f"the header has {width}")
    return (row + [""] * width)[:width]


def mend_spaced(
    grid: Cells,
    uneven: dict[int, list[str]],
    lines: Indices,
    names: list[str],
    wanted: Sequence[str],
) -> None:
    """Put into the grid the rows that spaces part into too few or too many cells.

    A cell goes where it looks like the column's others. If it could go to several, and that
    matters for the coordinates or the `wanted` fields, the row is refused.
    """
    width = len(names)
    both = len({len(row) < width for row in uneven.values()}) > 1
    for index, row in list(uneven.items()):
        runs = groupby(row, lambda cell: bool(readings(cell)) or is_blank(cell))
        cells = [cell for number, run in runs for cell in (run if number else [" ".join(run)])]
        if len(cells) == width < len(row):
            grid[index] = cells
            del uneven[index]
    kinds = [Likeness(column) for column in grid.T]
    for line, cells in zip(lines, grid if both else ()):  # a blank may offset a space
        for name, kind, cell in zip(names, kinds, cells):
            if not (readings(cell) or kind.takes(cell) or split_limit(cell)):
                raise _miscounted(line, width, f"{cell[:40]!r} cannot be its {name!r}")
    needed = {index for index, name in enumerate(names) if any(holds([name], [w]) for w in wanted)}
    needed.update(next(iter(coordinate_pairs(names).values()), ()))
    for index, row in uneven.items():
        fitting = [
            cells
            for cells in _placings(row, width)
            if all(not cell or kind.takes(cell) for kind, cell in zip(kinds, cells))
        ]
        if not fitting:
            raise _miscounted(lines[index], len(row), f"the header has {width}")
        doubtful = [place for place, cells in enumerate(zip(*fitting)) if len(set(cells)) > 1]
        dropped = wanted and all(any(not cells[place] for place in needed) for cells in fitting)
        if doubtful and not dropped and (needed.intersection(doubtful) or not wanted):
            rivals = " or ".join(repr(names[place]) for place in doubtful[:5])
            fault = "is blank" if len(row) < width else "holds a space"
            doubt = f"the header has {width}, and nothing shows whether {rivals} {fault}"
            raise _miscounted(lines[index], len(row), doubt)
        grid[index] = ["" if place in doubtful else cell for place, cell in enumerate(fitting[0])]


class Likeness:
    """What a column's cells look like: text, or numbers no farther out than their range is wide."""

    def __init__(self, cells: Iterable[str]) -> None:
        numbers, strange = to_numbers(np.array([c.replace(",", ".") for c in cells], object), "")
        numbers = numbers[np.isfinite(numbers)]
        self._worded = strange.sum() > len(numbers)
        self._low, self._high = numbers.min(initial=np.inf), numbers.max(initial=-np.inf)

    def takes(self, cell: str) -> bool:
        """Whether a cell looks like them."""
        if not readings(cell) or " " in cell:
            return self._worded or is_blank(cell)
        number = to_numbers(np.array([cell.replace(",", ".")], dtype=object), "")[0][0]
        reach = float(self._high) - float(self._low)
        return self._low - reach <= number <= self._high + reach


def _placings(row: list[str], width: int) -> Iterator[list[str]]:
    """Each way to fill the columns: with blanks between the cells, or with one of several words."""
    extra = len(row) - width
    for start in range(width if extra > 0 else 0):
        yield [*row[:start], " ".join(row[start : start + extra + 1]), *row[start + extra + 1 :]]
    if extra < 0 and math.comb(width, -extra) <= _MOST_PLACINGS:
        for places in combinations(range(width), len(row)):
            cells = dict(zip(places, row))
            yield [cells.get(place, "") for place in range(width)]


def check_shifts(grid: Cells, lengths: Indices, lines: Indices, layout: Layout) -> None:
    """Refuse a row in which a stray separator has pushed cells into empty columns at its end."""
    width = grid.shape[1]
    if (lengths == width).all():
        return
    headings, usual = max(width, layout.headings), np.sort(lengths)[(len(lengths) - 1) // 2]
    if usual > headings and headings in lengths:
        usual = headings
    ends = {filled_width(row) for row in grid[lengths == usual][:1000]}

    def split(row: list[str]) -> bool:
        return layout.separator == "," and bool(_THOUSANDS.search(",".join(row)))

    if usual > headings and all(map(split, grid[lengths == usual])):
        usual = headings
    for index in np.flatnonzero(lengths > usual):
        row, extra = list(grid[index]), lengths[index] - usual
        end = filled_width(row)
        if lengths[index] > width:
            shifted = split(row) or end - extra in ends
        else:  # the other rows leave out their empty cells
            shifted = split(row) and count_numbers(row[end - 1 : end]) > 0
        if shifted and count_numbers(row) > 1:
            raise _miscounted(lines[index], lengths[index], f"{usual} are expected")


def _miscounted(line: int, count: int, expected: str) -> InputError:
    return InputError(
        f"Line {line} has {count} cells, but {expected}. Quote cells that hold the separator, "
        "such as 1,234 or 0,5, and write NA in empty cells between spaces."
    )
