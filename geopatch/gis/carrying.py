"""The rows of `--at` and `--zones` as data frames, to be written again with results added."""

from __future__ import annotations

import re
from datetime import datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.gis.frames import FrameTable
from geopatch.gis.stored import as_stored
from geopatch.readers.archives import ending_of
from geopatch.tables.carried import note_changes
from geopatch.tables.numerals import to_numbers
from geopatch.tables.table import Table

SEPARATORS = {".csv": ",", ".txt": ",", ".tsv": "\t"}
# As a number it would lose digits, or is a code such as 12E3.
_IDENTIFIER = re.compile(r"\s*(-?0\d+([.,]\d+)?|\+\d+|-?\d{16,}|\d+[EDd]\d+)\s*")
_DECIMALS = re.compile(r"(?<=[.,])\d+$")


def frame_of(table: Table, output: Any) -> Any:
    """The rows of a table: for a text `output` as they were written, and else with types."""
    import pandas

    if isinstance(table, FrameTable):
        return as_stored(table.frame)
    # Decimal commas would not go with the points in the added columns.
    verbatim = ending_of(Path(output)) in SEPARATORS and table.decimal != "comma"
    columns, changes = {}, {}
    for index, name in enumerate(table.names):
        cells = _with_dates(table.column(index))
        numbers = None if verbatim else _numbers(cells, name, table.decimal)
        columns[index] = pandas.Series(cells if numbers is None else numbers)
        if numbers is not None and (padded := _padded(cells)):
            changes[name] = f"holds numbers, so {padded} loses its last zero"
    note_changes(Path(output).suffix or "a data frame", changes)
    return pandas.DataFrame(columns).set_axis(table.names, axis="columns")


def _with_dates(cells: Any) -> Any:
    """A workbook gives a date as its midnight."""
    filled = (cell for cell in cells if cell is not None)
    if all(isinstance(cell, datetime) and cell.time() == time() for cell in filled):
        return np.array([cell and cell.date() for cell in cells], dtype=object)
    return cells


def _numbers(cells: Any, name: str, decimal: str | None) -> Any:
    """A column as numbers, or None if it holds anything else, such as identifiers."""
    import pandas

    try:
        numbers, strange = to_numbers(cells, name, decimal)
    except InputError:
        return None
    texts = [cell for cell in cells.tolist() if isinstance(cell, str)]
    known, flags = numbers[~np.isnan(numbers)], bool in map(type, cells.tolist())
    if strange.any() or not len(known) or flags or any(map(_IDENTIFIER.fullmatch, texts)):
        return None
    if _padded(cells) and _spelt_twice(cells, numbers):
        return None
    whole = (known == np.round(known)).all() and np.abs(known).max() < 2**53
    return pandas.array(numbers, "Int64") if whole and "." not in "".join(texts) else numbers


def _padded(cells: Any) -> str | None:
    """A cell such as 1.10, in a column where the zero does not just fill up the decimals."""
    found = (_DECIMALS.search(cell.strip()) for cell in cells.tolist() if isinstance(cell, str))
    decimals = {match.string: match[0] for match in found if match}
    if len(set(map(len, decimals.values()))) < 2:
        return None
    return next((text for text, end in decimals.items() if end[1:].endswith("0")), None)


def _spelt_twice(cells: Any, numbers: Floats) -> bool:
    """Whether different cells, such as 1.1 and 1.10, would become one number."""
    known = ~np.isnan(numbers)
    return len({str(cell).strip() for cell in cells[known]}) > len(np.unique(numbers[known]))
