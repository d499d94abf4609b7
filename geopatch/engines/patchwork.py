"""The default engine: patches that share stitches, whose prior is counted once.

    p(u)     = product over cuts    of p(u on the cut | u on the node's outer boundary)
    p(y | u) = product over patches of p(y in the patch | u on the patch's boundary)

Each factor is an ordinary Gaussian conditional of the one kernel.
"""

from __future__ import annotations

from geopatch.arrays import Floats
from geopatch.covariance.adaptive import AdaptiveCovariance
from geopatch.covariance.barriers import CutSpace
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.patch_options import PatchOptions
from geopatch.engines.patching import cut_into_patches
from geopatch.partition.feathering import Feather
from geopatch.partition.layout import Layout
from geopatch.partition.stitches import (
    Grading,
    Stitches,
    even_stitches,
    graded_stitches,
    no_stitches,
    wall_stitches,
)
from geopatch.partition.tree import Tree
from geopatch.partition.walls import walled_layout
from geopatch.running import Runner
from geopatch.solver.factor import Dissection, factor
from geopatch.solver.posterior import Observations

# Smooth kernels need more stitches, and slopes across the cut. One that adapts screens less well.
_ROUGH, _SMOOTH, _ADAPTIVE = Grading(0.75, 0.3), Grading(0.55, 0.35), Grading(0.4, 0.7, 1.2, 96)
_OVERLAP = 1.0  # in stitch spacings, as is the feather
_FEATHER = 0.5
_WALL_STITCHES = 64
_MOST_SCREENED_AXES = 2  # beyond depth and time, it takes most of the samples to screen a wall


def condition(
    observations: Observations, covariance: Covariance, options: PatchOptions, runner: Runner
) -> Dissection:
    """Solve the patches together."""
    layout = lay_out(observations.points, covariance, options, runner)
    return factor(layout, observations, covariance, runner)


def lay_out(
    points: Floats, covariance: Covariance, options: PatchOptions, runner: Runner
) -> Layout:
    """Cut the patches, and place the stitches: as many as asked, or as the data suggest."""
    walled = 0 < covariance.space.extra <= _MOST_SCREENED_AXES
    tree = cut_into_patches(points, covariance, options, upright=walled)
    if walled and len(tree.branches) and options.stitches != 0:
        return walled_layout(tree, points, covariance, options.stitches, _FEATHER)
    stitches = _place_stitches(tree, points, covariance, options.stitches, runner)
    feather = Feather(tree, stitches, _FEATHER) if len(stitches) else None
    return Layout(tree, stitches, _OVERLAP, feather)


def _place_stitches(
    tree: Tree, points: Floats, covariance: Covariance, count: int | None, runner: Runner
) -> Stitches:
    if count == 0 or not len(tree.branches):
        return no_stitches(tree)
    if not tree.space.is_surface:
        usual = _WALL_STITCHES if tree.space.extra else 8
        return wall_stitches(tree, points, count or usual, projected=False)
    grading = _SMOOTH if covariance.smoothness > 0.75 else _ROUGH
    if count:
        return even_stitches(tree, count, grading.stagger)
    if isinstance(covariance, AdaptiveCovariance) or isinstance(covariance.space, CutSpace):
        # Any term may prevail somewhere, and a barrier too makes the stitches screen less well.
        smooth = any(term._smoothness > 0.75 for term in covariance.structures)
        grading = _ADAPTIVE if smooth else _ROUGH
    return graded_stitches(tree, points, covariance, grading, runner)
