"""One band of a raster, set aside as its tiles pass, so that it need not be computed again."""

from __future__ import annotations

import tempfile
import weakref

import numpy as np

from geopatch.arrays import Floats
from geopatch.geometry.grid import Grid, Window

_IN_MEMORY = 16 * 2**20  # bytes; more go to a temporary file


class Spool:
    """float32 cells that are written and read by windows, on one thread.

    `low` and `high` are their extremes, and `is_full` says that the last cell has come. The file
    is not mapped to memory, where a full disk would end the process.
    """

    def __init__(self, grid: Grid) -> None:
        self._width, self._bytes = grid.width, 4 * grid.width * grid.height
        self.low, self.high, self.is_full = np.inf, -np.inf, False
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, window: Window, values: Floats) -> None:
        """Keep the (rows, columns) values of a window."""
        self.low = float(np.fmin.reduce(values, axis=None, initial=self.low))
        self.high = float(np.fmax.reduce(values, axis=None, initial=self.high))
        for row, cells in enumerate(values.astype(np.float32, copy=False), start=window.row):
            self._file.seek(4 * (row * self._width + window.column))
            self._file.write(cells.tobytes())
        self.is_full = self._file.tell() == self._bytes

    def read(self, window: Window) -> Floats:
        """The values of any window that has been written."""
        values = np.empty((window.height, window.width), dtype=np.float32)
        for row, cells in enumerate(values, start=window.row):
            self._file.seek(4 * (row * self._width + window.column))
            cells[:] = np.frombuffer(self._file.read(cells.nbytes), dtype=np.float32)
        return values
