"""Stitches in depth or time, where a cut is a wall: the samples that best screen it.

The samples nearest a wall may all be dates of one well, which say much the same. So the covariance
chooses them, and it also says which stitches of the earlier cuts both sides of a wall must share.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.evaluation import Covariance
from geopatch.partition.feathering import Feather
from geopatch.partition.lattice import node_boxes
from geopatch.partition.layout import Layout
from geopatch.partition.pca import principal
from geopatch.partition.pivoting import screening_samples
from geopatch.partition.stitches import Stitches, wall_areas
from geopatch.partition.tree import Tree


class _Budget(NamedTuple):
    """For a wall between two patches. Larger ones get more by their area, up to `largest` times."""

    stitches: int
    candidates: int
    probes: int
    largest: float
    least_score: float = 3e-5


# A station may keep a level of its own through time, so a wall may need every station it cuts.
_FOR_STATIONS, _FOR_OTHERS = _Budget(800, 1200, 100, 3.0), _Budget(96, 384, 32, 8.0)
_MOST_HALVINGS = 4  # of a large wall into panels, whose cost grows as the cube of their stitches


def walled_layout(
    tree: Tree, points: Floats, covariance: Covariance, count: int | None, feather: float
) -> Layout:
    """Stitch each wall in turn from the top, with `count` between two patches or as needed.

    Predictions are blended within `feather` times a third of the stitches' mean distance.
    """
    areas, boxes, depths = wall_areas(tree), node_boxes(tree, points), np.zeros(len(tree.offsets))
    budget = _FOR_STATIONS if _most_places_repeat(tree, points) else _FOR_OTHERS
    if count:
        budget = _Budget(count, max(budget.candidates, count), budget.probes, budget.largest, 0.0)
    nodes: list[int] = []
    samples = np.zeros(0, dtype=np.intp)  # of each stitch
    crossing, boundaries = {}, {0: np.zeros(0, dtype=np.intp)}
    for node in tree.branches.tolist():
        outer, area = boundaries.pop(node), areas[node]
        near = np.union1d(samples[outer], tree.members(node))
        chosen, normal, offset = near[:0], tree.normals[node], tree.offsets[node]
        if len(near):  # a grid has empty cells
            chosen = near[_screen(tree, node, points[near], boxes[node], covariance, budget, area)]
            # A well beside the wall counts once, however many of its dates are stitches.
            distances = np.unique(np.abs(points[chosen] @ normal - offset).astype(np.float32))
            depths[node] = distances.mean() / 3
        shared, new = np.isin(samples[outer], chosen), np.setdiff1d(chosen, samples[outer])
        crossing[node], beyond = outer[shared], points[samples[outer]] @ normal > offset
        for child, side in zip(tree.children[node].tolist(), (~beyond, beyond)):
            boundaries[child] = np.append(outer[side | shared], len(samples) + np.arange(len(new)))
        nodes += [node] * len(new)
        samples = np.append(samples, new)
    stitches = Stitches(np.array(nodes), points[samples], points[samples], depths[nodes])
    # A wall may need no stitch of its own, and must be blended all the same.
    centres = tree.centres[tree.branches]
    walls = Stitches(tree.branches, centres, centres, depths[tree.branches])
    return Layout(tree, stitches, 0.0, Feather(tree, walls, feather), crossing)


def _most_places_repeat(tree: Tree, points: Floats) -> bool:
    across = tree.space.horizontal
    keys = (points[:, :across] * np.sqrt(np.arange(across) + 2.0)).sum(axis=1)
    return 2 * len(np.unique(keys)) <= len(points)


def _screen(
    tree: Tree,
    node: int,
    points: Floats,
    box: Floats,
    covariance: Covariance,
    budget: _Budget,
    area: float,
) -> Flags:
    """Which of the points screen a node's wall within its `box`, a panel at a time."""
    rng, normal, offset = np.random.default_rng(0), tree.normals[node], tree.offsets[node]
    halvings = min(int(np.log2(area)), _MOST_HALVINGS)
    size, panels = min(area / 2**halvings, 2.0), 2**halvings
    depths, count = np.abs(points @ normal - offset), int(budget.probes * size) * panels
    # Half the probes face the nearer points. The others cover the gaps, as between wells.
    facing = rng.choice(_nearer(depths, int(budget.candidates * area), rng), count)
    anywhere = rng.uniform(box[0], box[1], (count, points.shape[1]))
    probes = np.vstack([points[facing], anywhere])
    probes = tree.moved_across(node, probes, offset - probes @ normal)
    chosen, most = np.zeros(len(points), dtype=bool), budget.stitches * min(area, budget.largest)
    cut_up = _panels(probes @ tree.frame, points @ tree.frame, halvings)
    for done, (own, outside) in enumerate(cut_up):
        near = _nearer(np.hypot(depths, outside), int(budget.candidates * size), rng)
        allowed = int((most - chosen.sum()) / (panels - done))
        least = budget.least_score * panels / area
        found = screening_samples(
            covariance, points[near], probes[own], chosen[near], allowed, least
        )
        chosen[near[found]] = True
    return chosen


def _nearer(distances: Floats, count: int, rng: np.random.Generator) -> Indices:
    """The nearest points, and ever fewer of those further off."""
    lots = np.arange(len(distances)) * rng.random(len(distances))
    return np.argsort(distances, kind="stable")[np.argsort(lots)[:count]]


def _panels(probes: Floats, points: Floats, halvings: int) -> Iterator[tuple[Indices, Floats]]:
    """Halve the probes again and again. Gives each part, and how far the points lie outside it."""
    pending = [(np.arange(len(probes)), np.zeros(len(points)), halvings)]
    while pending:
        own, outside, left = pending.pop()
        if not left:
            yield own, outside
            continue
        direction = principal(probes[own].T)[0]
        low, high = np.array_split(own[np.argsort(probes[own] @ direction)], 2)
        beyond = (points - probes[high[0]]) @ direction
        pending.append((high, np.maximum(outside, -beyond), left - 1))
        pending.append((low, np.maximum(outside, beyond), left - 1))
