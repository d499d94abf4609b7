"""Which polygon holds each of many points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geopatch.arrays import Floats, Indices, repeated, slices
from geopatch.geometry.polygons import Polygon, closed

_POINTS_AT_ONCE = 1 << 16


class Containment:
    """Features, each some polygons. A point on a border that two share lies in just one of them."""

    def __init__(self, features: Sequence[Sequence[Polygon]]) -> None:
        parts = [(index, part) for index, feature in enumerate(features) for part in feature]
        self._features = [index for index, _ in parts]
        self._edges = [_rising_edges(part) for _, part in parts]
        self.boxes = np.array([[*part[0].min(axis=0), *part[0].max(axis=0)] for _, part in parts])

    def holder(self, points: Floats) -> Indices:
        """The last feature that holds each point, as it would be drawn on top, or else −1."""
        found = np.full(len(points), -1)
        real = np.flatnonzero(np.isfinite(points).all(axis=1))
        order = real[np.argsort(points[real, 1], kind="stable")]
        for strip in slices(len(order), _POINTS_AT_ONCE):
            found[order[strip]] = self._in_strip(*points[order[strip]].T)
        return found

    def _in_strip(self, east: Floats, north: Floats) -> Indices:
        """For points from south to north: count the edges that each has to its east."""
        found, boxes = np.full(len(east), -1), self.boxes
        firsts, stops = north.searchsorted(boxes[:, 1]), north.searchsorted(boxes[:, 3])
        near = (firsts < stops) & (boxes[:, 0] <= east.max()) & (boxes[:, 2] >= east.min())
        for part in np.flatnonzero(near).tolist():
            beside = east[firsts[part] : stops[part]]
            own = firsts[part] + np.flatnonzero(
                (beside >= boxes[part, 0]) & (beside <= boxes[part, 2])
            )
            bottom, top, start, slope = self._edges[part]
            first = north[own].searchsorted(bottom)
            edge, rank = repeated(north[own].searchsorted(top) - first)
            point = first[edge] + rank
            crossing = start[edge] + slope[edge] * (north[own[point]] - bottom[edge])
            crossed = np.bincount(point[crossing > east[own[point]]], minlength=len(own))
            found[own[crossed % 2 == 1]] = self._features[part]
        return found


def _rising_edges(polygon: Polygon) -> tuple[Floats, Floats, Floats, Floats]:
    """For each edge that is not level: its lowest and highest y, its x at the former, and dx/dy."""
    ends = np.vstack([np.stack([ring[:-1], ring[1:]], axis=1) for ring in map(closed, polygon)])
    ends = ends[ends[:, 0, 1] != ends[:, 1, 1]]
    falling = ends[:, 0, 1] > ends[:, 1, 1]
    ends[falling] = ends[falling, ::-1]
    (start, bottom), (end, top) = ends.transpose(1, 2, 0)
    return bottom, top, start, (end - start) / (top - bottom)
