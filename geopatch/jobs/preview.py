"""A small copy of a map, gathered as its tiles pass, from which figures are drawn."""

from __future__ import annotations

import math

import numpy as np

from geopatch.arrays import Floats
from geopatch.geometry.grid import Grid, Window

_LONGEST_SIDE = 1200
_BANDS_AT_FULL_SIZE = 6  # more share the same memory


class Preview:
    """Evenly spaced cells of every band, as `values` (bands, rows, columns)."""

    def __init__(self, grid: Grid, bands: int) -> None:
        side = math.ceil(_LONGEST_SIDE * min(_BANDS_AT_FULL_SIZE / bands, 1) ** 0.5)
        self._rows, self._columns = _spaced(grid.height, side), _spaced(grid.width, side)
        self.values = np.empty((bands, len(self._rows), len(self._columns)), dtype=np.float32)

    def add(self, window: Window, tile: Floats, first: int = 0) -> None:
        """Keep this tile's share of the cells. `first` is the index of its first band."""
        top, bottom = np.searchsorted(self._rows, (window.row, window.row + window.height))
        left, right = np.searchsorted(self._columns, (window.column, window.column + window.width))
        rows, columns = self._rows[top:bottom], self._columns[left:right]
        kept = tile.take(rows - window.row, axis=1).take(columns - window.column, axis=2)
        self.values[first : first + len(tile), top:bottom, left:right] = kept


def _spaced(size: int, most: int) -> np.ndarray:
    count = math.ceil(size / math.ceil(size / most))
    return ((np.arange(count) + 0.5) * (size / count)).astype(int)
