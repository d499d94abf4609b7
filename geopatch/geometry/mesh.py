"""A triangulation of a chart that is cut open along lines.

Segments are halved until no vertex lies in the circle on any of them. They are then edges of the
Delaunay triangulation (Ruppert 1995). A vertex on a line becomes one node for each of its sides.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.geometry.chart import Chart
from geopatch.geometry.network import GRADING, Network, components, distinct, graph, shares_along
from geopatch.neighbours import Neighbours

_WIDEST = 1 / 32  # of the cells among the samples, in extents
_CLEARANCE = 0.75  # between a line and other vertices, in cells
_TOUCHING = 1e-5  # in extents: a line may bend by this to pass through a vertex beside it
_MOST_VERTICES = 600_000
_CORNERS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
_SIDES = [[1, 2], [2, 0], [0, 1]]  # each lies opposite its corner
_OFF_THE_LINE = np.array([0.8, 0.6]) * 1e-9  # so that a place on a line always has the same side


@dataclass(frozen=True, eq=False)
class Mesh:
    """`triangles` (t, 3) number the nodes. Each node stands at a `vertex` of the `delaunay`.

    `walls` (t, 3) marks the sides that lie on a line. For each node, `region` numbers the part of
    the chart that can be reached from it, and `span` is the size of the lines that it is on.
    """

    chart: Chart
    delaunay: Any
    triangles: Indices
    vertex: Indices
    walls: Flags
    region: Indices
    span: Floats

    @classmethod
    def of(cls, network: Network) -> Mesh:
        """The mesh that is cut along this network."""
        from scipy.spatial import Delaunay

        network = replace(network, vertices=np.vstack([network.vertices, _filling(network)]))
        network = network.halved(_are_encroached)
        delaunay = Delaunay(network.vertices)
        walls = _walls(delaunay, network.links)
        triangles = _nodes(delaunay, walls)
        vertex = np.zeros(triangles.max() + 1, dtype=np.intp)
        vertex[triangles] = delaunay.simplices
        region = components(triangles[:, _SIDES].reshape(-1, 2), len(vertex))
        spans = network.spans()[vertex]
        delaunay.transform  # noqa: B018  It is made at its first use, which threads must not share.
        return cls(network.chart, delaunay, triangles, vertex, walls, region, spans)

    @property
    def places(self) -> Floats:
        """Where each node is."""
        return self.delaunay.points[self.vertex]

    @property
    def sides(self) -> Indices:
        """The two nodes of each side of each triangle, (t, 3, 2)."""
        return self.triangles[:, _SIDES]

    @property
    def side_lengths(self) -> Floats:
        """The true length of each side, (t, 3)."""
        return self.chart.distances(*self.places[self.sides.transpose(2, 0, 1)])

    def locate(self, places: Floats) -> tuple[Indices, Floats]:
        """The triangle of each place, and the place, moved in if it lay beyond the mesh."""
        frame = 0.99 * self.delaunay.max_bound[0]
        places = places.clip(-frame, frame)
        return self.delaunay.find_simplex(places + _OFF_THE_LINE), places

    def graphs(self) -> tuple[Any, Any]:
        """The lengths of the edges between nodes, and between vertices, which ignores the lines."""

        def lengths(links: Indices, places: Floats) -> Any:
            return graph(links, self.chart.distances(*places[links.T]), len(places))

        cut = distinct(self.sides.reshape(-1, 2))
        return lengths(cut, self.places), lengths(distinct(self.vertex[cut]), self.delaunay.points)


def _filling(network: Network) -> Floats:
    """A frame, and the centres of a quadtree whose cells grow away from the lines."""
    chart, aims = network.chart, network.aims()
    lines = Neighbours(chart.solid(network.vertices))
    half = 2 * chart.reach
    kept, centres = [half * _CORNERS], half / 2 * _CORNERS
    rng = np.random.default_rng(0)
    while len(centres):
        half /= 2
        # Shaken, since the corners of a square have no one triangulation.
        shaken = centres + rng.uniform(-0.1 * half, 0.1 * half, centres.shape)
        away, nearest = map(np.ravel, lines.nearest(chart.solid(shaken), 1))
        sizes = np.max([chart.distances(centres, centres + half * c) for c in _CORNERS], axis=0)
        widest = _WIDEST + GRADING * chart.remoteness(centres)
        coarse = sizes > np.minimum(aims[nearest] + GRADING * away, widest)
        kept.append(shaken[~coarse & (away > _CLEARANCE * aims[nearest])])
        centres = (centres[coarse, None] + half / 2 * _CORNERS).reshape(-1, 2)
    return np.vstack(kept)


def _are_encroached(network: Network) -> Flags:
    """The links that have a vertex in their circle, other than one that touches them."""
    segments = network.vertices[network.links]
    steps = segments[:, 1] - segments[:, 0]
    distances, found = Neighbours(network.vertices).nearest(segments.mean(axis=1), 4)
    others = network.vertices[found]
    feet = segments[:, :1] + shares_along(segments[:, None], others)[..., None] * steps[:, None]
    within = distances < np.linalg.norm(steps, axis=1, keepdims=True) / 2
    apart = network.chart.distances(others, feet) > _TOUCHING * (
        1 + network.chart.remoteness(others) / _WIDEST
    )
    return (within & apart).any(axis=1) & (len(network.vertices) < _MOST_VERTICES)


def _walls(delaunay: Any, links: Indices) -> Flags:
    """Which sides lie on the links. A link that is no edge follows the shortest path of edges.

    That is so where lines cross or overlap. Paths that cross share a vertex, so nothing leaks.
    """
    from scipy.sparse.csgraph import dijkstra

    count, sides = len(delaunay.points), delaunay.simplices[:, _SIDES].astype(np.int64)
    standing_in = np.arange(count)
    standing_in[delaunay.coplanar[:, 0]] = delaunay.coplanar[:, 2]  # for one too close to another
    links, edges = distinct(standing_in[links]), distinct(sides.reshape(-1, 2))
    lengths = np.linalg.norm(np.subtract(*delaunay.points[edges.T]), axis=1)
    whole, paths = graph(edges, lengths, count), [links]
    for start, end in links[~np.isin(links @ (count, 1), edges @ (count, 1))]:
        direct = np.linalg.norm(delaunay.points[start] - delaunay.points[end])
        # No path in a Delaunay triangulation need be twice as long as the straight line (Xia 2013).
        before = dijkstra(whole, indices=start, limit=2 * direct, return_predecessors=True)[1]
        while before[end] >= 0:
            paths.append(np.array([[end, before[end]]]))
            end = before[end]
    return np.isin(np.sort(sides, axis=2) @ (count, 1), distinct(np.vstack(paths)) @ (count, 1))


def _nodes(delaunay: Any, walls: Flags) -> Indices:
    """The node at each corner. Corners share one if they meet across a side that is no wall."""
    triangle, side = np.nonzero(~walls & (delaunay.neighbors >= 0))
    other, pairs = delaunay.neighbors[triangle, side], []
    for corner in ((side + 1) % 3, (side + 2) % 3):
        same = delaunay.simplices[other] == delaunay.simplices[triangle, corner][:, None]
        pairs.append(np.column_stack([3 * triangle + corner, 3 * other + same.argmax(axis=1)]))
    return components(np.vstack(pairs), walls.size).reshape(-1, 3)
