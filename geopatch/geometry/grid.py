"""A north-up grid of cells, and the windows in which it is computed and written."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.geometry.crs import Crs

Bounds = tuple[float, float, float, float]
"""West, south, east and north."""

TILE = 256  # cells along the side of a tile in a written raster


class Window(NamedTuple):
    """A rectangle of cells, counted from the top left."""

    row: int
    column: int
    height: int
    width: int

    @property
    def slices(self) -> tuple[slice, slice]:
        """Its place in an array of the whole grid."""
        return slice(self.row, self.row + self.height), slice(self.column, self.column + self.width)


class StoredAxis(NamedTuple):
    """The name of a file's rows or columns, and their centres in the file's own order."""

    name: str
    values: Floats


@dataclass(frozen=True)
class Grid:
    """`west` and `north` are the outer edges of the top left cell.

    A grid that was taken from a raster may have its rows and columns as they were `stored` there.
    """

    west: float
    north: float
    cell_width: float
    cell_height: float
    width: int
    height: int
    stored: tuple[StoredAxis, ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        # A numpy number would be written as "np.float64(5.0)", or would round the edges to float32.
        for name in ("west", "north", "cell_width", "cell_height"):
            object.__setattr__(self, name, float(getattr(self, name)))

    @property
    def bounds(self) -> Bounds:
        """The outer edges."""
        south = self.north - self.height * self.cell_height
        return self.west, south, self.west + self.width * self.cell_width, self.north

    @property
    def affine(self) -> tuple[float, ...]:
        """The coefficients in the order of `Raster.affine`."""
        return self.cell_width, 0.0, self.west, 0.0, -self.cell_height, self.north

    @property
    def whole(self) -> Window:
        """The window of all cells."""
        return Window(0, 0, self.height, self.width)

    def windows(self, side: int = TILE) -> list[Window]:
        """Squares that cover the grid, row by row."""
        return [
            Window(row, column, min(side, self.height - row), min(side, self.width - column))
            for row in range(0, self.height, side)
            for column in range(0, self.width, side)
        ]

    def axes(self, window: Window) -> tuple[Floats, Floats]:
        """The eastings of a window's columns and the northings of its rows, at the centres."""
        columns = window.column + np.arange(window.width) + 0.5
        rows = window.row + np.arange(window.height) + 0.5
        return self.west + columns * self.cell_width, self.north - rows * self.cell_height

    def centres(self, window: Window) -> Floats:
        """The (cells, 2) centres of a window, row by row."""
        east, north = self.axes(window)
        return np.column_stack([np.tile(east, window.height), np.repeat(north, window.width)])

    def in_cells(self, points: Floats) -> Floats:
        """Points as fractional (column, row)."""
        return (points - (self.west, self.north)) / (self.cell_width, -self.cell_height)

    def covers(self, places: Floats) -> Flags:
        """Which places lie within the outer edges."""
        (west, south, east, north), (x, y) = self.bounds, places.T
        return (west <= x) & (x <= east) & (south <= y) & (y <= north)

    def overview_factors(self) -> list[int]:
        """Halvings until the map fits one tile, and always at least one."""
        factors = [2]
        while max(self.width, self.height) > TILE * factors[-1]:
            factors.append(2 * factors[-1])
        return factors


@dataclass(frozen=True)
class Raster:
    """The first band of a raster.

    `read` is thread-safe and gives NaN for nodata. `affine` is (a, b, c, d, e, f), with
    x = a column + b row + c and y = d column + e row + f at the cells' corners. A NetCDF
    raster has its rows and columns as they are `stored`, which need not be as they are read.
    """

    affine: tuple[float, ...]
    width: int
    height: int
    crs: Crs | None
    read: Callable[[Window], Floats]
    stored: tuple[StoredAxis, ...] = field(default=(), compare=False)
