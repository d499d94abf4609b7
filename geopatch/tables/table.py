"""A layer or a table as a reader hands it over, before any column has a meaning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.geometry.crs import Crs

Cells = np.ndarray
"""A column: numbers, or objects that are text, numbers or None."""


@dataclass(frozen=True)
class Geometry:
    """The (n, 3) points of a layer, and the row of the table that each belongs to.

    A row with no geometry has one point of NaN, and a point with no height has a NaN third.
    """

    points: Floats
    owners: Indices


@dataclass
class Table:
    """Named columns. `rows` numbers the rows as the user sees them, for messages.

    `decimal` is the mark, "point" or "comma", if the file as a whole shows which it uses.
    `tracks` is the column that numbers the lines, if the format itself marks them.
    A reader that leaves columns unread until they are needed overrides `column`.
    """

    names: Sequence[str]
    cells: dict[int, Cells]
    rows: Indices
    geometry: Geometry | None = None
    crs: Crs | None = None
    decimal: str | None = None
    tracks: str | None = None

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        return self.cells[index]
