"""Some of the points of a table, as a table of their own."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Indices
from geopatch.tables.table import Cells, Geometry, Table


class Selection(Table):
    """A row for each chosen point. Columns are still read only when they are needed."""

    def __init__(self, whole: Table, points: Indices) -> None:
        vars(self).update(vars(whole))
        self._whole, self._chosen = whole, points
        if whole.geometry is not None:
            self._chosen = whole.geometry.owners[points]
            places = whole.geometry.points[points]
            self.geometry = Geometry(places, np.arange(len(points)), whole.geometry.contours)
        self.cells, self.rows = {}, whole.rows[self._chosen]

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        return self._whole.column(index)[self._chosen]
