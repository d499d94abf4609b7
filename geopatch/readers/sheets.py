"""The table in an Excel workbook."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.errors import InputError
from geopatch.readers.drivers import Sheet
from geopatch.readers.text.headers import HEAD_ROWS, Header, filled_width, find_header
from geopatch.tables.names import choose_name, holds
from geopatch.tables.numerals import decimal_mark
from geopatch.tables.table import Table

_Rows = list[tuple[int, tuple[Any, ...]]]  # the filled rows, with their numbers


def read_workbook(
    workbook: dict[str, Sheet], path: Path, layer: Any, wanted: Sequence[str]
) -> Table:
    """The sheet that `layer` names, or else the only one that holds such a table."""
    sheets = {
        name: [(number, row) for number, row in enumerate(rows, start=1) if any(_texts(row))]
        for name, rows in workbook.items()
    }
    if layer is not None:
        name = list(sheets)[choose_name(list(sheets), layer, path)]
        sheets = {name: sheets[name]}
    headers = {name: find_header(_head(rows), wanted) for name, rows in sheets.items() if rows}
    if not headers:
        raise InputError(f"The workbook {path} has no rows. Check the file, and --layer.")
    merits = {name: _merit(header, wanted) for name, header in headers.items()}
    best = [name for name, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1:
        raise InputError(
            f"The file {path} has several sheets. Choose one with --layer: {', '.join(best)}."
        )
    return _table(sheets[best[0]], headers[best[0]])


def _texts(row: Sequence[Any]) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in row]


def _head(rows: _Rows) -> list[list[str]]:
    return [_texts(row) for _, row in rows[:HEAD_ROWS]]


def _merit(header: Header, wanted: Sequence[str]) -> tuple[bool, bool]:
    return header.recognised, holds(header.names or [], wanted)


def _table(rows: _Rows, header: Header) -> Table:
    body = rows[header.start :]
    names = header.names_for(max(map(filled_width, _head(rows)[max(header.start - 1, 0) :])))
    cells = np.full((len(body), len(names)), None, dtype=object)
    for target, (_, row) in zip(cells, body):
        target[: len(row)] = row[: len(names)]
    decimal = decimal_mark(cell for cell in cells[:HEAD_ROWS].flat if isinstance(cell, str))
    numbers = np.array([number for number, _ in body], dtype=int)
    return Table(
        names, dict(enumerate(cells.T)), numbers, decimal=decimal, units=dict(header.units)
    )
