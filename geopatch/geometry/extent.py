"""The default extent and cell size of a map."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError, LimitError
from geopatch.geometry.crs import Crs
from geopatch.geometry.date_line import at_most_a_turn, longitude_span
from geopatch.geometry.grid import Bounds, Grid, Raster, StoredAxis
from geopatch.limits import MAX_CELLS

_CELLS_A_POINT = 10
_FEWEST_CELLS = 40_000
_MOST_CELLS = 4_000_000  # unless there are more points than that
_NARROWEST = 0.02  # of the long side, so that a transect still gives a map
_SLACK = 1e-6  # of a cell, so that rounding adds no row or column
_LONGEST_SIDE = 2**31 - 1  # GDAL counts rows and columns in 32 bits


def bounds_of(points: Floats, geographic: bool) -> Bounds:
    """The box of some finite points. One that rings a pole includes it."""
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    if geographic:
        west, east = longitude_span(points[:, 0])
        if east - west > 270:
            reach = (north - south) / 4
            south = -90 if south - reach < -90 else south
            north = 90 if north + reach > 90 else north
    return west, south, east, north


def widened(bounds: Bounds) -> Bounds:
    """A box with some breadth, even round a line or a single place."""
    west, south, east, north = bounds
    least = _NARROWEST * max(east - west, north - south) or 1.0
    across, along = max(least - (east - west), 0) / 2, max(least - (north - south), 0) / 2
    return west - across, south - along, east + across, north + along


def default_resolution(bounds: Bounds, points: int) -> float:
    """A round cell size that gives about ten cells a point.

    >>> default_resolution((0, 0, 3000, 4000), points=155)
    20.0
    """
    cells = min(max(_CELLS_A_POINT * points, _FEWEST_CELLS), max(_MOST_CELLS, points))
    west, south, east, north = bounds
    size = math.sqrt(east - west) * math.sqrt((north - south) / cells)
    if not 1e-300 < size < 1e300:
        raise InputError("The coordinates span no usable extent. Check --coords and --bounds.")
    power = math.floor(math.log10(size))
    rounds = [float(f"{digits}e{power}") for digits in (1, 2, 2.5, 5, 10)]
    return min(rounds, key=lambda candidate: abs(math.log(candidate / size)))


def grid_from_corner(bounds: Bounds, size: float, crs: Crs | None) -> Grid:
    """The grid that starts at the north-west corner and covers the bounds."""
    west, south, east, north = bounds
    _check_size((east - west) / size, (north - south) / size, size, crs)
    width, height = (math.ceil(span / size - _SLACK) for span in (east - west, north - south))
    return Grid(west, north, size, size, max(width, 1), max(height, 1))


def grid_around(bounds: Bounds, size: float, crs: Crs | None, *, margin: bool) -> Grid:
    """The grid on multiples of the cell size that covers the bounds.

    With `margin`, a point on the edge of the bounds still lies inside a cell.
    """
    _check_size((bounds[2] - bounds[0]) / size, (bounds[3] - bounds[1]) / size, size, crs)
    reach = _SLACK if margin else -_SLACK
    west, south = (math.floor(edge / size - reach) * size for edge in bounds[:2])
    east, north = (math.ceil(edge / size + reach) * size for edge in bounds[2:])
    if crs and crs.geographic:
        south, north = max(south, -90.0), min(north, 90.0)
        if south == -90:
            # The part of a row that is left over goes north: past the pole it would be empty.
            spare = max(math.ceil((north - south) / size - _SLACK) * size - (north - south), 0)
            north += spare if north + spare <= 90 else spare / 2
        west, east = at_most_a_turn(west, east, start=bounds[0])
    return grid_from_corner((west, south, east, north), size, crs)


def grid_like(raster: Raster) -> Grid:
    """The grid of a raster, turned north up."""
    across, row_shear, left, column_shear, down, top = raster.affine
    if row_shear or column_shear:
        raise InputError("The --like raster is rotated. Use --bounds and --resolution instead.")
    _check_size(raster.width, raster.height, abs(across), raster.crs)
    west, north = min(left, left + across * raster.width), max(top, top + down * raster.height)
    grid = Grid(west, north, abs(across), abs(down), raster.width, raster.height)
    eastings, northings = grid.axes(grid.whole)
    rows, columns = northings[:: -1 if down > 0 else 1], eastings[:: -1 if across < 0 else 1]
    own = StoredAxis("y", rows), StoredAxis("x", columns)
    stored = raster.stored if len(raster.stored) == 2 else own
    return replace(grid, stored=tuple(map(_as_stored, stored, own, (abs(down), abs(across)))))


def _as_stored(stored: StoredAxis, own: StoredAxis, step: float) -> StoredAxis:
    """The file's own numbers, so that a map aligns with it exactly, if they are the grid's."""
    falls = [axis.values[0] > axis.values[-1] for axis in (stored, own)]
    centres = own.values if falls[0] == falls[1] else own.values[::-1]
    same = stored.values.shape == centres.shape and any(
        np.allclose(stored.values, centres + shift, 0, step / 2)
        for shift in (0, 360)  # GDAL counts longitudes from -180 if they are all past 180
    )
    if same and stored.values.dtype in (np.float32, np.float64):
        return stored
    return StoredAxis(stored.name, centres)


def _check_size(width: float, height: float, size: float, crs: Crs | None) -> None:
    if not (width * height <= MAX_CELLS and max(width, height) <= _LONGEST_SIDE):
        sides = (f"{side:,.0f}" if side < 1e12 else f"{side:.3g}" for side in (width, height))
        raise LimitError(
            f"The map would have {' x '.join(sides)} cells, over the limit of "
            f"{MAX_CELLS:,}. Its cell size is {size:g} and its unit is {unit_in_words(crs)}. "
            "Give a larger --resolution in that unit, or smaller --bounds."
        )


def unit_in_words(crs: Crs | None) -> str:
    """The unit of a CRS, to follow "the unit is"."""
    return f"the {crs.unit}" if crs else "that of the coordinates"
