"""Patchwork kriging as published (Park and Apley 2018, equations 6 and 7).

Each patch has an independent prior, and neighbours are conditioned to agree at the stitches.
"""

from __future__ import annotations

from geopatch.covariance.evaluation import Covariance
from geopatch.engines.dissection.plan import plan
from geopatch.engines.dissection.solver import solve
from geopatch.engines.patching import cut_into_patches
from geopatch.engines.protocol import Engine, Observations
from geopatch.engines.quilt import Quilt
from geopatch.options import EngineOptions
from geopatch.partition.stitches import even_stitches, wall_stitches
from geopatch.running import Runner

_STITCHES = 7


def condition(
    observations: Observations, covariance: Covariance, options: EngineOptions, runner: Runner
) -> Quilt:
    """Solve the patches, given that their differences at the stitches are zero."""
    tree = cut_into_patches(observations.points, covariance, options)
    count = _STITCHES if options.stitches is None else options.stitches
    if tree.space.is_surface:
        stitches = even_stitches(tree, count)
    else:
        stitches = wall_stitches(tree, observations.points, count, projected=True)
    root = plan(tree, stitches, observations, [covariance] * len(tree.leaves), shared_prior=False)
    return Quilt(tree, *solve(root, tree, runner), stitches.places)


ENGINE = Engine(condition, frozenset({"partition", "patch_size", "stitches"}), distributed=True)
