"""Where the stitches go."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats, Indices, repeated
from geopatch.covariance.evaluation import Covariance
from geopatch.neighbours import Neighbours
from geopatch.partition.local_metric import lengths_of, local_metrics
from geopatch.partition.seams import Seams, trace_seams
from geopatch.partition.tree import Tree
from geopatch.running import Runner

_DENSITY_NEIGHBOURS = 8
_GAP_REFINEMENT = 0.65
_SNAP_CANDIDATES = 12
_MOST_ON_A_CUT = 2400  # the top cuts grow as √N, and their fronts as its square
_MOST_ON_A_WALL = 768
_DEEPEST_HALVING = 12


class Grading(NamedTuple):
    """How closely stitches follow the data, and the `most` on one seam.

    In stitch spacings, a stitch lies `stagger` off the cut, or on a sample within `snap` of it.
    """

    fineness: float
    stagger: float
    snap: float = 0.7
    most: int = 48


@dataclass(frozen=True, eq=False)
class Stitches:
    """Stitches, grouped by the `node` on whose cut their `anchors` lie.

    `places` are where the field is shared: the anchors, or near them. `spacing` is the distance to
    the next stitch, in the tree's frame.
    """

    node: Indices
    anchors: Floats
    places: Floats
    spacing: Floats

    def __len__(self) -> int:
        return len(self.node)


def no_stitches(tree: Tree) -> Stitches:
    """An empty set of stitches, for independent patches."""
    nowhere = np.zeros((0, len(tree.frame)))
    return Stitches(np.zeros(0, dtype=np.intp), nowhere, nowhere, np.zeros(0))


def even_stitches(tree: Tree, count: int, stagger: float = 0.0) -> Stitches:
    """`count` stitches evenly along each seam inside the data's box."""
    seams = trace_seams(tree, tree.box)
    lengths = _lengths(tree, seams)
    # On the sphere one seam can come in several segments, which share its stitches.
    _, pair = np.unique(seams.left * len(tree.offsets) + seams.right, return_inverse=True)
    counts = np.rint(count * lengths / np.bincount(pair, lengths)[pair]).astype(np.intp)
    seam, rank = repeated(counts)
    spacing = lengths[seam] / counts[seam]
    return _staggered(tree, seams, seam, (rank + 0.5) / counts[seam], spacing, stagger)


