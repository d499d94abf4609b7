"""The mean squared mismatch (MSM) between neighbouring patches' own predictions."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.blas import single_threaded_blas
from geopatch.model.field import Field
from geopatch.model.prediction import Prediction
from geopatch.partition.lattice import node_boxes
from geopatch.partition.seams import Seams, trace_seams
from geopatch.partition.stitches import wall_areas, wall_stitches
from geopatch.partition.tree import Tree
from geopatch.running import Runner
from geopatch.solver.posterior import Moments, Patchwork

PROBES_ON_A_SEAM = 6
_TRIES_ON_A_WALL = 128  # between two patches
# Irrational steps keep the probes from falling on evenly spaced stitches.
_SHARES = (np.arange(PROBES_ON_A_SEAM) + 0.25 + 0.5 * (np.arange(1, 7) * 0.618034 % 1)) / 6


class Probes(NamedTuple):
    """Points on seams, with the patch on each side."""

    points: Floats
    left: Indices
    right: Indices


def probes_along(seams: Seams, field: Field) -> Probes:
    """A few probes spread along each seam, seam after seam."""
    owners = np.repeat(np.arange(len(seams)), PROBES_ON_A_SEAM)
    points = field.design.space.settle(seams.at(owners, np.tile(_SHARES, len(seams))))
    return Probes(points, seams.left[owners], seams.right[owners])


def probes_among_data(field: Field, posterior: Patchwork) -> Probes:
    """Probes on the seams inside the data's box, in any number of dimensions."""
    tree = posterior.tree
    if tree.space.is_surface:
        return probes_along(trace_seams(tree, tree.box), field)
    if tree.space.extra in (1, 2) and len((probes := _over_walls(field, tree)).left):
        return probes
    near = wall_stitches(tree, field.places, PROBES_ON_A_SEAM, projected=True)
    partner = np.arange(len(near)) + 1
    partner = np.where(np.append(near.node[1:], -1) == near.node, partner, partner - 1)
    points = tree.space.settle((near.anchors + near.anchors[partner]) / 2)  # between stitches
    return Probes(points, *tree.sides(near.node, points))


def _over_walls(field: Field, tree: Tree) -> Probes:
    """Probes spread over the walls of patches in depth or time, as a map's slices meet them.

    Probes beside the samples would sit on a well, between two of its dates, and show nothing.
    """
    counts = (_TRIES_ON_A_WALL * wall_areas(tree)[tree.branches]).astype(np.intp)
    nodes = np.repeat(tree.branches, counts)
    boxes = node_boxes(tree, field.places)[nodes]
    sites = np.random.default_rng(0).uniform(boxes[:, 0], boxes[:, 1])
    points = tree.moved_across(nodes, sites, -tree.distance(nodes, sites))
    (left, right), own = tree.sides(nodes, points), tree.locate(points)
    inside = (points == points.clip(*tree.padded_box())).all(axis=1)
    kept = np.flatnonzero(inside & ((own == left) | (own == right)))
    # As on a map, each pair of patches counts alike.
    pairs = left * len(tree.offsets) + right
    kept = kept[np.argsort(pairs[kept], kind="stable")]
    kept = kept[np.arange(len(kept)) - pairs[kept].searchsorted(pairs[kept]) < PROBES_ON_A_SEAM]
    return Probes(points[kept], left[kept], right[kept])


def both_sides(
    field: Field,
    posterior: Patchwork,
    probes: Probes,
    runner: Runner | None = None,
    *,
    alone: bool = False,
) -> Prediction:
    """The left patches' own predictions at the probes, then the right ones', before calibration."""
    points, patches = np.vstack([probes.points] * 2), np.concatenate([probes.left, probes.right])
    with single_threaded_blas():
        moments = posterior.by_patch(points, patches, runner or field.quiet, alone=alone)
    return uncalibrated(field, points, moments)


def uncalibrated(field: Field, points: Floats, moments: Moments) -> Prediction:
    """An engine's moments in the data's units. Covariates, unknown there, are at their means."""
    levels = field.design.trend.usual(field.survey.covariates)
    usual = {name: np.full(len(points), level) for name, level in levels.items()}
    plain = replace(field.predictive, calibration=None)
    latent = plain.latent(moments, points, field.design.basis(points, usual))
    return plain.distribution(latent, field.noise_at(points))


def squared_gap(sides: Floats) -> Floats:
    """(left − right)² at each probe."""
    left, right = np.split(sides, 2)
    return (left - right) ** 2


def overall_mismatch(field: Field) -> float | None:
    """The MSM over all seams among the data, or None where there are no seams."""
    posterior = field.posterior.seams
    if posterior is None or not len(posterior.tree.branches):
        return None
    probes = probes_among_data(field, posterior)
    return (
        float(squared_gap(both_sides(field, posterior, probes).mean).mean())
        if len(probes.left)
        else None
    )
