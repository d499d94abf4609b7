"""The spaces in which distance is measured: a plane, a projected region, or the sphere.

A space embeds a survey's coordinates as points whose Euclidean distances are the true ones. The
first `horizontal` axes of a point place it on the map; further coordinates follow unchanged but
for a shift. Every embedding is centred on the data, since coordinates near 7,000,000 lose digits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.kernels import Spherical, Structure
from geopatch.errors import InputError
from geopatch.geometry.date_line import east_of

EARTH_RADIUS = 6_371_008.8  # the mean radius of WGS 84, m
EQUATOR_RADIUS = 6_378_137.0
ECCENTRICITY_SQUARED = 0.00669437999014
_POLAR_CAP = 200_000.0  # m: within it longitude fades out, so that a pole has one value
_WIDEST_REGION = math.radians(10)  # from the centre; the projection's scale errs by 0.8% there


@dataclass(frozen=True, eq=False)
class Space:
    """A flat space of any number of dimensions. `origin` is in the survey's coordinates."""

    origin: Floats
    name: ClassVar[str] = "plane"
    round: ClassVar[bool] = False

    @property
    def horizontal(self) -> int:
        """How many of a point's axes place it on the map."""
        return min(len(self.origin), 2)

    @property
    def extra(self) -> int:
        """How many coordinates follow the first two."""
        return max(len(self.origin) - 2, 0)

    @property
    def is_surface(self) -> bool:
        """Whether cuts are curves, as on a map, and not points or walls."""
        return len(self.origin) == 2

    def embed(self, coordinates: Floats) -> Floats:
        """Points for these coordinates."""
        return coordinates - self.origin

    def restore(self, points: Floats) -> Floats:
        """The first two coordinates of these points."""
        return points[:, :2] + self.origin[:2]

    def settle(self, points: Floats) -> Floats:
        """The nearest points that lie in the space."""
        return points

    def lift(self, points: Floats) -> Floats:
        """The points, followed by any further axes that metrics act on."""
        return points

    def metric(self, term: Structure) -> Floats:
        """The matrix A for which t = |(x − x′) A|, with x and x′ lifted."""
        scales = term.scales or (1.0,) * self.extra
        if len(scales) != self.extra:
            raise InputError(
                f"In --kernel, {term.name} has {len(scales)} scales, but the data have "
                f"{self.extra} coordinates after the second. Check --coords."
            )
        matrix = np.diag([1.0] * self.horizontal + list(scales))
        if term.tilt is not None:
            if self.round or not self.extra:
                raise InputError(
                    f"In --kernel, the tilt of {term.name} needs a third coordinate, and points "
                    "that lie within one region of the globe. Leave it out, or check --coords."
                )
            matrix[:2, 2] = np.multiply(term.tilt, -scales[0])
        if self.horizontal > 1 and term.ratio not in (None, 1.0):
            across = slice(self.horizontal)
            matrix[across, across] = self._stretch(term.azimuth or 0.0, term.ratio or 1.0)
        return matrix / (term.range or 1.0)

    def _stretch(self, azimuth: float, ratio: float) -> Floats:
        east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
        return np.array([[east, north / ratio], [north, -east / ratio]])


class Region(Space):
    """Longitude and latitude, projected stereographically about the origin, in metres.

    The two axes are scaled by the ellipsoid's two radii of curvature at the origin.
    """

    name = "projected"

    def embed(self, coordinates: Floats) -> Floats:
        local = on_unit_sphere(coordinates) @ self._axes.T
        plane = 2 * local[:, :2] / np.maximum(1 + local[:, 2:], 1e-9) * self._radii
        return np.hstack([plane, coordinates[:, 2:] - self.origin[2:]])

    def restore(self, points: Floats) -> Floats:
        half = points[:, :2] / self._radii / 2
        up = 1 - (half**2).sum(axis=1, keepdims=True)
        return _degrees(np.hstack([2 * half, up]) @ self._axes)

    @cached_property
    def _axes(self) -> Floats:
        return _east_north_up(self.origin)

    @cached_property
    def _radii(self) -> Floats:
        flatness = 1 - ECCENTRICITY_SQUARED * math.sin(math.radians(self.origin[1])) ** 2
        across = EQUATOR_RADIUS / math.sqrt(flatness)
        return np.array([across, across * (1 - ECCENTRICITY_SQUARED) / flatness])


