"""Distinct places, in an order that does not depend on the order of the rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.geometry.date_line import canonical_longitudes
from geopatch.limits import MIN_POINTS
from geopatch.model.survey import Survey


@dataclass(frozen=True, eq=False)
class Places:
    """`of_row` gives each row's place, and `first` a row at each place."""

    of_row: Indices
    first: Indices

    def total(self, column: Floats) -> Floats:
        """The sum of a column at each place."""
        return np.bincount(self.of_row, column)

    def among(self, rows: Indices) -> tuple[Places, Indices | slice]:
        """The places of some of the rows, and which of these places they are."""
        if len(rows) == len(self.of_row):
            return self, slice(None)
        kept, first, of_row = np.unique(self.of_row[rows], return_index=True, return_inverse=True)
        return Places(of_row, first), kept

    def average(self, columns: Floats, weights: Floats) -> Floats:
        """The weighted means (places, m) of the columns (rows, m)."""
        if len(self.first) == len(self.of_row):
            return columns.take(self.first, axis=0)
        shares = weights / self.total(weights)[self.of_row]
        return np.column_stack([self.total(shares * column) for column in columns.T])


_known: WeakKeyDictionary[Survey, Places] = WeakKeyDictionary()


def find_places(survey: Survey) -> Places:
    """Group the rows by place. The sort is slow on millions of rows, so it is done once."""
    if survey not in _known:
        keys = list(survey.coordinates.T)
        if survey.geographic:
            keys[0] = canonical_longitudes(survey.coordinates)
        order = _sorted(keys)
        fresh = np.zeros(len(order), dtype=bool)
        fresh[0] = True
        for key in keys:
            fresh[1:] |= np.diff(key.take(order)) != 0
        of_row = np.empty_like(order)
        of_row[order] = np.cumsum(fresh) - 1
        _known[survey] = Places(of_row, order[fresh])
    return _known[survey]


def _sorted(keys: list[Floats]) -> Indices:
    """The stable order by each key in turn. Only ties in the first need that slow sort."""
    order = np.argsort(keys[0])
    same = np.diff(keys[0].take(order)) == 0
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    rows = np.sort(order[tied])
    own = [key.take(rows) for key in keys]
    ranks = (
        np.argsort(own[0] + 1j * own[1], kind="stable") if len(own) == 2 else np.lexsort(own[::-1])
    )
    order[tied] = rows[ranks]
    return order


def stations_of(survey: Survey) -> Places:
    """The rows by their place on the map, whatever their date or depth."""
    flat = survey.coordinates.shape[1] <= 2
    return find_places(survey if flat else replace(survey, coordinates=survey.coordinates[:, :2]))


def is_revisited(survey: Survey) -> bool:
    """Whether over a tenth of the samples share their station with another date or depth."""
    stations = stations_of(survey)
    levels = np.bincount(stations.of_row[find_places(survey).first])
    return len(levels) > MIN_POINTS and bool(np.mean(levels[stations.of_row] > 1) > 0.1)
