"""Layers of polygons or lines, through shapely."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.files.staging import is_present
from geopatch.geometry.polygons import Polygon
from geopatch.geometry.rings import rings_of
from geopatch.gis.drivers import DRIVERS
from geopatch.gis.frames import FrameTable, is_frame, single_parts
from geopatch.gis.layers import read_layer
from geopatch.gis.outlines import frame_of
from geopatch.gis.projections import crs_of_file
from geopatch.jobs.host import Lines, Shapes
from geopatch.readers.vertex_lists import read_vertex_list
from geopatch.readers.well_known import shapes_in


def polygon_frame(source: Any, kind: str = "Polygon") -> Any:
    """The GeoDataFrame of a path, a GeoDataFrame, a GeoSeries or one shapely geometry."""
    import geopandas
    import shapely

    if isinstance(source, shapely.Geometry):
        source = geopandas.GeoSeries([source])
    if isinstance(source, geopandas.GeoSeries):
        return geopandas.GeoDataFrame(geometry=source)
    is_file = not is_frame(source) and is_present(source)
    if is_file and (listed := read_vertex_list(Path(source))):
        return frame_of(listed)
    frame = source if is_frame(source) else read_layer(source, None, kind)
    if isinstance(frame, geopandas.GeoDataFrame):
        return frame
    found = shapes_in(FrameTable(frame), DRIVERS)
    if found is None:
        lines = "--edge, --barrier and --direction need a layer"
        need = "--mask and --zones need a layer of polygons" if kind else lines
        raise InputError(f"{need}, but this has no geometry.")
    index, shapes, crs = found
    fields = frame.drop(columns=frame.columns[index])
    return geopandas.GeoDataFrame(fields, geometry=shapes, crs=crs and crs.definition)


def read_shapes(source: Any) -> Shapes:
    """The polygons and closed lines of each feature, mended where they cross themselves."""
    import shapely

    frame = polygon_frame(source)
    geometries = frame.geometry.to_numpy()
    parts, owners = single_parts(geometries)
    dimensions = shapely.get_dimensions(parts)
    if len(parts) and not dimensions.any():
        raise InputError("--mask and --zones need polygons, but the layer holds Points.")
    features = [_polygons(geometry) for geometry in shapely.make_valid(geometries)]
    lines: list[list[Floats]] = [[] for _ in features]
    for line, owner in zip(parts[dimensions == 1], owners[dimensions == 1]):
        lines[owner] += [] if features[owner] else [shapely.get_coordinates(line)]
    for polygons, rings in zip(features, rings_of(lines, any(features))):
        if rings:  # one within another is a hole
            areas = shapely.make_valid(list(map(shapely.Polygon, rings)))
            polygons += _polygons(reduce(shapely.symmetric_difference, areas))
    return Shapes(features, crs_of_file(frame.crs))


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
