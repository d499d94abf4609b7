"""Layers of polygons or lines, through shapely."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.geometry.polygons import Polygon
from geopatch.gis.frames import is_frame
from geopatch.gis.layers import read_layer
from geopatch.gis.projections import crs_of_file
from geopatch.jobs.host import Lines, Shapes


def polygon_frame(source: Any, kind: str = "Polygon") -> Any:
    """The GeoDataFrame of a path, a GeoDataFrame, a GeoSeries or one shapely geometry."""
    import geopandas
    import shapely

    if isinstance(source, shapely.Geometry):
        source = geopandas.GeoSeries([source])
    if isinstance(source, geopandas.GeoSeries):
        return geopandas.GeoDataFrame(geometry=source)
    frame = source if is_frame(source) else read_layer(source, None, kind)
    if not isinstance(frame, geopandas.GeoDataFrame):
        lines = "--edge, --barrier and --direction need a layer"
        need = "--mask and --zones need a layer of polygons" if kind else lines
        raise InputError(f"{need}, but this has no geometry.")
    return frame


def read_shapes(source: Any) -> Shapes:
    """The polygons of each feature, mended where they cross themselves."""
    import shapely

    frame = polygon_frame(source)
    others = set(frame.geom_type.dropna()) - {"Polygon", "MultiPolygon", "GeometryCollection"}
    if others:
        raise InputError(f"--mask and --zones need polygons, but the layer holds {min(others)}s.")
    mended = shapely.make_valid(frame.geometry.to_numpy())
    return Shapes([_polygons(geometry) for geometry in mended], crs_of_file(frame.crs))


def read_lines(source: Any) -> Lines:
    """The lines of a layer, and the rings of its polygons."""
    import shapely

    frame = polygon_frame(source, "")
    parts = shapely.get_parts(shapely.get_parts(frame.geometry.to_numpy()))
    paths = [*parts[shapely.get_dimensions(parts) == 1], *shapely.get_rings(parts)]
    filled = [shapely.get_coordinates(path) for path in paths if not path.is_empty]
    return Lines(filled, crs_of_file(frame.crs))


def union(rings: Sequence[Floats], margin: float = 0.0) -> list[Polygon]:
    """The area that some rings cover together, grown by `margin`."""
    import shapely

    area = shapely.union_all(shapely.make_valid(list(map(shapely.Polygon, rings))))
    return _polygons(area.buffer(margin, quad_segs=1) if margin else area)


def _polygons(geometry: Any) -> list[Polygon]:
    import shapely

    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [
        [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
        for part in parts
        if part.geom_type == "Polygon" and not part.is_empty
    ]
