"""How a kernel's direction, stretch, sills and nugget vary across the map.

A stretch is a pair (north, northeast) = log(long / short) (cos 2a, sin 2a), with a the azimuth of
the long axis. Unlike angles, such pairs add, and are smooth through isotropy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.covariance.kernels import Structure
from geopatch.covariance.lattice import Lattice
from geopatch.covariance.spaces import EARTH_RADIUS, Region, Space, Sphere

POLAR_CAP = 0.1  # radians: within it a kernel's own azimuth fades, as north has no meaning there
_ROWS, _COLUMNS = np.triu_indices(3)


@dataclass(frozen=True, eq=False)
class Adaptation:
    """Departures from a kernel, as a `table` on a `lattice` in the horizontal axes of `space`.

    The columns are the stretch to add to each term's own, then the log of the factor on each
    term's sill, and last that on the nugget. On the sphere the stretch has six columns, those of
    a symmetric tensor in space, so that it is smooth over the poles. `spent` is the degrees of
    freedom that fitting the table took, for each sample.
    """

    space: Space
    lattice: Lattice
    table: Floats
    spent: float = 0.0

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The stretch (n, 2) and the log factors (n, terms + 1) at points of its space."""
        found = self.lattice.read(self.table, points)
        if not self.space.round:
            return found[:, :2], found[:, 2:]
        return np.einsum("nij,nj->ni", tensor_loadings(points), found[:, :6]), found[:, 6:]

    def covers(self, points: Floats) -> Flags:
        """Which points of its space lie within the lattice."""
        places = (points[:, : len(self.lattice.low)] - self.lattice.low) / self.lattice.step
        return ((places >= 0) & (places < self.lattice.shape)).all(axis=1)


def plain_space(name: str, origin: Floats) -> Space:
    """The space of this name, without any barriers."""
    return {kind.name: kind for kind in (Space, Region, Sphere)}[name](origin)


def east_and_north(points: Floats) -> tuple[Floats, Floats]:
    """The unit vectors at points on the sphere, (n, 3) each."""
    longitude = np.arctan2(points[:, 1], points[:, 0])
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(points))])
    up = points[:, :3] / np.linalg.norm(points[:, :3], axis=1, keepdims=True).clip(1e-9)
    return east, np.cross(up, east)


def tensor_loadings(points: Floats) -> Floats:
    """What takes a tensor's six columns to its stretch at points on the sphere, (n, 2, 6).

    The rows are orthonormal, so the transpose takes a stretch back to a tensor.
    """
    east, north = east_and_north(points)
    upright = north[:, _ROWS] * north[:, _COLUMNS] - east[:, _ROWS] * east[:, _COLUMNS]
    slanting = north[:, _ROWS] * east[:, _COLUMNS] + east[:, _ROWS] * north[:, _COLUMNS]
    return np.stack([upright, slanting], axis=1) * np.where(_ROWS == _COLUMNS, 0.5**0.5, 1.0)


def stretch_of(term: Structure) -> tuple[float, float]:
    """A term's own stretch."""
    size, turn = -math.log(term.ratio or 1.0), 2 * math.radians(term.azimuth or 0.0)
    return size * math.cos(turn), size * math.sin(turn)


def mean_range(term: Structure) -> float:
    """The geometric mean of a term's long and short ranges."""
    return (term.range or 1.0) * math.sqrt(term.ratio or 1.0)


def own_share(space: Space, points: Floats) -> Floats:
    """How much of a term's own stretch holds at each point, (n, 1): all, except near a pole."""
    if not space.round:
        return np.ones((len(points), 1))
    rings = (points[:, :1] ** 2 + points[:, 1:2] ** 2) / EARTH_RADIUS**2
    return rings / (rings + POLAR_CAP**2)


def further_metric(space: Space, term: Structure) -> Floats:
    """The columns of a term's metric that a stretch leaves alone: depth, time and barriers."""
    shorter = math.sqrt(term.ratio or 1.0)
    scales = tuple(shorter * scale for scale in term.scales or (1.0,) * space.extra)
    unstretched = replace(term, ratio=None, range=mean_range(term), scales=scales or None)
    rest = space.metric(unstretched)[:, space.horizontal :]
    return rest[:, np.abs(rest).max(axis=0, initial=0) > 0]


def shapes(space: Space, points: Floats, stretch: Floats) -> Floats:
    """The S of determinant 1 for which dᵀS⁻¹d is a lag's stretched square, (n, h, h)."""
    size = np.hypot(*stretch.T) + 1e-30
    even, (north, northeast) = np.cosh(size), stretch.T * (np.sinh(size) / size)
    flat = np.array([[even - north, northeast], [northeast, even + north]]).transpose(2, 0, 1)
    if not space.round:
        return flat
    axes = np.stack(east_and_north(points), axis=1)
    return np.eye(3) + axes.swapaxes(1, 2) @ (flat - np.eye(2)) @ axes
