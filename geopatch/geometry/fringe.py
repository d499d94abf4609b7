"""A strip outside an outline that counts as inside, for samples that have strayed over it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geopatch.arrays import Flags, Floats, Indices, grouped
from geopatch.geometry.mesh import Mesh
from geopatch.geometry.network import shares_along
from geopatch.neighbours import Neighbours

WIDEST = 0.01  # in extents
_BY_CHANCE = 0.05  # the share of a wide region that lies so near its walls, at most
_PROBES = 200  # of each region's samples
_CANDIDATES = 8


class Banks:
    """The walls of some regions, as seen from within."""

    def __init__(self, mesh: Mesh, regions: Flags) -> None:
        chosen = mesh.walls & regions[mesh.region[mesh.triangles]]
        self._chart, self._triangles = mesh.chart, np.nonzero(chosen)[0]
        self._segments = mesh.places[mesh.sides[chosen]]
        self._search = Neighbours(self._segments.mean(axis=1))

    def nearest(self, places: Floats) -> tuple[Floats, Indices, Floats]:
        """The distance to the nearest point of a wall, the triangle behind it, and that point."""
        found = self._search.nearest(places, _CANDIDATES)[1]
        segments = self._segments[found]
        shares = shares_along(segments, places[:, None])[..., None]
        feet = (1 - shares) * segments[:, :, 0] + shares * segments[:, :, 1]
        gaps = self._chart.distances(feet, places[:, None])
        best = np.arange(len(places)), gaps.argmin(axis=1)
        return gaps[best], self._triangles[found[best]], feet[best]


@dataclass(frozen=True, eq=False)
class Fringe:
    """Places in the triangles `outside` go to the `banks`, if they lie within `width` of them."""

    banks: Banks
    outside: Flags
    width: float

    @classmethod
    def holding(cls, mesh: Mesh, triangles: Indices, places: Floats) -> Fringe | None:
        """The fringe for samples at these places, if any have strayed.

        They have where most samples of a wide region hug the wall of another. That must be one
        whose samples mostly keep away from its walls, or the one with the most samples.
        """
        regions = mesh.region[mesh.triangles[:, 0]]
        members = grouped(regions[triangles], regions.max() + 1)
        sampled = np.array([len(each) > 0 for each in members])
        if sampled.sum() < 2:
            return None

        def hugging(banks: Banks) -> Flags:
            probes = [places[each[:: len(each) // _PROBES + 1]] for each in members]
            return np.array(
                [len(each) > 0 and np.median(banks.nearest(each)[0]) < WIDEST for each in probes]
            )

        hosts = sampled & ~hugging(Banks(mesh, sampled))
        hosts[np.argmax([len(each) for each in members])] = True
        banks = Banks(mesh, hosts)
        fringe = cls(banks, (hugging(banks) & ~hosts & _are_wide(mesh))[regions], WIDEST)
        if not (strays := fringe.outside[triangles]).any():
            return None
        gaps = banks.nearest(places[strays])[0]
        return replace(fringe, width=min(2 * gaps[gaps < WIDEST].max() + 1e-6, WIDEST))

    def moved_in(self, triangles: Indices, places: Floats) -> tuple[Indices, Floats]:
        """The same triangles and places, but for those in the fringe."""
        if len(rows := np.flatnonzero(self.outside[triangles])):
            gaps, behind, feet = self.banks.nearest(places[rows])
            triangles, places, near = triangles.copy(), places.copy(), gaps < self.width
            triangles[rows[near]], places[rows[near]] = behind[near], feet[near]
        return triangles, places


def _are_wide(mesh: Mesh) -> Flags:
    """The regions that have room. In a small fault block, every sample is near a wall."""
    regions, sides = mesh.region[mesh.triangles[:, 0]], mesh.side_lengths
    halves = sides.sum(axis=1) / 2
    areas = np.sqrt((halves * (halves[:, None] - sides).prod(axis=1)).clip(0))
    strips = WIDEST * (sides * mesh.walls).sum(axis=1)
    return np.bincount(regions, strips) < _BY_CHANCE * np.bincount(regions, areas)
