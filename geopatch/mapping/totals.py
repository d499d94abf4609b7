"""The totals and averages that a spreadsheet keeps below its rows."""

from __future__ import annotations

import re

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, name_rows, warn
from geopatch.mapping.table import Table

_LAST_ROWS = 8  # that are examined
_LABEL = re.compile(
    r"\b(totals?|totaal|totale|sum|summe|suma|somme|gesamt|mean|average|avg|mittelwert|moyenne|"
    r"media|promedio)\b",
    re.IGNORECASE,
)


def without_totals(table: Table, coordinates: Floats, values: Floats) -> Floats:
    """The values, NaN from a labelled row on whose place is the sum or mean of those above."""
    if table.geometry is not None:
        return values
    for row in range(max(len(values) - _LAST_ROWS, 3), len(values)):
        labelled = (_LABEL.search(str(table.column(i)[row])) for i in range(len(table.names)))
        if _sums_up(coordinates[:row], coordinates[row]) and any(labelled):
            warn(
                DataWarning(
                    f"The table ends with totals or averages ({name_rows(table.rows[row:])}), "
                    "which are left out."
                )
            )
            return np.concatenate([values[:row], np.full(len(values) - row, np.nan)])
    return values


def _sums_up(above: Floats, place: Floats) -> bool:
    for column, number in zip(above.T[:2], place):
        column = column[np.isfinite(column)]
        if not len(column):
            return False
        rounding = np.ptp(column) / 50
        if not min(abs(number - column.sum()), abs(number - column.mean())) <= rounding:
            return False
    return True
