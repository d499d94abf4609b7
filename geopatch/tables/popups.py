"""The fields that a KML file keeps only in its pop-ups, as a table or as lines of "name: value"."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from itertools import chain

import numpy as np

from geopatch.errors import LimitError
from geopatch.limits import MAX_COLUMNS
from geopatch.tables.names import find_name, folded
from geopatch.tables.numerals import readings
from geopatch.tables.table import Table
from geopatch.tables.units import unit_in

# As ArcGIS, GDAL and QGIS name the description, in a shapefile too.
_DESCRIPTIONS = ("description", "descriptio", "popupinfo", "desc")
_TAG = re.compile(r"<(/?[a-zA-Z][a-zA-Z0-9]*)(?:[\s/][^<>]*)?>")
_UNSEEN = ("script", "style", "head")
_ROW_TAGS = ("tr", "table", "dt")
_CELL_TAGS = ("td", "th", "dt", "dd")
_LINE_TAGS = ("br", "p", "div", "li", "hr", "h1", "h2", "h3", "h4")
_TWO_HEADINGS = re.compile(r"</th>\s*<th\b", re.IGNORECASE)
_LIMITS = re.compile(r"<(?=(?:lod|loq|dl|mdl|rl)\b)", re.IGNORECASE)  # "<LOD" opens no tag
_PAIR = re.compile(r"([^:=]{1,80})[:=](.*)")
_NEXT_PAIR = re.compile(r"\n|[;,|] (?=[^\W\d][^:=;,|]{0,40}[:=])")
_AMOUNT = re.compile(r"([<>≤≥]? ?[-+−]?\d(?:[\d.,]*\d)?(?:[eE][-+]?\d+)?) ?([^\d\s.,].{0,20})")


def add_popup_fields(table: Table, wanted: Sequence[str]) -> None:
    """Add the fields of the table's pop-ups as columns, unless it has the `wanted` ones."""
    found = [index for index, name in enumerate(table.names) if folded(name) in _DESCRIPTIONS]
    if not found or (wanted and all(find_name(table.names, name) is not None for name in wanted)):
        return
    popups = [fields_in(cell) if isinstance(cell, str) else {} for cell in table.column(found[0])]
    taken = set(map(folded, table.names))
    names = [name for name in dict.fromkeys(chain(*popups)) if folded(name) not in taken]
    if len(names) > MAX_COLUMNS:
        raise LimitError(
            f"The pop-ups name more than {MAX_COLUMNS:,} fields. Give each sample the same ones."
        )
    for name in names:
        cells, unit = _without_unit([popup.get(name) for popup in popups])
        table.add(name, np.array(cells, dtype=object), unit)


def fields_in(popup: str) -> dict[str, str]:
    """The names and values in the HTML or plain text of a pop-up.

    >>> fields_in("<table><tr><th>depth</th><td>23</td></tr></table><b>pH</b>: 7<br>Zn = &lt;5")
    {'pH': '7', 'Zn': '<5', 'depth': '23'}
    """
    rows = _rows(popup)
    lines = (line for row in rows if len(row) == 1 for line in _NEXT_PAIR.split(row[0]))
    pairs = [(pair[1], pair[2]) for pair in map(_PAIR.fullmatch, lines) if pair]
    grid = [row for row in rows if len(row) > 1]
    if _runs_across(grid, bool(_TWO_HEADINGS.search(popup))):
        pairs += zip(*grid)
    else:
        for row in grid:
            if len(row) % 2:  # the third cell may be the unit
                pairs.append((row[0], f"{row[1]} {row[2] if unit_in(f'({row[2]})') else ''}"))
            else:
                pairs += zip(row[::2], row[1::2])
    tidied = (
        (" ".join(name.split()).rstrip(":= "), " ".join(cell.split())) for name, cell in pairs
    )
    return {name: cell for name, cell in tidied if name and cell.lower() not in ("", "<null>")}


def _runs_across(grid: list[list[str]], headed: bool) -> bool:
    """Whether a table is a row of names above a row of values."""
    if len(grid) != 2 or len(grid[0]) != len(grid[1]) or any(map(readings, grid[0])):
        return False
    return (
        headed
        or bool(readings(grid[1][0]))
        or (len(grid[0]) > 2 and not unit_in(f"({grid[1][2]})"))
    )


def _rows(popup: str) -> list[list[str]]:
    """The cells of each row of the tables. Text outside them is a row of one cell."""
    pieces = _TAG.split(_LIMITS.sub("&lt;", popup))
    rows: list[list[list[str]]] = [[[]]]
    unseen = None
    for tag, text in zip(["", *map(str.lower, pieces[1::2])], pieces[::2]):
        if unseen is not None and tag not in (f"/{unseen}", "body"):
            continue
        unseen = tag if tag in _UNSEEN else None
        if tag in _ROW_TAGS or tag in ("/tr", "/table", "/dl"):
            rows.append([])
        if tag in _CELL_TAGS or (not rows[-1] and (text.strip() or tag in _LINE_TAGS)):
            rows[-1].append([])
        if rows[-1] and unseen is None:
            rows[-1][-1].append("\n" * (tag.lstrip("/") in _LINE_TAGS) + text)
    return [[html.unescape("".join(cell)).strip() for cell in row] for row in rows if row]


def _without_unit(cells: list[str | None]) -> tuple[list[str | None], str | None]:
    """The cells without the one unit that follows each of their numbers, and that unit."""
    amounts = [_AMOUNT.fullmatch(cell or "") for cell in cells]
    units = {amount[2] for amount in amounts if amount and not readings(amount[0])}
    if len(units) != 1 or not (unit := unit_in(f"({units.pop()})")):
        return cells, None
    return [cell and cell.removesuffix(unit).strip() for cell in cells], unit
