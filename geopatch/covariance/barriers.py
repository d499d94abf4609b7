"""A space in which distances go round barriers.

A kernel of the path distance is not valid in general. So points are lifted by a few added axes,
which jump at a barrier and are smooth elsewhere, and the kernel is an ordinary one of all the axes.
The last axis numbers the regions that barriers cut off, and sets them many ranges apart.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.detours import detour_axes
from geopatch.covariance.kernels import Spherical, Structure
from geopatch.covariance.spaces import Region, Space, Sphere
from geopatch.errors import DataWarning, InputError, warn
from geopatch.geometry.chart import Chart, Globe
from geopatch.geometry.fringe import Banks, Fringe
from geopatch.geometry.mesh import Mesh
from geopatch.geometry.network import Network
from geopatch.geometry.outlines import plain_segments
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
        self._sampled = samples > 0
        detours = chart.extent * detour_axes(mesh, self._sampled)
        # Small numbers for the regions with most samples keep the distances' rounding small.
        ranks = np.argsort(-samples, kind="stable").argsort()
        self._surface, self._ranks = Surface(mesh, detours), ranks[regions].astype(float)
        self.count, self.extent = detours.shape[1] + 1, chart.extent

    def axes(self, points: Floats) -> Floats:
        """The (points, count) coordinates."""
        triangles, places = self._locate(points)
        return np.column_stack([self._surface.at(triangles, places), self._ranks.take(triangles)])

    def among_samples(self, points: Floats, reach: Floats) -> tuple[Indices, Floats]:
        """The points in empty regions within `reach` of a sampled one, and their places in it."""
        mesh, (triangles, places) = self._mesh, self._locate(points)
        rows = np.flatnonzero(~self._sampled[mesh.region[mesh.triangles[triangles, 0]]])
        if not len(rows):
            return rows, points[rows]
        gaps, behind, feet = self._banks.nearest(places[rows])
        middles = mesh.delaunay.points[mesh.vertex[mesh.triangles[behind]]].mean(axis=1)
        near = gaps * self.extent < reach[rows]
        return rows[near], mesh.chart.points((0.9 * feet + 0.1 * middles)[near])

    def distances(self, points: Floats) -> Floats:
        """How far each point is from the nearest barrier."""
        return self.extent * self._walls.nearest(self._mesh.chart.flat(points))[0]

    @cached_property
    def _walls(self) -> Banks:
        return Banks(self._mesh, np.ones_like(self._sampled))

    @cached_property
    def _banks(self) -> Banks:
        return Banks(self._mesh, self._sampled)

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
    if not barriers or isinstance(space, CutSpace):
        return space
    kind = {Space: CutSpace, Region: CutRegion, Sphere: CutSphere}[type(space)]
    across = space.horizontal
    ends = plain_segments(barriers, kind is not CutSpace)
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


def may_be_cut(space: Space, nodes: Floats) -> Flags:
    """Which cells a barrier may cross, given their four Gauss nodes as (cells, 4, axes)."""
    if not isinstance(space, CutSpace) or not len(nodes):
        return np.zeros(len(nodes), dtype=bool)
    nodes = np.nan_to_num(nodes[..., : space.horizontal])
    centres = nodes.mean(axis=1)
    to_corners = 3**0.5 * np.linalg.norm(nodes - centres[:, None], axis=2).max(axis=1)
    return space.barriers.distances(centres) < to_corners
