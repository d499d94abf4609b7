"""Areas on the ellipsoid of a CRS, and lattices of nodes that share a polygon's area."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from geopatch.arrays import Floats
from geopatch.geometry.crs import Crs, Earth, Projections
from geopatch.geometry.date_line import wrapped
from geopatch.geometry.extent import bounds_of
from geopatch.geometry.grid import Grid
from geopatch.geometry.polygons import Polygon, Stencil, closed, densified, signed_area

MOST_NODES = 262_144  # in one zone, and in one batch of zones
_SUBDIVISION = 4  # of a node's square, to find the share of it that is inside
_MOST_PROBES = 2**23
_STEP = 100.0  # m: far more than a projection's rounding, and far less than its curvature


def area_of(polygon: Polygon, earth: Earth | None = None) -> float:
    """The area in the plane or, for degrees on an `earth`, in square metres of its ellipsoid."""
    if earth:
        polygon = [_equal_area(densified(closed(ring), 256), earth) for ring in polygon]
    outer, *holes = (abs(signed_area(ring)) for ring in polygon)
    return outer - sum(holes)


def _equal_area(degrees: Floats, earth: Earth) -> Floats:
    """The cylindrical equal-area projection (Snyder 1987, equation 3-12)."""
    sine, e = np.sin(np.radians(degrees[:, 1])), math.sqrt(earth.eccentricity_squared) or 1e-9
    height = (1 - e**2) / 2 * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)
    return earth.radius * np.column_stack([np.radians(degrees[:, 0]), height])


def area_scale(crs: Crs | None, host: Projections) -> Callable[[Floats], Floats]:
    """A function that gives ground area over projected area, at places in a projected CRS.

    It is measured in three dimensions, where neither the date line nor a pole is special.
    Anywhere else, and where the projection has no inverse, it is 1.
    """
    if crs is None or crs.geographic or crs.earth is None:
        return lambda places: np.ones(len(places))
    earth, step = crs.earth, _STEP / crs.earth.metres
    degrees = f"+proj=longlat +a={earth.radius!r} +es={earth.eccentricity_squared!r} +type=crs"
    to_degrees = host.transform(crs, host.parse_crs(degrees))

    def scale(places: Floats) -> Floats:
        corners = places + step * (np.array([[0, 0], [1, 0], [0, 1]])[:, None] - 1 / 3)
        found = to_degrees(corners.reshape(-1, 2))
        in_space = _in_space(np.where(np.isfinite(found), found, np.nan), earth)
        origin, east, north = in_space.reshape(3, -1, 3)
        areas = np.linalg.norm(np.cross(east - origin, north - origin), axis=1) / _STEP**2
        return np.nan_to_num(areas, nan=1.0)

    return scale


def _in_space(degrees: Floats, earth: Earth) -> Floats:
    longitude, latitude = np.radians(degrees.T)
    normal = earth.radius / np.sqrt(1 - earth.eccentricity_squared * np.sin(latitude) ** 2)
    ring, up = normal * np.cos(latitude), normal * np.sin(latitude)
    up *= 1 - earth.eccentricity_squared
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), up])


def count_in_box(polygon: Polygon, places: Floats, geographic: bool) -> int:
    """How many of the places, which are sorted by northing, lie in the polygon's bounding box."""
    west, south, east, north = bounds_of(polygon[0], geographic=False)
    eastings = places[
        places[:, 1].searchsorted(south) : places[:, 1].searchsorted(north, "right"), 0
    ]
    eastings = wrapped(eastings, (west + east) / 2) if geographic else eastings
    return int(((eastings >= west) & (eastings <= east)).sum())


def lattice(polygon: Polygon, spacing: float, earth: Earth | None) -> tuple[Floats, Floats]:
    """Nodes about `spacing` apart, each at the centroid of its share, and those shares' areas.

    With an `earth`, the polygon is in degrees.
    """
    west, south, east, north = bounds_of(polygon[0], geographic=False)
    spans = np.array([east - west, north - south])
    spacing = max(spacing, _SUBDIVISION * math.sqrt(spans.prod() / _MOST_PROBES))
    squares = np.clip(np.ceil(spans / spacing), 1, MOST_NODES).astype(int)
    width, height = (squares * _SUBDIVISION).tolist()
    probes = Grid(west, north, spans[0] / width, spans[1] / height, width, height)
    stencil = Stencil([polygon], probes)
    inside = stencil.centres_inside(probes.whole)
    inside = inside if inside.any() else stencil.touched(probes.whole)
    eastings, northings = (axis.reshape(-1, _SUBDIVISION) for axis in probes.axes(probes.whole))
    share = np.cos(np.radians(northings)) if earth else np.ones_like(northings)
    # Down the probes of each square, and then across them.
    rows = np.stack([share, share * northings], axis=1) @ inside.reshape(
        len(share), _SUBDIVISION, -1
    )
    plain, north_moment = rows.swapaxes(0, 1).reshape(2, len(share), -1, _SUBDIVISION)
    weights, *moments = (
        each.reshape(-1, _SUBDIVISION) @ np.ones(_SUBDIVISION)
        for each in (plain, plain * eastings, north_moment)
    )
    used = weights > 0
    nodes = np.column_stack(moments)[used] / weights[used, None]
    return nodes, weights[used] * (area_of(polygon, earth) / weights.sum())
