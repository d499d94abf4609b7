"""The default engine: patches that share stitches, whose prior is counted once.

    p(u)     = product over cuts    of p(u on the cut | u on the node's outer boundary)
    p(y | u) = product over patches of p(y in the patch | u on the patch's boundary)

Each factor is an ordinary Gaussian conditional of the one kernel.
"""

from __future__ import annotations

from geopatch.arrays import Floats
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.dissection.cuts import Joint, eliminate_cuts
from geopatch.engines.dissection.plan import Subtree, plan
from geopatch.engines.dissection.solver import solve
from geopatch.engines.patching import cut_into_patches
from geopatch.engines.protocol import Engine, Observations
from geopatch.engines.quilt import Quilt
from geopatch.options import EngineOptions
from geopatch.partition.feathering import Feather
from geopatch.partition.stitches import (
    Stitches,
    even_stitches,
    graded_stitches,
    no_stitches,
    wall_stitches,
)
from geopatch.partition.tree import Tree
from geopatch.running import Runner

# All in stitch spacings. Smooth kernels need more stitches, and slopes across the cut.
_ROUGH_FINENESS, _SMOOTH_FINENESS = 0.75, 0.55
_ROUGH_STAGGER, _SMOOTH_STAGGER = 0.3, 0.35
_OVERLAP = 1.0
_FEATHER = 0.5
_WALL_STITCHES = 64


def condition(
    observations: Observations, covariance: Covariance, options: EngineOptions, runner: Runner
) -> Quilt:
    """Solve the patches together."""
    tree = cut_into_patches(observations.points, covariance, options)
    root, stitches = _lay_out(tree, observations, covariance, options.stitches, runner)
    feather = Feather(tree, stitches, _FEATHER) if len(stitches) else None
    return Quilt(tree, *solve(root, tree, runner), stitches.places, feather)


def joint(
    quilt: Quilt,
    observations: Observations,
    covariance: Covariance,
    count: int | None,
    runner: Runner,
) -> Joint:
    """Go up the quilt's tree again, with the same `count` of stitches, and keep the cuts."""
    root, _ = _lay_out(quilt.tree, observations, covariance, count, runner)
    return Joint(quilt, root, eliminate_cuts(root, runner)[0])


def _lay_out(
    tree: Tree,
    observations: Observations,
    covariance: Covariance,
    count: int | None,
    runner: Runner,
) -> tuple[Subtree, Stitches]:
    """Place the stitches, `count` a seam or as the data suggest, and plan the solve."""
    stitches = _place_stitches(tree, observations.points, covariance, count, runner)
    covariances = [covariance] * len(tree.leaves)
    root = plan(tree, stitches, observations, covariances, shared_prior=True, overlap=_OVERLAP)
    return root, stitches


def _place_stitches(
    tree: Tree, points: Floats, covariance: Covariance, count: int | None, runner: Runner
) -> Stitches:
    if count == 0 or not len(tree.branches):
        return no_stitches(tree)
    if not tree.space.is_surface:
        usual = _WALL_STITCHES if tree.space.extra else 8
        return wall_stitches(tree, points, count or usual, projected=False)
    smooth = covariance.smoothness > 0.75
    stagger = _SMOOTH_STAGGER if smooth else _ROUGH_STAGGER
    if count:
        return even_stitches(tree, count, stagger)
    fineness = _SMOOTH_FINENESS if smooth else _ROUGH_FINENESS
    return graded_stitches(tree, points, fineness, stagger, runner)


ENGINE = Engine(condition, frozenset({"partition", "patch_size", "stitches"}), distributed=True)
