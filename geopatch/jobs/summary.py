"""The table that sums up the runs of a batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from geopatch.jobs.host import Features
from geopatch.jobs.text_table import aligned

_FIRST, _LAST = ("value", "by", "status"), ("kernel", "output", "message")
_NOT_PRINTED = ("kernel", "output", "message", "warnings", "crps", "nlpd")


def summary_table(rows: Sequence[dict[str, Any]]) -> Features:
    """A column for each key that any row has."""
    columns = {}
    for name in _names(rows):
        cells = [row.get(name) for row in rows]
        numeric = name not in _FIRST + _LAST
        whole = all(isinstance(cell, int) for cell in cells)
        columns[name] = np.array(cells, dtype=(int if whole else float) if numeric else object)
    return Features(columns)


def summary_lines(rows: Sequence[dict[str, Any]]) -> list[str]:
    """The same as text, with each kernel in a few words."""
    names = [name for name in _names(rows) if name not in _NOT_PRINTED]
    lines = aligned(names, ([*map(row.get, names)] for row in rows), sum(map(_FIRST.count, names)))
    fits = ["fit", *(row.get("fit", "") for row in rows)]
    return [f"{line}  {fit}".rstrip() for line, fit in zip(lines, fits)]


def _names(rows: Sequence[dict[str, Any]]) -> list[str]:
    given = dict.fromkeys(key for row in rows for key, cell in row.items() if cell is not None)
    given.pop("fit", None)
    return sorted(given, key=lambda name: (name in _LAST) - (name in _FIRST))
