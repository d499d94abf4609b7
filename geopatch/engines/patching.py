"""From the options to a tree of patches."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.adaptive import AdaptiveCovariance
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.patch_options import PatchOptions
from geopatch.errors import LimitError
from geopatch.limits import MAX_DENSE_POINTS
from geopatch.partition.grid import grid_tree
from geopatch.partition.local_metric import grain_tree
from geopatch.partition.pca import pca_tree
from geopatch.partition.tree import Tree

_ONE_PATCH = 500  # up to this many points, exact kriging is as quick as any
_PATCH_SIZE = 200
_PATCH_SIZE_IN_BULK = 500  # above two dimensions, most of a small patch lies near a cut


def cut_into_patches(
    points: Floats, covariance: Covariance, options: PatchOptions, *, upright: bool = False
) -> Tree:
    """The tree that the options ask for. `pca_tree` explains `upright`."""
    if (own := options.own_tree(points, covariance)) is not None:
        return own
    space = covariance.space
    usual = _PATCH_SIZE_IN_BULK if space.extra else _PATCH_SIZE
    size = patch_size(options, len(points), usual)
    if options.partition == "grid":
        tree = grid_tree(points, space, size)
    elif isinstance(covariance, AdaptiveCovariance) and space.is_surface and not space.round:
        tree = grain_tree(points, covariance, size)
    else:
        tree = pca_tree(points, space, size, cutting_frame(covariance), upright=upright)
    check_dense(int(tree.sizes.max()), "One patch", "Use a smaller --patch-size or --partition pca")
    return tree


def patch_size(options: PatchOptions, count: int, usual: int = _PATCH_SIZE) -> int:
    """The most points in a patch, when there are `count` in all."""
    return options.patch_size or (_ONE_PATCH if count <= _ONE_PATCH else usual)


def check_dense(count: int, what: str, advice: str) -> None:
    """Refuse a dense matrix that is over the limit."""
    if count > MAX_DENSE_POINTS:
        raise LimitError(
            f"{what} would hold {count:,} points in one matrix of {8 * count**2 / 2**30:,.1f} GiB; "
            f"the limit is {MAX_DENSE_POINTS:,} points. {advice}."
        )


def cutting_frame(covariance: Covariance) -> Floats:
    """Cut in the kernel's own metric, where patches should be compact."""
    frame = covariance.frame()
    if covariance.space.round:
        # Great circles must stay so: keep only the scales of the further coordinates.
        lengths = np.linalg.norm(frame, axis=1)
        return np.diag(np.concatenate([np.ones(3), lengths[3:] / lengths[:3].mean()]))
    return frame
