"""The cells of a raster that lie under points."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats, grouped
from geopatch.geometry.date_line import wrapped
from geopatch.geometry.grid import Grid, Raster, Window

_READ_SIDE = 1024  # cells; a raster of any size is read in squares no larger


def is_blank(raster: Raster) -> bool:
    """Whether no cell has a value."""
    windows = Grid(0, 0, 1, 1, raster.width, raster.height).windows(_READ_SIDE)
    return all(np.isnan(raster.read(window)).all() for window in windows)


def outline_of(raster: Raster) -> Floats:
    """The four corners, in its own CRS."""
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (raster.width, raster.height)
    affine = np.reshape(raster.affine, (2, 3))
    return corners @ affine[:, :2].T + affine[:, 2]


def cells_of(raster: Raster, points: Floats) -> Floats:
    """Points in a raster's CRS as fractional (column, row), whichever longitudes it uses."""
    affine = np.reshape(raster.affine, (2, 3))
    points = np.where(np.isfinite(points), points, np.nan)
    if raster.crs and raster.crs.geographic:
        points[:, 0] = wrapped(points[:, 0], affine[0] @ (raster.width / 2, raster.height / 2, 1))
    return np.linalg.solve(affine[:, :2], (points - affine[:, 2]).T).T


def values_in(raster: Raster, cells: Floats) -> Floats:
    """The value of the cell that holds each (column, row), NaN where there is none."""
    size = (raster.width, raster.height)
    inside = np.flatnonzero(((cells >= 0) & (cells <= size)).all(axis=1))
    column, row = np.minimum(cells[inside], np.subtract(size, 1)).astype(np.int64).T
    square = row // _READ_SIDE * raster.width + column // _READ_SIDE
    squares, labels = np.unique(square, return_inverse=True)
    values = np.full(len(cells), np.nan)
    for group in filter(len, grouped(labels, len(squares))):
        top, left = int(row[group].min()), int(column[group].min())
        rows, columns = row[group] - top, column[group] - left
        window = Window(top, left, int(rows.max()) + 1, int(columns.max()) + 1)
        values[inside[group]] = raster.read(window)[rows, columns]
    return values
