"""The outlines of a Surfer file or of a table of vertices, as a GeoDataFrame."""

from __future__ import annotations

from functools import reduce
from typing import Any

from geopatch.arrays import Floats
from geopatch.geometry.crs import WGS84
from geopatch.readers.outlines import Outline, Outlines


def frame_of(outlines: Outlines) -> Any:
    """It has a field `name` if any of them is named."""
    import geopandas

    names = [each.name for each in outlines.features]
    return geopandas.GeoDataFrame(
        {"name": names} if any(names) else {},
        geometry=list(map(_shape, outlines.features)),
        crs=WGS84 if outlines.in_degrees else None,
    )


def _shape(outline: Outline) -> Any:
    import shapely

    if outline.is_area:
        return reduce(shapely.difference, map(_area, outline.holes), _area(outline.paths))
    first, *others = outline.paths
    if others:
        return shapely.MultiLineString(outline.paths)
    return shapely.LineString(first) if len(first) > 1 else shapely.Point(first[0])


def _area(rings: list[Floats]) -> Any:
    import shapely

    areas = shapely.make_valid([shapely.Polygon(ring[:, :2]) for ring in rings])
    return reduce(shapely.symmetric_difference, areas)