def graded_stitches(
    tree: Tree, points: Floats, covariance: Covariance, grading: Grading, runner: Runner
) -> Stitches:
    """Stitches spaced by `fineness` (r₈ − 0.65 r₁), with rₖ the distance to the k-th point.

    That follows the data's spacing where they are dense. In a gap it grows with the distance to
    the data, as does the scale on which their influence varies, so few stitches reach far outside.

    An adaptive covariance has a metric of its own at each place. Where its long axis crosses a
    seam, the stitches are closer along the seam, and reach further across it.
    """
    seams = trace_seams(tree, tree.padded_box(2.0))
    neighbours = Neighbours(points @ tree.frame)
    lengths = _lengths(tree, seams)

    tangents = (seams.end - seams.start) @ tree.frame
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)

    def spacing_at(sites: Floats) -> Floats:
        distances = neighbours.nearest(sites, _DENSITY_NEIGHBOURS)[0]
        return grading.fineness * (distances[:, -1] - _GAP_REFINEMENT * distances[:, 0])

    # Halve each seam until the spacing is about constant along each piece.
    seam, low, done = np.arange(len(seams)), np.zeros(len(seams)), []
    for depth in range(_DEEPEST_HALVING + 1):
        width = 0.5**depth
        middles = tree.space.settle(seams.at(seam, low + width / 2))
        chunks = np.array_split(middles @ tree.frame, len(middles) // 2048 + 1)
        needed = lengths[seam] * width / np.concatenate(runner.map(spacing_at, chunks))
        if (metrics := local_metrics(covariance, tree.frame, middles)) is not None:
            needed *= lengths_of(tangents[seam, None], metrics)[:, 0].clip(min=1.0)
        fine = (needed < 2.5) | (depth == _DEEPEST_HALVING)
        done.append((seam[fine] + low[fine], needed[fine]))
        seam, low = np.tile(seam[~fine], 2), np.concatenate([low[~fine], low[~fine] + width / 2])
        if not len(seam):
            break
    starts, needed = (np.concatenate(column) for column in zip(*done))
    order = np.argsort(starts)
    knots = np.append(starts[order], len(seams))  # the seam's number plus the share along it
    running_total = np.append(0.0, np.cumsum(needed[order]))
    at_ends = np.interp(np.arange(len(seams) + 1), knots, running_total)
    totals = np.diff(at_ends)
    counts = np.minimum(totals, grading.most)
    counts /= np.maximum(np.bincount(seams.node, counts) / _MOST_ON_A_CUT, 1)[seams.node]
    counts = np.maximum(np.rint(counts), 1).astype(np.intp)
    seam, rank = repeated(counts)
    before, middle, after = (
        np.interp(at_ends[seam] + (rank + part) * (totals / counts)[seam], running_total, knots)
        - seam
        for part in (0.0, 0.5, 1.0)
    )
    spacing = (after - before) * lengths[seam] / np.minimum(totals[seam], 1)
    staggered = _staggered(tree, seams, seam, middle, spacing, grading.stagger)
    metrics = local_metrics(covariance, tree.frame, staggered.anchors)
    if metrics is None:
        distance, sample = map(np.ravel, neighbours.nearest(staggered.anchors @ tree.frame, 1))
        steps = distance / staggered.spacing
    else:
        staggered, sample, steps = _along_the_grain(staggered, tree, neighbours, metrics)
    return _snapped(staggered, points, sample, steps, grading.snap)


def _along_the_grain(
    stitches: Stitches, tree: Tree, neighbours: Neighbours, metrics: Floats
) -> tuple[Stitches, Indices, Floats]:
    """The stitches staggered in their local `metrics`, with their reach as their `spacing`.

    Also gives the nearest sample in that metric, and its distance in stitch spacings.
    """
    back, framed = np.linalg.inv(tree.frame), stitches.anchors @ tree.frame
    normals = tree.normals[stitches.node] @ back.T
    across = np.linalg.solve(metrics, normals[..., None])[..., 0]
    stretch = np.einsum("ij,ij->i", across, normals)  # the square of a step's length along the seam
    shifts = tree.distance(stitches.node, stitches.places)
    places = tree.space.settle(stitches.anchors + shifts[:, None] * across @ back)
    around = neighbours.nearest(framed, _SNAP_CANDIDATES)[1]
    distances = lengths_of(neighbours.points[around] - framed[:, None], metrics)
    sample = around[np.arange(len(around)), distances.argmin(axis=1)]
    steps = distances.min(axis=1) / (stitches.spacing * np.sqrt(stretch))
    moved = replace(stitches, places=places, spacing=stitches.spacing * stretch.clip(min=1.0))
    return moved, sample, steps


def _snapped(
    stitches: Stitches, points: Floats, samples: Indices, steps: Floats, snap: float
) -> Stitches:
    """Move stitches onto the `samples` that are few `steps` away, so that both sides see those."""
    close = np.flatnonzero(steps < snap)
    close = close[np.argsort(np.round(steps, 6)[close], kind="stable")]
    moved = close[np.unique(samples[close], return_index=True)[1]]
    places = stitches.places.copy()
    places[moved] = points[samples[moved]]
    return replace(stitches, places=places)


def wall_stitches(tree: Tree, points: Floats, count: int, *, projected: bool) -> Stitches:
    """Stitches for cuts that are not curves: the points nearest each cut.

    A cut between two patches gets `count`, and larger ones get more by their area. Anchors are
    the points' projections on the cut; the stitches lie there too if `projected`.
    """
    areas, empty = wall_areas(tree), no_stitches(tree)
    parts = [(empty.node, empty.anchors, empty.places, empty.spacing)]
    for node in tree.branches:
        held = points[tree.members(node)]
        distances = held @ tree.normals[node] - tree.offsets[node]
        wanted = min(count * float(areas[node]), _MOST_ON_A_WALL)
        nearest = np.argsort(np.abs(distances), kind="stable")[: int(wanted)]
        if projected and tree.space.horizontal == 1:
            nearest = nearest[:1]  # they would all fall on one point
        if len(nearest):
            anchors = tree.moved_across(node, held[nearest], -distances[nearest])
            spacing = np.full(len(nearest), np.abs(distances[nearest]).mean())
            places = anchors if projected else held[nearest]
            parts.append((np.full(len(nearest), node), anchors, places, spacing))
    return Stitches(*(np.concatenate(column) for column in zip(*parts)))


def wall_areas(tree: Tree) -> Floats:
    """About how many times larger each node's cut is than one between two patches."""
    dimensions = tree.space.horizontal + tree.space.extra - tree.space.round
    pairs = np.diff(tree.spans, axis=1)[:, 0] / (2 * max(np.median(tree.sizes), 1))
    return np.maximum(pairs, 1) ** (1 - 1 / dimensions)


def _lengths(tree: Tree, seams: Seams) -> Floats:
    ends = tree.space.settle(seams.end) - tree.space.settle(seams.start)
    return np.linalg.norm(ends @ tree.frame, axis=1)


def _staggered(
    tree: Tree, seams: Seams, seam: Indices, shares: Floats, spacing: Floats, stagger: float
) -> Stitches:
    """Move stitches to alternate sides: on one line they could not carry the slope across it."""
    nodes = seams.node[seam]
    anchors = tree.space.settle(seams.at(seam, shares))
    order = np.lexsort((np.einsum("ij,ij->i", anchors, tree.tangents[nodes]), nodes))
    nodes, anchors, spacing = nodes[order], anchors[order], spacing[order]
    shifts = stagger * spacing * (1 - 2 * (np.arange(len(nodes)) % 2))
    return Stitches(nodes, anchors, tree.moved_across(nodes, anchors, shifts), spacing)
