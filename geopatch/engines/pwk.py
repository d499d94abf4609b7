"""Patchwork kriging as published (Park and Apley 2018).

Each patch has an independent prior, and neighbours are conditioned to agree at the stitches: their
differences δ there are observed to be 0. Equations 6 and 7 predict, and 8 is the likelihood.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geopatch.covariance.evaluation import Covariance
from geopatch.engines.dissection.cuts import eliminate_cuts
from geopatch.engines.dissection.plan import plan
from geopatch.engines.dissection.solver import solve
from geopatch.engines.freedom import Freedom, restricted_cost
from geopatch.engines.independent import VariedQuilt, dense_models, members_of
from geopatch.engines.patching import cut_into_patches
from geopatch.engines.protocol import Engine, Observations
from geopatch.options import EngineOptions
from geopatch.partition.stitches import Stitches, even_stitches, wall_stitches
from geopatch.partition.tree import Tree
from geopatch.running import Runner

_STITCHES = 7


def condition(
    observations: Observations,
    covariance: Covariance,
    options: EngineOptions,
    runner: Runner,
    freedom: Freedom | None = None,
) -> VariedQuilt:
    """Solve the patches given δ = 0. With `freedom`, each first fits a kernel to its own points."""
    tree, stitches = lay_out(observations, covariance, options)
    covariances = [covariance] * len(tree.leaves)
    if freedom is not None:
        models = dense_models(observations, members_of(tree), covariance, runner, freedom).models
        covariances, noise = [model.covariance for model in models], np.empty(len(observations))
        noise[tree.order] = np.concatenate([model.observations.noise for model in models])
        observations = replace(observations, noise=noise)
        models.clear()
    root = plan(tree, stitches, observations, covariances, shared_prior=False)
    patches, gram, deletion = solve(root, tree, runner)
    return VariedQuilt(tree, patches, gram, deletion, stitches.places, covariances=covariances)


def lay_out(
    observations: Observations, covariance: Covariance, options: EngineOptions
) -> tuple[Tree, Stitches]:
    """The patches, and the stitches between them."""
    tree = cut_into_patches(observations.points, covariance, options)
    count = _STITCHES if options.stitches is None else options.stitches
    if tree.space.is_surface:
        return tree, even_stitches(tree, count)
    return tree, wall_stitches(tree, observations.points, count, projected=True)


def cost(
    tree: Tree,
    stitches: Stitches,
    observations: Observations,
    covariance: Covariance,
    runner: Runner,
) -> float:
    """Equation 8 less its constant: −log p(y | δ = 0) = −log p(y, δ = 0) + log p(δ = 0).

    Each of the two is one pass up the tree, the second without any data.
    """
    covariances = [covariance] * len(tree.leaves)
    bare = replace(tree, spans=np.zeros_like(tree.spans))
    roots = (
        plan(each, stitches, observations, covariances, shared_prior=False) for each in (tree, bare)
    )
    joint, prior = (eliminate_cuts(root, runner)[1] for root in roots)
    return restricted_cost(joint.form, joint.log_determinant - prior.log_determinant)


def estimate(
    observations: Observations, freedom: Freedom, options: EngineOptions, runner: Runner
) -> Covariance:
    """Minimise equation 8, on the patches and stitches that the common kernel gives."""
    tree, stitches = lay_out(observations, freedom.common, options)
    return freedom.minimise(
        lambda tried: cost(tree, stitches, freedom.under(tried, observations), tried, runner),
        runner,
    )


ENGINE = Engine(
    condition,
    frozenset({"partition", "patch_size", "stitches", "local_kernels", "engine_fit"}),
    distributed=True,
    condition_locally=condition,
    estimate=estimate,
)