class Sphere(Space):
    """Longitude and latitude as points on a sphere, in metres.

    Distances are chords, for which every kernel is valid. A long axis from east to west adds the
    difference in latitude to the chord, so its ratio holds at every latitude. One from north to
    south adds the difference in longitude, so its ratio holds at the equator and it follows the
    meridians. No other direction is defined at the poles, so any other is a stretch of space that
    has the stated ratio at the origin.
    """

    name = "sphere"
    round = True

    @property
    def horizontal(self) -> int:
        return 3

    def embed(self, coordinates: Floats) -> Floats:
        surface = EARTH_RADIUS * on_unit_sphere(coordinates)
        return np.hstack([surface, coordinates[:, 2:] - self.origin[2:]])

    def restore(self, points: Floats) -> Floats:
        return _degrees(points[:, :3])

    def settle(self, points: Floats) -> Floats:
        heights = np.maximum(np.linalg.norm(points[:, :3], axis=1, keepdims=True), 1e-9)
        return np.hstack([points[:, :3] * (EARTH_RADIUS / heights), points[:, 3:]])

    def lift(self, points: Floats) -> Floats:
        ring = np.hypot(points[..., :1], points[..., 1:2])
        latitude = np.arctan2(points[..., 2:3], ring)
        meridian = points[..., :2] / np.hypot(ring, _POLAR_CAP)
        return np.concatenate([points, EARTH_RADIUS * latitude, EARTH_RADIUS * meridian], axis=-1)

    def metric(self, term: Structure) -> Floats:
        azimuth, ratio = (term.azimuth or 0.0) % 180, term.ratio or 1.0
        # The spherical kernel is not valid with further axes.
        if azimuth % 90 or isinstance(term, Spherical):
            return np.pad(super().metric(term), (0, 3))
        matrix = np.pad(super().metric(replace(term, ratio=None)), (0, 3))
        added = [-3] if azimuth else [-2, -1]
        matrix[added, added] = math.sqrt(ratio**-2 - 1) / (term.range or 1.0)
        return matrix

    def _stretch(self, azimuth: float, ratio: float) -> Floats:
        if azimuth % 90 == 0:
            return np.diag([1, 1, 1 / ratio] if azimuth % 180 else [1 / ratio, 1 / ratio, 1])
        local = np.eye(3)
        local[:2, :2] = super()._stretch(azimuth, ratio)
        return _east_north_up(self.origin).T @ local


def space_for(coordinates: Floats, geographic: bool) -> Space:
    """The space that suits these coordinates."""
    origin = np.median(coordinates[:: max(len(coordinates) // 1000, 1)], axis=0)
    if not geographic:
        return Space(origin)
    directions = on_unit_sphere(coordinates)
    centre = directions.min(axis=0) + directions.max(axis=0)
    origin[:2] = _degrees(centre[None])[0]
    regional = (directions @ _east_north_up(origin)[2]).min() > math.cos(_WIDEST_REGION)
    return Region(origin) if regional else Sphere(origin)


def on_unit_sphere(coordinates: Floats) -> Floats:
    """The (n, 3) unit vectors of longitudes and latitudes."""
    longitude, latitude = np.radians(east_of(0, coordinates[:, 0])), np.radians(coordinates[:, 1])
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def _degrees(directions: Floats) -> Floats:
    x, y, z = directions.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def _east_north_up(origin: Floats) -> Floats:
    up = on_unit_sphere(origin[None])[0]
    east = on_unit_sphere(np.array([[origin[0] + 90, 0.0]]))[0]
    return np.array([east, np.cross(up, east), up])
