"""Independent patches: the baseline for the mismatch at seams."""

from __future__ import annotations

from geopatch.covariance.evaluation import Covariance
from geopatch.engines.dissection.plan import plan
from geopatch.engines.dissection.solver import solve
from geopatch.engines.patching import cut_into_patches
from geopatch.engines.protocol import Engine, Observations
from geopatch.engines.quilt import Quilt
from geopatch.options import EngineOptions
from geopatch.partition.stitches import no_stitches
from geopatch.running import Runner


def condition(
    observations: Observations, covariance: Covariance, options: EngineOptions, runner: Runner
) -> Quilt:
    """Solve each patch on its own."""
    tree = cut_into_patches(observations.points, covariance, options)
    stitches = no_stitches(tree)
    root = plan(tree, stitches, observations, [covariance] * len(tree.leaves), shared_prior=True)
    return Quilt(tree, *solve(root, tree, runner), stitches.places)


ENGINE = Engine(condition, frozenset({"partition", "patch_size"}), distributed=True)
