"""A fully specified kernel in a space, evaluated between sets of points."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.kernels import Kernel, nugget_of, structures_of
from geopatch.covariance.matern import FARTHEST
from geopatch.covariance.spaces import Space
from geopatch.linalg import diagonal, safe_cholesky

_ROUNDING = 8 * float(np.finfo(float).eps)
_ROWS_AT_ONCE = 96
_WIDEST_PRODUCT = 100.0**2  # in ranges squared; beyond it, expanding the square loses digits


class Covariance:
    """The covariance of the signal. `sill` is its variance, and `nugget` that of the noise."""

    def __init__(self, kernel: Kernel, space: Space) -> None:
        self.kernel = kernel
        self.space = space
        self.structures = [term for term in structures_of(kernel) if term.sill]
        self.metrics = [space.metric(term) for term in self.structures]
        self.sills = [term.sill or 0.0 for term in self.structures]
        self.sill = sum(self.sills)
        nugget = nugget_of(kernel)
        self.nugget = (nugget and nugget.sill) or 0.0

    def between(self, points: Floats, sites: Floats) -> Floats:
        """The (points, sites) matrix, or a stack of them for stacks of points and sites."""
        total = None
        if points.size and sites.size:
            points, sites = self.space.lift(points), self.space.lift(sites)
            origin = points[..., :1, :]
            points, sites = points - origin, sites - origin
            for term, metric, sill in zip(self.structures, self.metrics, self.sills):
                part = term._covariance(squared_distances(points @ metric, sites @ metric), sill)
                total = part if total is None else np.add(total, part, out=total)
        return np.zeros((*points.shape[:-1], sites.shape[-2])) if total is None else total

    def among(self, points: Floats, noise: Floats | float = 0.0) -> Floats:
        """The square matrix of these points, with `noise` added on its diagonal."""
        matrix = self.between(points, points)
        diagonal(matrix)[...] = self.sill + noise
        return matrix

    def factor(self, points: Floats, noise: Floats | float) -> Floats:
        """The Cholesky factor of that matrix, of which only the lower triangle is evaluated."""

        def build() -> Floats:
            if len(points) < 2 * _ROWS_AT_ONCE:
                return self.among(points, noise)
            matrix = np.zeros((len(points), len(points)))
            for start in range(0, len(points), _ROWS_AT_ONCE):
                stop = start + _ROWS_AT_ONCE
                matrix[start:stop, :stop] = self.between(points[start:stop], points[:stop])
            diagonal(matrix)[...] = self.sill + noise
            return matrix

        return safe_cholesky(build)

    def frame(self) -> Floats:
        """A linear map of the points under which the field is about isotropic at short range.

        Each term's metric counts by how much of the variogram it makes up near the origin.
        """
        dimensions = self.space.horizontal + self.space.extra
        if not self.structures:
            return np.eye(dimensions)
        metrics = [metric[:dimensions, :dimensions] for metric in self.metrics]
        sizes = [np.exp(np.linalg.slogdet(metric)[1] / dimensions) for metric in metrics]
        probe = 0.3 / max(sizes)
        form = np.zeros((dimensions, dimensions))
        for term, metric, sill, size in zip(self.structures, metrics, self.sills, sizes):
            rise = sill - term._covariance(np.array([(probe * size) ** 2]), sill)[0]
            form += max(rise / self.sill, 1e-12) * (metric / size) @ (metric / size).T
        lengths = np.sqrt(form.diagonal())
        correlation = form / np.outer(lengths, lengths) + 1e-12 * np.eye(dimensions)
        frame = lengths[:, None] * np.linalg.cholesky(correlation)
        return frame / np.exp(np.log(frame.diagonal()).mean())

    @property
    def smoothness(self) -> float:
        """The Matérn order of the smoothest term that holds a fair share of the sill."""
        major = (term for term in self.structures if (term.sill or 0) >= 0.1 * self.sill)
        return max((term._smoothness for term in major), default=0.5)


def squared_distances(points: Floats, sites: Floats) -> Floats:
    """|a − b|² for points near the origin, as one matrix product: |a|² + |b|² − 2 a·b.

    The norms are lowered by their rounding error, so that a repeated point gives exactly 0.
    """
    squares = _expanded_squares(points, sites)
    return squares.clip(0.0, FARTHEST**2, out=squares)


def _expanded_squares(points: Floats, sites: Floats) -> Floats:
    dimensions = points.shape[-1]
    point_norms = np.einsum("...i,...i->...", points, points)
    site_norms = np.einsum("...i,...i->...", sites, sites)
    if point_norms.max() > _WIDEST_PRODUCT:  # a far site loses only digits that do not count
        return _squared_differences(points, sites)
    left = np.ones((*point_norms.shape, dimensions + 2))
    np.multiply(points, -2.0, out=left[..., :dimensions])
    np.multiply(point_norms, 1 - _ROUNDING, out=left[..., -2])
    right = np.ones((*site_norms.shape[:-1], dimensions + 2, site_norms.shape[-1]))
    right[..., :dimensions, :] = sites.swapaxes(-1, -2)
    np.multiply(site_norms, 1 - _ROUNDING, out=right[..., -1, :])
    return left @ right


def _squared_differences(points: Floats, sites: Floats) -> Floats:
    squares = np.zeros((*points.shape[:-1], sites.shape[-2]))
    for axis in range(points.shape[-1]):
        difference = points[..., :, None, axis] - sites[..., None, :, axis]
        squares += np.square(difference, out=difference)
    return squares
