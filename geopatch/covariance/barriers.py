"""A space in which distances go round barriers.

A kernel of the path distance is not valid in general. So points are lifted by a few added axes,
which jump at a barrier and are smooth elsewhere, and the kernel is an ordinary one of all the axes.
The last axis numbers the regions that barriers cut off, and sets them many ranges apart.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.detours import detour_axes
from geopatch.covariance.kernels import Spherical, Structure
from geopatch.covariance.spaces import Region, Space, Sphere
from geopatch.errors import DataWarning, InputError, warn
from geopatch.geometry.chart import Chart, Globe
from geopatch.geometry.fringe import Banks, Fringe
from geopatch.geometry.mesh import Mesh
from geopatch.geometry.network import Network
from geopatch.geometry.outlines import segments_of
from geopatch.geometry.surfaces import Surface

_APART = 40.0  # ranges between two regions, at which no kernel has any correlation left
_ON_THE_LINE = 1e-6  # in extents


class Barriers:
    """The added axes of any point. `count` is their number, and `extent` that of the samples."""

    def __init__(self, chart: Chart, segments: Floats, points: Floats) -> None:
        self._mesh = mesh = Mesh.of(Network.of(chart, chart.flat(segments)))
        as_given = mesh.locate(chart.flat(points))
        self._fringe = Fringe.holding(mesh, *as_given)
        triangles, places = self._locate(points)
        regions = mesh.region[mesh.triangles[:, 0]]
        samples = np.bincount(regions[triangles], minlength=regions.max() + 1)
        _warn_of_doubtful_sides(mesh, as_given[0], triangles, places)
        detours = chart.extent * detour_axes(mesh, samples > 0)
        # Small numbers for the regions with most samples keep the distances' rounding small.
        ranks = np.argsort(-samples, kind="stable").argsort()
        self._surface, self._ranks = Surface(mesh, detours), ranks[regions].astype(float)
        self.count, self.extent = detours.shape[1] + 1, chart.extent

    def axes(self, points: Floats) -> Floats:
        """The (points, count) coordinates."""
        triangles, places = self._locate(points)
        return np.column_stack([self._surface.at(triangles, places), self._ranks.take(triangles)])

    def _locate(self, points: Floats) -> tuple[Indices, Floats]:
        found = self._mesh.locate(self._mesh.chart.flat(points))
        return self._fringe.moved_in(*found) if self._fringe else found


def _warn_of_doubtful_sides(mesh: Mesh, given: Indices, taken: Indices, places: Floats) -> None:
    """Count the points that were moved from one triangle to another, and the rest on a line."""
    if moved := np.count_nonzero(given != taken):
        warn(
            DataWarning(
                f"Points on or just outside a barrier's outline count as inside it ({moved:,} of "
                "them). If they belong outside, mend --barrier or leave them out."
            )
        )
    elif mesh.walls[taken].any():
        beside = places[mesh.walls[taken].any(axis=1)]
        banks = Banks(mesh, np.ones(mesh.region.max() + 1, dtype=bool))
        on_line = banks.nearest(beside)[0] < _ON_THE_LINE
        if on_line.any():
            warn(
                DataWarning(
                    f"Points that lie on a barrier count for one side only ({on_line.sum():,} of "
                    "them). Move each, or the line, so that it lies on its true side."
                )
            )


@dataclass(frozen=True, eq=False)
class CutSpace(Space):
    """A flat space with barriers, which stand as walls through any further coordinates."""

    barriers: Barriers

    def lift(self, points: Floats) -> Floats:
        added = self.barriers.axes(points[..., : self.horizontal].reshape(-1, self.horizontal))
        added = added.reshape(*points.shape[:-1], self.barriers.count)
        return np.concatenate([super().lift(points), added], axis=-1)

    def metric(self, term: Structure) -> Floats:
        if isinstance(term, Spherical):
            raise InputError(
                "The spherical kernel is not valid round barriers. "
                "Use exponential or matern in --kernel."
            )
        count = self.barriers.count
        matrix = np.pad(super().metric(term), (0, count))
        added = np.arange(-count, 0)
        # A detour may run any way, so it counts by the geometric mean of the two ranges.
        matrix[added, added] = 1 / ((term.range or 1.0) * (term.ratio or 1.0) ** 0.5)
        matrix[-1, -1] = _APART
        return matrix


class CutRegion(CutSpace, Region):
    """A projected region with barriers."""


class CutSphere(CutSpace, Sphere):
    """The sphere with barriers."""


def around_barriers(space: Space, barriers: Sequence[Floats], points: Floats) -> Space:
    """The space of these embedded points, with the barriers of the survey, if it has any."""
    if not barriers:
        return space
    kind = {Space: CutSpace, Region: CutRegion, Sphere: CutSphere}[type(space)]
    across = space.horizontal
    if kind is CutSpace:
        ends = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in barriers])
    else:
        ends = segments_of(barriers, True)
    ends = space.embed(np.pad(ends.reshape(-1, 2), ((0, 0), (0, space.extra))))[:, :across]
    points = points[:, :across]
    chart = Globe.avoiding(points, ends) if space.round else Chart.around(points)
    return kind(space.origin, Barriers(chart, ends.reshape(-1, 2, across), points))


def separation(space: Space, points: Floats) -> Floats:
    """The axes that barriers add to points, if any, all as lengths, for a search for neighbours."""
    if not isinstance(space, CutSpace):
        return np.zeros((len(points), 0))
    added = space.barriers.axes(points[:, : space.horizontal])
    added[:, -1] *= _APART * space.barriers.extent
    return added
