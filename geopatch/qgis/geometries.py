"""QGIS's geometries, to and from arrays of vertices."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsLineString, QgsPoint, QgsPolygon, QgsWkbTypes

from geopatch.arrays import Floats
from geopatch.geometry.polygons import Polygon
from geopatch.readers.outlines import Outline
from geopatch.tables.parts import Parts
from geopatch.tables.table import Geometry

_KINDS = QgsWkbTypes.GeometryType


class Gathering:
    """The parts of a layer's shapes, feature by feature."""

    def __init__(self) -> None:
        self._points: list[tuple[float, ...]] = []
        self._lines: list[Floats] = []
        self._owners: tuple[list[int], ...] = [], [], []  # of the points, lines and areas

    def add(self, geometry: Any, row: int) -> None:
        """Take in the shape of one row."""
        shape = geometry.constGet()
        if isinstance(shape, QgsPoint):
            self._points.append((shape.x(), shape.y(), shape.z()))
            self._owners[0].append(row)
            return
        for part in single_parts(geometry):
            dimension = part.constGet().dimension()
            if dimension == 0:
                self.add(part, row)
                continue
            self._lines += [_vertices(part)] if dimension == 1 else []
            self._owners[dimension].append(row)

    def parts(self) -> Parts:
        """All that were added."""
        of_points, of_lines, of_areas = (np.array(each, dtype=np.intp) for each in self._owners)
        lines = np.repeat(np.arange(len(of_lines)), [len(line) for line in self._lines] or 0)
        points = Geometry(np.reshape(self._points, (-1, 3)), of_points)
        return Parts(points, np.vstack([np.empty((0, 3)), *self._lines]), lines, of_lines, of_areas)


def single_parts(geometry: Any) -> list[Any]:
    """The points, lines and polygons of a geometry, with straight segments for its arcs."""
    if geometry.isEmpty():
        return []
    if geometry.isMultipart():
        return [each for part in geometry.asGeometryCollection() for each in single_parts(part)]
    return [QgsGeometry(geometry.constGet().segmentize())]


def _vertices(line: Any) -> Floats:
    return np.array([(at.x(), at.y(), at.z()) for at in line.vertices()])


def paths_of(geometry: Any) -> list[Floats]:
    """The lines among its parts, each (k, 2)."""
    lines = (part for part in single_parts(geometry) if part.type() == _KINDS.LineGeometry)
    return [_vertices(line)[:, :2] for line in lines]


def union(rings: Sequence[Floats], margin: float = 0.0) -> list[Polygon]:
    """The area that some rings cover together, grown by `margin`."""
    area = QgsGeometry.unaryUnion([_area_within(ring) for ring in rings])
    return polygons_of(area.buffer(margin, 1) if margin else area)


def area_of(rings: Sequence[Floats]) -> Any:
    """The area within some rings, of which one inside another is a hole."""
    return reduce(QgsGeometry.symDifference, (_area_within(ring[:, :2]) for ring in rings))


def geometry_of(outline: Outline) -> Any:
    """The area, the lines or the point of an outline."""
    if outline.is_area:
        shape = reduce(QgsGeometry.difference, map(area_of, outline.holes), area_of(outline.paths))
    elif len(outline.paths[0]) == 1:
        return QgsGeometry(QgsPoint(*outline.paths[0][0, :2].tolist()))
    else:
        lines = [QgsGeometry(QgsLineString(*path[:, :2].T.tolist())) for path in outline.paths]
        shape = QgsGeometry.collectGeometry(lines)
    shape.convertToMultiType()
    return shape


def _area_within(ring: Floats) -> Any:
    polygon = QgsPolygon()
    polygon.setExteriorRing(QgsLineString(*ring.T.tolist()))
    return mended(QgsGeometry(polygon))


def mended(geometry: Any) -> Any:
    """The geometry with straight segments, and valid where it crossed itself."""
    straight = QgsGeometry(geometry.constGet().segmentize())
    return straight if straight.isGeosValid() else straight.makeValid()


def polygons_of(geometry: Any) -> list[Polygon]:
    """The polygons among its parts."""
    if geometry.isEmpty():
        return []
    if geometry.isMultipart():
        return [each for part in geometry.asGeometryCollection() for each in polygons_of(part)]
    if geometry.type() != _KINDS.PolygonGeometry:
        return []
    return [[np.array([(at.x(), at.y()) for at in ring]) for ring in geometry.asPolygon()]]
