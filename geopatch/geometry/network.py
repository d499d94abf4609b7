"""Lines as a network of short segments, ready to become edges of a triangulation.

Coordinates are those of a `Chart`, and lengths are shares of the samples' extent.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.errors import InputError
from geopatch.geometry.chart import Chart
from geopatch.neighbours import Neighbours

GRADING = 0.25  # a cell's growth with its distance from a finer place
_LONGEST, _SHORTEST = 1 / 100, 1 / 2000  # of the segments that are aimed at, among the samples
_ON_A_LINE, _FINER_AT_TIPS = 8, 4  # the fewest segments; and how much shorter the last are
_SAME_PLACE = 2.0**-20
_SLIP = 1e-3  # an end that misses another line by less was meant to meet it
_CANDIDATES = 16
_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class Network:
    """`vertices` (n, 2), and `links` (m, 2) that number two of them each."""

    chart: Chart
    vertices: Floats
    links: Indices

    @classmethod
    def of(cls, chart: Chart, segments: Floats) -> Network:
        """The network of (m, 2, 2) segments, mended, and cut to the lengths that a mesh needs."""
        loose = cls(chart, segments.reshape(-1, 2), np.arange(2 * len(segments)).reshape(-1, 2))
        network = loose.halved(lambda each: each.lengths > 2 * each._usual_lengths())
        if not len((network := network._merged()).links):
            raise InputError(
                "Every barrier is too short for its distance from the points to count. "
                "Check --barrier, its CRS, and --crs."
            )
        network = network._bridged()._merged()
        return network.halved(lambda each: each.lengths > each.aims()[each.links].min(axis=1))

    @property
    def lengths(self) -> Floats:
        """The true length of each link."""
        return self.chart.distances(*self.vertices[self.links.T])

    @property
    def tips(self) -> Indices:
        """The vertices at which a line ends without meeting another."""
        return np.flatnonzero(np.bincount(self.links.ravel()) == 1)

    def spans(self) -> Floats:
        """For each vertex, the diagonal of the box round all the lines that are joined to it."""
        groups, solid = components(self.links, len(self.vertices)), self.chart.solid(self.vertices)
        order = np.argsort(groups)
        starts = groups[order].searchsorted(np.arange(groups.max() + 1))
        sides = np.maximum.reduceat(solid[order], starts) - np.minimum.reduceat(
            solid[order], starts
        )
        return np.linalg.norm(sides, axis=1)[groups]

    def aims(self) -> Floats:
        """The size that cells should have at each vertex."""
        aims = np.clip(self.spans() / _ON_A_LINE, _SHORTEST, _LONGEST)
        if len(tips := self.tips):
            solid = self.chart.solid(self.vertices)
            away = Neighbours(solid[tips]).nearest(solid, 1)[0][:, 0]
            aims = np.minimum(aims, _LONGEST / _FINER_AT_TIPS + GRADING * away)
        return aims + GRADING * self.chart.remoteness(self.vertices)

    def halved(self, too_long: Callable[[Network], Flags]) -> Network:
        """The same lines, with links halved until none is `too_long`."""
        network = self
        for _ in range(_HALVINGS):
            if not (long := too_long(network)).any():
                break
            vertices, links = network.vertices, network.links
            starts, ends = links[long].T
            middles = len(vertices) + np.arange(len(starts))
            halves = np.column_stack([starts, middles]), np.column_stack([middles, ends])
            vertices = np.vstack([vertices, vertices[links[long]].mean(axis=1)])
            network = Network(self.chart, vertices, np.vstack([links[~long], *halves]))
        return network

    def _usual_lengths(self) -> Floats:
        remoteness = self.chart.remoteness(self.vertices[self.links].mean(axis=1))
        return _LONGEST + GRADING * (remoteness - self.lengths / 2).clip(0)

    def _merged(self) -> Network:
        """With one vertex for those that coincide. Far from the samples, detail is merged too."""
        vertices = self.vertices.clip(-self.chart.reach, self.chart.reach)
        coarse = (self.chart.remoteness(vertices) - 1) * _LONGEST
        steps = 2.0 ** np.floor(np.log2(np.maximum(coarse, _SAME_PLACE)))[:, None]
        keys = (np.round(vertices / steps) * steps) @ (1, 1j)
        _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
        links = distinct(merged[self.links])
        used, renumbered = np.unique(links.ravel(), return_inverse=True)
        return Network(self.chart, vertices[first[used]], renumbered.reshape(-1, 2))

    def _bridged(self) -> Network:
        """With a link from each tip that just misses a line to that line."""
        from scipy.sparse.csgraph import dijkstra

        if not len(tips := self.tips):
            return self
        segments, places = self.vertices[self.links], self.vertices[tips]
        link, share = nearest_segments(segments, places, 4 * _CANDIDATES)
        feet = segments[link, 0] + share[..., None] * (segments[link, 1] - segments[link, 0])
        gaps = self.chart.distances(places[:, None], feet)
        gaps[(self.links[link] == tips[:, None, None]).any(axis=2)] = np.inf
        along = graph(self.links, self.lengths, len(self.vertices))
        vertices, links = [self.vertices], self.links.copy()
        added: list[tuple[int, int]] = []
        for index in np.flatnonzero(gaps.min(axis=1) < _SLIP):
            walked = dijkstra(along, indices=tips[index], limit=4 * _SLIP)
            apart = np.isinf(walked[self.links[link[index]]]).all(axis=1)  # not the tip's own line
            best = np.where(apart, gaps[index], np.inf).argmin()
            if apart[best] and gaps[index, best] < _SLIP:
                foot, struck = len(self.vertices) + len(vertices) - 1, link[index, best]
                vertices.append(feet[index, best, None])
                added += [(tips[index], foot), (foot, links[struck, 1])]
                links[struck, 1] = foot
        return Network(self.chart, np.vstack(vertices), np.vstack([links, *added]))


def nearest_segments(
    segments: Floats, places: Floats, count: int = _CANDIDATES
) -> tuple[Indices, Floats]:
    """For each place, some short segments near it, and how far along each is its nearest point."""
    found = Neighbours(segments.mean(axis=1)).nearest(places, count)[1]
    return found, shares_along(segments[found], places[:, None])


def shares_along(segments: Floats, places: Floats) -> Floats:
    """Where on each segment, from 0 to 1, its place is nearest."""
    steps = segments[..., 1, :] - segments[..., 0, :]
    along = ((places - segments[..., 0, :]) * steps).sum(axis=-1)
    return (along / (steps**2).sum(axis=-1).clip(1e-300)).clip(0, 1)


def distinct(links: Indices) -> Indices:
    """Each link between two different vertices once, with the lower number first."""
    links = np.sort(links[links[:, 0] != links[:, 1]], axis=1).astype(np.int64)
    base = links.max(initial=0) + 1
    return np.column_stack(np.divmod(np.unique(links @ (base, 1)), base))


def graph(links: Indices, weights: Floats, count: int) -> Any:
    """The sparse symmetric matrix of links between `count` vertices."""
    from scipy.sparse import csr_matrix

    starts, ends = links.T.astype(np.int32)
    places = np.append(starts, ends), np.append(ends, starts)
    return csr_matrix((np.tile(weights, 2), places), (count, count))


def components(links: Indices, count: int) -> Indices:
    """For each vertex, the number of the connected part that it is in."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph(links, np.ones(len(links)), count))[1]
