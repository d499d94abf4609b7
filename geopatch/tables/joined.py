"""The parts of a survey as one table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from geopatch.errors import InputError
from geopatch.geometry.crs import Crs
from geopatch.tables.part_rows import Numbering
from geopatch.tables.table import Cells, Geometry, Table

_MOST_NAMED = 5


@dataclass(frozen=True)
class Schema:
    """What the parts of one survey must share. `units` are by the column's name."""

    columns: frozenset[str]
    crs: Crs | None
    units: frozenset[tuple[str, str]]
    decimal: str | None

    @classmethod
    def of(cls, table: Table) -> Schema:
        """That of a table."""
        columns = [*table.names, *["(a geometry)"] * (table.geometry is not None)]
        units = ((table.names[index], unit) for index, unit in table.units.items())
        return cls(frozenset(columns), table.crs, frozenset(units), table.decimal)


def check_alike(schemas: Mapping[str, Schema], crs_is_given: bool) -> None:
    """Refuse parts, by their names, that differ from most of the others."""
    _compare(
        "columns",
        {name: each.columns for name, each in schemas.items()},
        lambda own, usual: ", and ".join(
            f"{verb} {', '.join(sorted(names))[:200]}"
            for verb, names in (("lacks", usual - own), ("also has", own - usual))
            if names
        ),
    )
    _compare(
        "CRS",
        {name: each.crs for name, each in schemas.items() if each.crs or not crs_is_given},
        lambda own, usual: f"has {_spelt(own)}, and not {_spelt(usual)}",
        lambda one, other: one == other or bool(one and other and _is_same(one, other)),
    )
    _compare(
        "units",
        {name: each.units for name, each in schemas.items() if each.units},
        lambda own, _: "has " + ", ".join(f"{name} in {unit}" for name, unit in sorted(own)),
    )
    _compare(
        "decimal mark",
        {name: each.decimal for name, each in schemas.items() if each.decimal},
        lambda own, usual: f"has a {own}, and not a {usual}",
    )


def _is_same(one: Crs, other: Crs) -> bool:
    """Formats spell one CRS in different ways, and some leave out its code."""
    uncoded = not (one.authority and other.authority) and one.unit == other.unit
    named = one.name == other.name and one.name.lower() not in ("unknown", "unnamed")
    return one.same_as(other) or (uncoded and named and one.name.count(" / ") == 1)


def _spelt(crs: Crs | None) -> str:
    return "no CRS" if crs is None else crs.name + f" ({crs.authority})" * bool(crs.authority)


def _compare(
    what: str,
    found: Mapping[str, Any],
    difference: Callable[[Any, Any], str],
    same: Callable[[Any, Any], bool] = lambda one, other: one == other,
) -> None:
    groups: list[list[str]] = []
    for name, own in found.items():
        group = next((each for each in groups if same(found[each[0]], own)), None)
        groups.append([name]) if group is None else group.append(name)
    if len(groups) > 1:
        usual = max(groups, key=len)
        odd = [name for group in groups if group is not usual for name in group]
        told = [f"{name} {difference(found[name], found[usual[0]])}" for name in odd[:_MOST_NAMED]]
        told += [f"and {len(odd) - _MOST_NAMED:,} more differ"] * (len(odd) > _MOST_NAMED)
        others = f" and {len(usual) - 1:,} more" * (len(usual) > 1)
        raise InputError(
            f"The parts disagree in their {what}. Unlike {usual[0]}{others}, {'; '.join(told)}. "
            "Make them alike, or give a pattern that leaves some out."
        )


class JoinedTable(Table):
    """The rows of each part in turn. Columns are still read only when they are needed."""

    def __init__(self, parts: Mapping[str, Table]) -> None:
        self._parts, tables = parts, list(parts.values())
        first = tables[0]
        before = [0, *accumulate(int(each.rows.max()) for each in tables[:-1])]
        numbers = np.concatenate([each.rows + start for each, start in zip(tables, before)])
        rows = Numbering(list(parts), before).rows(numbers)
        super().__init__(first.names, {}, rows, _geometry(tables), tracks=first.tracks)
        self.crs = next((each.crs for each in tables if each.crs), None)
        self.decimal = next((each.decimal for each in tables if each.decimal), None)
        self.units, self.axes = first.units, first.axes
        self.numeric = [
            index
            for index in first.numeric
            if all(self._index(each, index) in each.numeric for each in tables)
        ]

    def _index(self, part: Table, index: int) -> int:
        same_order = list(part.names) == list(self.names)
        return index if same_order else list(part.names).index(self.names[index])

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        if index in self.cells:
            return self.cells[index]
        cells = {name: each.column(self._index(each, index)) for name, each in self._parts.items()}
        if self.names[index] == self.tracks:  # each file counts its own lines
            cells = {name: tracks_of_part(each, name) for name, each in cells.items()}
        kinds = {"f" if each.dtype.kind in "fiub" else each.dtype.kind for each in cells.values()}
        return np.concatenate([c.astype(object) if len(kinds) > 1 else c for c in cells.values()])


def tracks_of_part(labels: Cells, part: str) -> Cells:
    """The labels that a file's own markers give its lines, told apart from other files'."""
    known = (each for each in set(labels.tolist()) if each is not None and each == each)
    named = {each: f"{each} of {part}" for each in known}
    return np.array([named.get(each) for each in labels.tolist()], dtype=object)


def _geometry(tables: Sequence[Table]) -> Geometry | None:
    shapes = [each.geometry for each in tables if each.geometry is not None]
    if not shapes:
        return None
    starts = [0, *accumulate(len(each.rows) for each in tables)]
    owners = np.concatenate([each.owners + start for each, start in zip(shapes, starts)])
    points = np.vstack([each.points for each in shapes])
    return Geometry(points, owners, all(each.contours for each in shapes))
