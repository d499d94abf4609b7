"""The numbers of a large text table, through numpy or pandas. It is only an accelerator.

The grammar is that of `delimited`, which splits rows with the csv module. pandas answers only where
the two cannot differ: each filled line has a number and as many cells as the header, and quotes
enclose whole cells on one line. Even then it gives only the columns of plain numbers, which may
differ in their last binary digits. Any other table or column, and every refusal, is the grammar's.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from functools import cache

import numpy as np

from geopatch.readers.text.layout import Layout
from geopatch.tables.angles import parts_of
from geopatch.tables.table import Cells, Table

LARGE_TEXT = 3_000_000  # characters, from which the speed of pandas repays loading it
_HUGE_TEXT = 30_000_000  # the same against numpy, which reads only tables of nothing but numbers
_GAPS = ["", "NA", "N/A", "NaN", "nan", "NULL", "null"]

_Numbers = tuple[dict[int, Cells], np.ndarray]  # the columns of numbers, and each row's line


class BulkTable(Table):
    """Columns of numbers. The others come from `split`, which runs when one is first needed."""

    split: Callable[[], Table]

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        return self.cells[index] if index in self.cells else self.split().column(index)


def read_bulk(
    body: str, layout: Layout, names: list[str], decimal: str | None, split: Callable[[], Table]
) -> Table:
    """The table that `split` gives, sooner where that is sure."""
    plain = len(body) < _HUGE_TEXT and decimal != "comma"
    found = _by_numpy(body, layout.separator, len(names)) if plain else None
    found = found or _by_pandas(body, layout, names, decimal)
    if found is None:
        return split()
    cells, lines = found
    table = BulkTable(names, cells, lines + layout.skipped + 1, decimal=decimal)
    table.units, table.split = dict(layout.header.units), cache(split)
    return table


def _by_numpy(body: str, separator: str, width: int) -> _Numbers | None:
    if body.encode().translate(None, f"0123456789.eE+-\n{separator}".encode()):
        return None
    lines = body.split("\n")
    try:
        rows = np.loadtxt(lines, delimiter=separator, ndmin=2)
    except ValueError:
        return None
    complete = rows.shape == (len(lines), width)
    return (dict(enumerate(rows.T.copy())), np.arange(len(rows))) if complete else None


def _by_pandas(body: str, layout: Layout, names: list[str], decimal: str | None) -> _Numbers | None:
    try:
        import pandas
    except ImportError:  # as in most installations of QGIS
        return None

    separator, width = layout.separator, len(names)
    edge = rf"[^\n{separator}]"
    bare = re.sub(rf'"(?<!{edge}")[^"\n]*"(?!{edge})', "", body) if '"' in body else body
    if '"' in bare:
        return None
    # As a whole number, the -0 degrees before 30 minutes west would lose its sign.
    angles = [i for i in range(width) for axis in (0, 1) if "minutes" in parts_of(names, i, axis)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pandas.errors.DtypeWarning)
            frame = pandas.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if separator == " " else separator,
                header=None,
                dtype=dict.fromkeys(angles, float) or None,
                decimal="," if decimal == "comma" else ".",
                na_values=_GAPS,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except ValueError:
        return None
    numbers = frame.select_dtypes("number").dropna(how="all")
    filled = len(frame) if len(numbers) == len(frame) else sum(map(bool, body.split("\n")))
    # pandas refuses a row that is too long, and pads one that is too short.
    if separator == " ":
        complete = frame.iloc[:, -1].count() == filled
    else:
        complete = bare.count(separator) == filled * (width - 1)
    if not (complete and len(numbers) == filled and frame.shape == (body.count("\n") + 1, width)):
        return None
    cells = {index: column.to_numpy(dtype=float) for index, column in numbers.items()}
    return cells, numbers.index.to_numpy()
