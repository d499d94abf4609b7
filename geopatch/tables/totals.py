"""The totals, averages and extremes that a spreadsheet keeps below its rows."""

from __future__ import annotations

import re

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, name_rows, warn
from geopatch.tables.table import Table

_LAST_ROWS = 15  # that are examined
_MANY_ROWS = 10_000  # whose labels are slow to fetch
_LABEL = re.compile(
    r"\b(totals?|totaal|totale|sum|summe|suma|somme|gesamt|mean|average|avg|mittelwert|moyenne|"
    r"media|promedio|(?:min|max)(?:imum|imo)?|mínimo|máximo|lowest|highest|median[ae]?|range|"
    r"sd|std|st\.? ?dev|stddev|deviation|stabw|var|variance|count|n|q[13]|quartile)\b|^[257][05]%$",
    re.IGNORECASE,
)


def without_totals(table: Table, coordinates: Floats, values: Floats) -> Floats:
    """The values, NaN from a labelled row on whose place is a statistic of those above."""
    if len(values) != len(table.rows):
        return values
    last = range(max(len(values) - _LAST_ROWS, 3), len(values))
    if len(values) > _MANY_ROWS and not _any_stands_out(coordinates[:, :2], last.start):
        return values
    worded = (index for index in range(len(table.names)) if index not in table.numeric)
    tails = [table.column(index)[last.start :] for index in worded]
    for row, *cells in zip(last, *tails):
        labelled = any(_LABEL.search(cell) for cell in cells if isinstance(cell, str))
        if labelled and _sums_up(np.column_stack([coordinates[:, :2], values])[: row + 1]):
            warn(
                DataWarning(
                    f"The table ends with totals or averages ({name_rows(table.rows[row:])}), "
                    "which are left out."
                )
            )
            return np.concatenate([values[:row], np.full(len(values) - row, np.nan)])
    return values


def _any_stands_out(places: Floats, start: int) -> bool:
    """Whether a row from `start` on lies at the mean, a corner or beyond of the rows above."""
    out = np.ones(len(places) - start, dtype=bool)
    for column in places.T:
        above, tail = column[:start][np.isfinite(column[:start])], column[start:]
        if len(above):
            low, high, near = above.min(), above.max(), np.ptp(above) / 50
            out &= (tail < low + near) | (tail > high - near) | (abs(tail - above.mean()) < near)
    return bool(out.any())


def _sums_up(rows: Floats) -> bool:
    """Whether the last row holds one and the same statistic of each column above it."""
    agree = []
    for column in rows.T:
        above = column[:-1][np.isfinite(column[:-1])]
        if len(above) < 2:
            return False
        quantiles = np.quantile(above, (0, 0.25, 0.5, 0.75, 1))
        spreads = [spread(above, ddof=ddof) for spread in (np.std, np.var) for ddof in (0, 1)]
        statistics = np.array([above.sum(), above.mean(), *quantiles, *spreads, np.ptp(above)])
        agree.append(np.abs(np.append(statistics, len(above)) - column[-1]) <= np.ptp(above) / 50)
    # Coordinates that are a sum or a mean prove it, but a true sample may lie at a corner.
    in_place = np.all(agree[:-1], axis=0)
    return bool(in_place[:2].any() or (in_place & agree[-1]).any())
