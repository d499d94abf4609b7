"""Polygons and rasters of any CRS as masks, also across the date line or a projection's edge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.errors import InputError
from geopatch.geometry import date_line
from geopatch.geometry.convex import clip_polygon
from geopatch.geometry.crs import WGS84, Crs, Projections, Transform
from geopatch.geometry.grid import Bounds, Grid, Raster, Window
from geopatch.geometry.polygons import Polygon, Stencil, closed, convex_hull, densified
from geopatch.geometry.raster_cells import cells_of, values_in


class Mask(Protocol):
    """What is laid over a grid to leave cells out. Both methods give (rows, columns)."""

    def touched(self, window: Window) -> Flags:
        """The cells that are kept."""

    def centres_inside(self, window: Window) -> Flags:
        """Those of them whose centres are inside."""


@dataclass(frozen=True)
class RasterMask:
    """Keeps the cells whose centres lie where a raster has a value, other than `left_out`."""

    raster: Raster
    grid: Grid
    to_raster: Transform
    left_out: float = np.nan

    def touched(self, window: Window) -> Flags:
        """The cells that are kept."""
        places = self.to_raster(self.grid.centres(window))
        values = values_in(self.raster, cells_of(self.raster, places))
        return (~np.isnan(values) & (values != self.left_out)).reshape(window.height, window.width)

    centres_inside = touched


@dataclass(frozen=True)
class Overlap:
    """Keeps the cells that each of some masks keeps."""

    masks: Sequence[Mask]

    def touched(self, window: Window) -> Flags:
        """The cells that are kept."""
        return np.logical_and.reduce([mask.touched(window) for mask in self.masks])

    def centres_inside(self, window: Window) -> Flags:
        """Those of them whose centres are inside."""
        return np.logical_and.reduce([mask.centres_inside(window) for mask in self.masks])


def reprojected(
    features: list[list[Polygon]], source: Crs, target: Crs, host: Projections, what: str
) -> list[list[Polygon]]:
    """Features in another CRS. A polygon across the edge of a projection is cut in two there."""
    transform = host.transform(source, target)

    def pieces(polygon: Polygon) -> list[Polygon]:
        whole = _transformed(polygon, transform, target.geographic, what)
        if target.geographic or not _is_torn(whole):
            return [whole]
        from_degrees = transform
        if not source.geographic:
            degrees = host.parse_crs(WGS84)
            polygon = _transformed(polygon, host.transform(source, degrees), True, what)
            from_degrees = host.transform(degrees, target)
        span = date_line.projection_span(from_degrees, polygon[0][:, 1].mean())
        parts = _cut_to(polygon, span) if span else []
        return [_transformed(part, from_degrees, False, what) for part in parts] or [whole]

    return [[piece for each in feature for piece in pieces(each)] for feature in features]


def _transformed(polygon: Polygon, transform: Transform, geographic: bool, what: str) -> Polygon:
    """A polygon in another CRS. If that is `geographic`, no ring jumps at the date line."""
    rings = [transform(densified(closed(ring))) for ring in polygon]
    if not all(np.isfinite(ring).all() for ring in rings):
        raise InputError(f"The CRS of the points or the map cannot hold {what}. Check its CRS.")
    if geographic:
        rings = [date_line.unwrapped_ring(ring, rings[0][0, 0]) for ring in rings]
    return rings


def _is_torn(polygon: Polygon) -> bool:
    """Whether a finely divided polygon jumps, as one does that was projected across the edge."""
    steps = np.abs(np.diff(polygon[0], axis=0))
    return bool(steps.max() > np.ptp(polygon[0], axis=0).max() / 4)


def _cut_to(polygon: Polygon, span: date_line.Span) -> list[Polygon]:
    """The pieces of a polygon in degrees, each moved by whole turns into the span."""
    (west, east), pieces = span, []
    for turns in date_line.turns_into(polygon[0][:, 0], *span):
        rings = [clip_polygon(ring.tolist(), [west], [east]) for ring in _turned(polygon, turns)]
        if len(rings[0]) > 2:
            pieces.append([np.clip(r, [west, -90], [east, 90]) for r in rings if len(r) > 2])
    return pieces


def _turned(polygon: Polygon, turns: int) -> Polygon:
    return [date_line.turned(ring, turns) for ring in polygon]


def hull_of(points: Floats, box: Bounds, geographic: bool) -> Polygon:
    """The convex hull of points that lie in a box."""
    if geographic and date_line.goes_round(*box[::2]):
        # Points that go round the globe enclose every longitude, and a pole that they ring.
        return convex_hull(np.array([[x, y] for x in box[::2] for y in box[1::2]], dtype=float))
    return convex_hull(date_line.wrapped_into(points, *box[::2]) if geographic else points)


def beside(polygon: Polygon, box: Bounds) -> Polygon:
    """A polygon in degrees moved next to a box, so that parts split at the date line rejoin."""
    centre = (polygon[0][:, 0].min() + polygon[0][:, 0].max()) / 2
    return _turned(polygon, date_line.turns_between(centre, (box[0] + box[2]) / 2))


def stencil_of(polygons: list[Polygon], grid: Grid, geographic: bool) -> Stencil:
    """The mask on the grid, whichever range of longitudes each of them uses."""
    turns = (-1, 0, 1) if geographic else (0,)
    return Stencil([_turned(polygon, turn) for polygon in polygons for turn in turns], grid)
