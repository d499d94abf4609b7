"""A plane on which the samples' surroundings can be meshed, whether they are flat or round."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Floats
from geopatch.neighbours import Neighbours

_MARGIN = 0.1  # of the extent: so far beyond the samples' box nothing is coarser
_POLES = 500  # that are tried


@dataclass(frozen=True, eq=False)
class Chart:
    """A flat map in which the longest side of the samples' box, their `extent`, is 1.

    That box reaches from `low` to `high` in `solid` coordinates, whose distances are true.
    """

    centre: Floats
    extent: float
    low: Floats
    high: Floats

    @classmethod
    def around(cls, points: Floats) -> Chart:
        """The chart of points on a plane."""
        low, high = points.min(axis=0), points.max(axis=0)
        centre, extent = (low + high) / 2, float((high - low).max())
        return cls(centre, extent, (low - centre) / extent, (high - centre) / extent)

    @property
    def reach(self) -> float:
        """Lines are moved in to this distance from the middle, on both axes."""
        return 8.0

    def flat(self, points: Floats) -> Floats:
        """The places of points on the chart."""
        return (points - self.centre) / self.extent

    def points(self, places: Floats) -> Floats:
        """The points at places on the chart."""
        return self.centre + self.extent * self.solid(places)

    def solid(self, places: Floats) -> Floats:
        """Coordinates of places on the chart, between which distances are true, in extents."""
        return places

    def distances(self, places: Floats, others: Floats) -> Floats:
        """The true distances between places, pair by pair, in extents."""
        return np.linalg.norm(self.solid(places) - self.solid(others), axis=-1)

    def remoteness(self, places: Floats) -> Floats:
        """How far each place lies beyond the samples' box and a margin."""
        solid = self.solid(places)
        return (np.linalg.norm(solid - solid.clip(self.low, self.high), axis=-1) - _MARGIN).clip(0)


@dataclass(frozen=True, eq=False)
class Globe(Chart):
    """The stereographic chart of a sphere. It keeps angles and circles, and has no date line.

    It is projected from the last of the three `axes`. The sphere's `radius` is in extents.
    """

    axes: Floats
    radius: float

    @classmethod
    def avoiding(cls, points: Floats, lines: Floats) -> Globe:
        """The chart of (n, 3) points, projected from a place far from them and from the `lines`."""
        radius, extent = float(np.linalg.norm(points[0])), float(np.ptp(points, axis=0).max())
        poles = np.random.default_rng(0).standard_normal((_POLES, 3))
        poles /= np.linalg.norm(poles, axis=1, keepdims=True)
        taken = np.vstack([lines, points[:: len(points) // _POLES + 1]]) / radius
        pole = poles[Neighbours(taken).nearest(poles, 1)[0].argmax()]
        first = np.cross(pole, poles[np.abs(poles @ pole).argmin()])
        first /= np.linalg.norm(first)
        axes = np.column_stack([first, np.cross(pole, first), pole])
        box = points.min(axis=0) / extent, points.max(axis=0) / extent
        return cls(np.zeros(3), extent, *box, axes, radius / extent)

    @property
    def reach(self) -> float:
        return 100 * self.radius  # which leaves out 2° round the pole

    def flat(self, points: Floats) -> Floats:
        turned = points @ self.axes
        below = np.linalg.norm(turned, axis=-1, keepdims=True) - turned[..., 2:]
        return 2 * self.radius * turned[..., :2] / below.clip(1e-12 * self.extent)

    def solid(self, places: Floats) -> Floats:
        halves = places / (2 * self.radius)
        squares = (halves**2).sum(axis=-1, keepdims=True)
        turned = np.concatenate([2 * halves, squares - 1], axis=-1) / (squares + 1)
        return self.radius * turned @ self.axes.T
