"""A bar of a round length on the ground, under the maps of a figure."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure

from geopatch.covariance.spaces import EARTH_RADIUS, on_unit_sphere
from geopatch.geometry.crs import Projections
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.levels import round_step
from geopatch.report.drawing import INK, MUTED, SMALL, add_box, write
from geopatch.report.words import number

_SHORTEST, _THICKNESS, _BLOCKS = 0.6, 0.055, 4  # inches, inches, and their number
_NOTICEABLE = 0.01  # of a length


def draw_scale_bar(
    figure: Figure,
    corner: tuple[float, float],
    size: tuple[float, float],
    target: TargetGrid,
    host: Projections,
) -> None:
    """Draw it at a `corner`, for maps of this `size`, both in inches."""
    west, south, east, north = target.grid.bounds
    lengths, unit, where = _ground_lengths(target, host)
    across, up = np.multiply(lengths, (east - west, north - south)) / size
    # A sliver is drawn wider than it is, so the bar can hold only along it.
    per_inch = up if size[1] > size[0] else across
    if abs(across / up - 1) > 5 * _NOTICEABLE:
        where = f" {'north–south' if size[1] > size[0] else 'east–west'}{where}"
    length = round_step(_SHORTEST * per_inch)
    (left, bottom), block = corner, length / per_inch / _BLOCKS
    for rank in range(_BLOCKS):
        style = {"facecolor": "white" if rank % 2 else INK, "edgecolor": INK, "linewidth": 0.5}
        add_box(figure, left + rank * block, bottom + 0.015, block, _THICKNESS, **style)
    length, unit = (length / 1000, "km") if unit == "m" and length >= 1000 else (length, unit)
    text = f"{number(length)} {unit}{where}"
    write(figure, left + _BLOCKS * block + 0.08, bottom, text, SMALL, color=MUTED)


def _ground_lengths(target: TargetGrid, host: Projections) -> tuple[list[float], str, str]:
    """The lengths of one unit along each axis at the map's centre, their unit, and a caveat."""
    crs, (west, south, east, north) = target.crs, target.grid.bounds
    if crs is None or not (crs.earth or crs.geographic):
        return [1.0, 1.0], crs.symbol if crs else "units", ""
    earth, centre = crs.earth, np.array([west + east, south + north]) / 2
    radius = earth.radius * (1 - earth.flattening / 3) if earth else EARTH_RADIUS
    if crs.geographic or earth is None:
        latitude = float(np.clip(round(centre[1]), -89, 89))
        where = f" at {abs(latitude):g}°{'SN'[latitude > 0]}" if latitude else " at the equator"
        if north - south < 2:
            latitude, where = float(np.clip(centre[1], -89.999, 89.999)), ""
        degree = math.radians(radius)
        return [degree * math.cos(math.radians(latitude)), degree], "m", where
    degrees = f"+proj=longlat +a={earth.radius!r} +es={earth.eccentricity_squared!r} +type=crs"
    step = 100 / earth.metres
    found = host.transform(crs, host.parse_crs(degrees))(centre + step * np.eye(3, 2, -1))
    if not np.isfinite(found).all():
        return [1.0, 1.0], crs.symbol, " of the projection"
    origin, *ends = radius * on_unit_sphere(found)
    scales = [float(np.linalg.norm(end - origin)) / 100 for end in ends]
    # Over a quarter of the Earth's radius, any projection's scale changes by a percent or so.
    wide = max(east - west, north - south) * earth.metres > radius / 4
    if wide or max(abs(scale - 1) for scale in scales) > _NOTICEABLE:
        return scales, crs.symbol, " at the centre"
    return [1.0, 1.0], crs.symbol, ""
