"""How an adaptive covariance measures short lags, where that differs from a tree's frame."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.adaptive import AdaptiveCovariance
from geopatch.covariance.evaluation import Covariance
from geopatch.partition.pca import principal
from geopatch.partition.tree import Cut, Tree, grow_tree, threshold


def local_metrics(covariance: Covariance, frame: Floats, sites: Floats) -> Floats | None:
    """The Q of determinant 1 at each site for which dᵀQd is the square of a lag in the frame.

    As in `Covariance.frame`, each term counts by its share of the variogram near the origin. There
    are none if the frame holds everywhere.
    """
    if not isinstance(covariance, AdaptiveCovariance):
        return None
    _, shapes, amplitudes = covariance.attributes(sites)
    probe, terms = 0.3 * min(covariance.ranges), zip(covariance.structures, covariance.ranges)
    rises = [max(term._rise(probe / length) / (term.sill or 1), 1e-12) for term, length in terms]
    inverses = np.linalg.inv(frame.T @ shapes @ frame)[:, covariance.stretch_of]
    metrics = np.einsum("nk,nkij->nij", amplitudes**2 * rises, inverses)
    return metrics / np.linalg.det(metrics)[:, None, None] ** (1 / len(frame))


def lengths_of(lags: Floats, metrics: Floats) -> Floats:
    """The lengths of each site's lags (sites, few, axes) in its metric."""
    return np.sqrt(np.einsum("nki,nki->nk", lags @ metrics, lags))


def grain_tree(points: Floats, covariance: AdaptiveCovariance, patch_size: int) -> Tree:
    """A PCA tree on a plane in which each node is cut in its own mean metric.

    Patches then lie along the ridges, and fewer ridges cross their seams.
    """
    frame = covariance.frame()

    def split(held: Floats, metrics: Floats) -> Cut | None:
        if held.shape[1] <= patch_size:
            return None
        root = np.linalg.cholesky(metrics.sum(axis=0) + 1e-3 * np.eye(2))
        normal = root @ principal(root.T @ held)[0]
        normal /= np.linalg.norm(normal)
        if (offset := threshold(normal @ held, 0.5)) is None:
            return None
        beyond = normal @ held > offset
        return normal, offset, metrics[~beyond], metrics[beyond]

    metrics = local_metrics(covariance, frame, points)
    return grow_tree(points, covariance.space, frame, split, metrics)
