"""A layer or a table as a reader hands it over, before any column has a meaning."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.geometry.crs import Crs

Cells = np.ndarray
"""A column: numbers, datetime64, or objects that are text, numbers or None."""


@dataclass(frozen=True)
class Geometry:
    """The (n, 3) points of a layer, and the row of the table that each belongs to.

    A row with no geometry has one point of NaN, and a point with no height has a NaN third.
    `contours` says that the points were taken along lines of one value each.
    """

    points: Floats
    owners: Indices
    contours: bool = False


@dataclass
class Table:
    """Named columns. `rows` numbers the rows as the user sees them, for messages.

    `decimal` is the mark, "point" or "comma", if the file as a whole shows which it uses.
    `tracks` is the column that numbers the lines, if the format itself marks them.
    By the columns' indices, `units` has those that are stated apart from the names, and `axes`
    the east and north, in `crs`, if the format says which they are.

    A reader that leaves columns unread until they are needed overrides `column`, and lists as
    `numeric` those that it knows to hold only numbers.
    """

    names: Sequence[str]
    cells: dict[int, Cells]
    rows: Indices
    geometry: Geometry | None = None
    crs: Crs | None = None
    decimal: str | None = None
    tracks: str | None = None
    units: dict[int, str] = field(default_factory=dict)
    axes: tuple[int, int] | None = None
    numeric: Collection[int] = ()

    @property
    def usual_tracks(self) -> str:
        """What `--tracks` is unless it is given. Contours only look like tracks."""
        return self.tracks or ("none" if self.geometry and self.geometry.contours else "auto")

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        return self.cells[index]

    def add(self, name: str, cells: Cells, unit: str | None = None) -> None:
        """Append a column."""
        self.cells[len(self.names)] = cells
        if unit:
            self.units[len(self.names)] = unit
        self.names = [*self.names, name]
