"""Headers of several rows: groups in merged cells above their members, and units below."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from geopatch.tables.axes import coordinate_pairs
from geopatch.tables.names import folded, holds
from geopatch.tables.numerals import is_blank, readings
from geopatch.tables.units import is_unit, stated_unit, unit_in

Row = Sequence[str]
_UNNAMED = re.compile(r"Unnamed: \d+_level_\d+")  # how pandas writes an empty heading
_YEAR = re.compile(r"(1[89]|2[01])\d\d")


class Stack:
    """The rows of a header, from the top down. A merged cell is empty but for its first."""

    def __init__(self, names: Row, width: int, wanted: Sequence[str]) -> None:
        self._width, self._wanted = max(width, len(names)), wanted
        self._levels = [self._padded(names)]
        self._units = [""] * self._width
        pairs = coordinate_pairs(names).values()
        self._places = [index for pair in pairs for index in pair] or [
            index for index, name in enumerate(names) if folded(name) in map(folded, wanted[1:3])
        ]

    def _padded(self, row: Row) -> list[str]:
        cells = ("" if _UNNAMED.fullmatch(cell) else cell.strip() for cell in row[: self._width])
        return [*cells, *[""] * (self._width - len(row))]

    def take_above(self, row: Row) -> bool:
        """Add a row of groups, unless it is a title or a note such as "Project:" with its text."""
        cells, top = self._padded(row), self._levels[0]
        filled = [index for index, cell in enumerate(cells) if cell]
        merged = len(set(cells[: len(row)])) < len(row) or "" in row or len(row) < len(top)
        keyed = filled[:1] == [0] and not top[0] and (cells[0].endswith(":") or filled == [0, 1])
        if filled in ([], [0]) or keyed or not merged:
            return False
        self._levels.insert(0, cells)
        return True

    def take_below(self, row: Row) -> bool:
        """Add a row of members, of units or of dashes, unless it is a row of the table."""
        cells, names = self._padded(row), self._levels[-1]
        under = [cells[index] for index in self._places]
        if not under or any(readings(cell) for cell in under):
            return False
        members = self._members(cells)
        numbers = [index for index, cell in enumerate(cells) if readings(cell)]
        years = all(_YEAR.fullmatch(cells[index]) for index in numbers)
        if numbers and not (set(numbers) <= members and (years or not holds(names, self._wanted))):
            return False
        units = [bool(cell) and is_unit(cell.lower()) for cell in cells]
        spelt_out = not any(is_blank(cell) or re.search(r"\d", cell) for cell in under)
        all_units = any(units) and all(unit or not cell for unit, cell in zip(units, cells))
        sought = any(holds(cells, [name]) and not holds(names, [name]) for name in self._wanted)
        if not (spelt_out or all_units or (not any(under) and (members or sought))):
            return False
        for index, cell in enumerate(cells):
            named = index in members or (not units[index] and (sought or not spelt_out))
            if not named and stated_unit(cell) and (units[index] or index not in self._places):
                self._units[index] = self._units[index] or cell
            cells[index] = cell if named else ""
        self._levels += [cells] if any(cells) else []
        return True

    def _members(self, cells: list[str]) -> set[int]:
        """The columns that share one heading above these cells."""
        names, members = self._levels[-1], set()
        for index in range(1, self._width):
            spanned = names[index] in ("", names[index - 1]) and any(names[:index])
            own = any(level[index] for level in self._levels[:-1]) and not names[index]
            if spanned and not own and cells[index] and cells[index - 1] not in ("", cells[index]):
                members |= {index - 1, index}
        return members

    def names(self) -> list[str]:
        """Each column's lowest heading, or with those above it where that is needed or wanted."""
        paths = self._paths()
        leaves = [path[-1] if path else "" for path in paths]
        whole = [" ".join(path) for path in paths]
        counts, tops = Counter(map(folded, leaves)), Counter(tuple(path[:-1]) for path in paths)
        missing = [name for name in self._wanted if not holds(leaves, [name])]
        names = []
        for path, leaf, joined in zip(paths, leaves, whole):
            group = " ".join(path[:-1])
            alone = [group, *path[-2:-1]] if group and tops[tuple(path[:-1])] == 1 else []
            choices = (
                each for each in (*alone, joined) for name in missing if holds([each], [name])
            )
            # Asked for a group, the user is shown its members under their whole names.
            shown = len(path) > 1 and any(holds(path[-2:-1], [name]) for name in missing)
            unclear = counts[folded(leaf)] > 1 and whole.count(joined) == 1
            names.append(next(choices, joined if shown or unclear else leaf))
        while names and not names[-1]:
            names.pop()
        return names

    def units(self) -> dict[int, str]:
        """The units in a row of their own, or in the heading of a group."""
        found = {}
        for index, path in enumerate(self._paths()):
            groups = [] if not path or unit_in(path[-1]) else map(unit_in, path[-2::-1])
            if unit := stated_unit(self._units[index]) or next(filter(None, groups), None):
                found[index] = unit
        return found

    def _paths(self) -> list[list[str]]:
        """Each column's headings. A group spans the columns after it that have members."""
        paths: list[list[str]] = []
        spanning = [""] * len(self._levels)
        for column in zip(*self._levels):
            filled = [depth for depth, cell in enumerate(column) if cell]
            spanning = [*spanning[: min(filled, default=0)], *column[min(filled, default=0) :]]
            paths.append(list(dict.fromkeys(filter(None, spanning))))
        return paths
