"""Sparse pseudo-input local kriging (Farmanesh and Pourhabib).

The domain is cut into parallel slabs, each with a sparse model (`sparse`) of κ√n pseudo-inputs. At
control points on the cuts, values are kriged from the points nearby, and the slabs on both sides
are corrected to take them (`control`).
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.spaces import Space
from geopatch.engines.control import ControlledPatch
from geopatch.engines.freedom import FEWEST_TO_FIT, Freedom, restricted_cost
from geopatch.engines.independent import Independent, VariedQuilt, members_of
from geopatch.engines.nearest import NearestKriging
from geopatch.engines.patching import check_dense
from geopatch.engines.protocol import Engine, Observations, check_coordinates
from geopatch.engines.sparse import SparseModel, choose_inputs
from geopatch.options import EngineOptions
from geopatch.partition.control_points import across_walls
from geopatch.partition.slabs import slab_tree
from geopatch.running import Runner

_SLAB_SIZE = 1000
_DENSITY = 8.0
_CONTROL_POINTS = 32
_BOUNDARY_NEIGHBOURS = 50
_MOST_COORDINATES = 12


def condition(
    observations: Observations,
    covariance: Covariance,
    options: EngineOptions,
    runner: Runner,
    freedom: Freedom | None = None,
) -> VariedQuilt:
    """Solve each slab, and tie it to the values at its control points."""
    points, density = observations.points, options.pseudo_inputs or _DENSITY
    tree = slab_tree(points, covariance.space, options.patch_size or _SLAB_SIZE, covariance.frame())
    largest = int(tree.sizes.max())
    check_dense(
        math.isqrt(largest * _input_count(largest, density)),
        "One slab",
        "Use a smaller --patch-size or --pseudo-inputs",
    )

    def inputs_of(held: Observations) -> Floats:
        count = _input_count(len(held), density)
        return held.points[choose_inputs(held.points, covariance, count)]

    def solve(held: Observations, own: Covariance) -> SparseModel:
        return SparseModel(held, own, inputs_of(held))

    def refit(free: Freedom, held: Observations, contrast: Floats) -> Covariance:
        return _fit_slab(
            free, replace(held, columns=held.columns @ contrast[:, None]), inputs_of(held)
        )

    slabs = Independent(observations, members_of(tree), covariance, solve, runner, freedom, refit)
    count = _CONTROL_POINTS if options.stitches is None else options.stitches
    controls = across_walls(tree, points, count)
    nearby = NearestKriging(observations, covariance, options.neighbours or _BOUNDARY_NEIGHBOURS)
    values = nearby.predict(controls.places, runner.within("Stitching", 0, 1)).means
    borders = controls.by_patch(len(slabs.models))

    def tied(slab: int) -> ControlledPatch:
        patch = ControlledPatch(slabs.models[slab], controls.places[borders[slab]])
        patch.tie(values[borders[slab]], slabs.contrast, slabs.energy(slab))
        return patch

    return slabs.quilt(tree, runner.map(tied, range(len(borders)), "Stitching"), controls.places)


def _input_count(points: int, density: float) -> int:
    return math.ceil(min(density * math.sqrt(points), points))


def _fit_slab(freedom: Freedom, residuals: Observations, inputs: Floats) -> Covariance:
    """Maximise the sparse model's own likelihood."""
    if len(residuals) < FEWEST_TO_FIT or not np.ptp(residuals.columns):
        return freedom.common

    def cost(covariance: Covariance) -> float:
        model = SparseModel(freedom.under(covariance, residuals), covariance, inputs)
        return restricted_cost(model.gram, model.log_determinant)

    return freedom.minimise(cost, Runner(1))


def _check(count: int, space: Space) -> None:
    check_coordinates("splk", space, 1, _MOST_COORDINATES)


ENGINE = Engine(
    condition,
    frozenset({"patch_size", "stitches", "pseudo_inputs", "neighbours", "local_kernels"}),
    exact_deletion=False,
    check=_check,
    condition_locally=condition,
)
