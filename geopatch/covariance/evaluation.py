"""A fully specified kernel in a space, evaluated between sets of points."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial, reduce
from operator import iadd
from weakref import WeakKeyDictionary

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.compiled.calls import call, is_on, rows_of
from geopatch.covariance import binding
from geopatch.covariance.kernels import Kernel, nugget_of, structures_of
from geopatch.covariance.matern import FARTHEST
from geopatch.covariance.spaces import Space
from geopatch.linalg import diagonal, safe_cholesky

_ROUNDING = 8 * float(np.finfo(float).eps)
_ROWS_AT_ONCE = 96
_NOISELESS = 1e-9  # of the sill; more noise hides the rounding of the distance between twins
_WIDEST_PRODUCT = 100.0**2  # in ranges squared; beyond it, expanding the square loses digits

# Kept apart from the covariances, since pointers cannot be pickled.
_compiled: WeakKeyDictionary[Covariance, binding.Compiled | None] = WeakKeyDictionary()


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

    def compiled(self) -> binding.Compiled | None:
        """What the compiled library reads, or None if numpy evaluates this covariance."""
        if not (is_on() and self.structures and binding.are_compiled(self.structures)):
            return None
        if self not in _compiled:
            _compiled[self] = self._bind()
        return _compiled[self]

    def _bind(self) -> binding.Compiled | None:
        """A subclass that changes the formula gives its own, or None."""
        return binding.sum_of(list(map(binding.term_of, self.structures, self.metrics)))

    def lift(self, points: Floats) -> Floats:
        """The points as the compiled library takes them."""
        return self.space.lift(points)

    def between(self, points: Floats, sites: Floats, *, exactly: bool = False) -> Floats:
        """The (points, sites) matrix, or a stack of them for stacks of points and sites.

        Distances are good to about 1e-7 ranges or, more slowly, are taken `exactly`.
        """
        shape, kernel = (*points.shape[:-1], sites.shape[-2]), self.compiled()
        if not (points.size and sites.size and self.structures):
            return np.zeros(shape)
        if kernel is None or points.shape[:-2] != sites.shape[:-2]:
            return self._between(points, sites, exactly)
        matrix, here = np.empty(shape), rows_of(self.lift(points))
        there = here if sites is points else rows_of(self.lift(sites))
        done = call("between", kernel, len(here) // shape[-2], here, there, rows_of(matrix))
        return matrix if done else self._between(points, sites, exactly)

    def _between(self, points: Floats, sites: Floats, exactly: bool) -> Floats:
        points, sites = self.space.lift(points), self.space.lift(sites)
        origin = points[..., :1, :]
        points, sites = points - origin, sites - origin
        squares = _squared_differences if exactly else squared_distances
        return self.of_squares(squares(points @ metric, sites @ metric) for metric in self.metrics)

    def with_own(self, sites: Floats, points: Floats) -> Floats:
        """Between each site and its own few points, which come as (sites, few, dimensions)."""
        if self.compiled():
            return self.between(sites[:, None], points)[:, 0]
        lags = self.space.lift(points) - self.space.lift(sites)[:, None]
        scaled = (lags.reshape(-1, lags.shape[-1]) @ metric for metric in self.metrics)
        squares = (_bounded(np.einsum("ij,ij->i", each, each)) for each in scaled)
        return self.of_squares(squares).reshape(lags.shape[:2])

    def variance_at(self, points: Floats) -> Floats | float:
        """The variance of the signal at each point."""
        return self.sill

    def nugget_at(self, points: Floats) -> Floats | float:
        """The variance of the noise at each point."""
        return self.nugget

    def blocks(self, points: list[Floats], sites: Floats, counts: Indices) -> Blocks:
        """Prepare the matrices of several groups of points, each with its count of the sites."""
        return Blocks(self, points, sites, counts)

    def of_squares(self, squares: Iterable[Floats]) -> Floats:
        """The sum of the terms, given t² for each."""
        terms = zip(self.structures, squares, self.sills)
        return reduce(iadd, (term._covariance(each, sill) for term, each, sill in terms))

    def among(self, points: Floats, noise: Floats | float = 0.0) -> Floats:
        """The square matrix of these points, with `noise` added on its diagonal."""
        matrix = self.between(points, points, exactly=self._is_noiseless(noise))
        diagonal(matrix)[...] = self.variance_at(points) + noise
        return matrix

    def factor(self, points: Floats, noise: Floats | float) -> Floats:
        """The Cholesky factor of that matrix, of which only the lower triangle is evaluated."""

        def build() -> Floats:
            if len(points) < 2 * _ROWS_AT_ONCE:
                return self.among(points, noise)
            matrix = np.zeros((len(points), len(points)))
            between = partial(self.between, exactly=self._is_noiseless(noise))
            for start in range(0, len(points), _ROWS_AT_ONCE):
                stop = start + _ROWS_AT_ONCE
                matrix[start:stop, :stop] = between(points[start:stop], points[:stop])
            diagonal(matrix)[...] = self.variance_at(points) + noise
            return matrix

        return safe_cholesky(build)

    def _is_noiseless(self, noise: Floats | float) -> bool:
        return bool(np.any(noise < _NOISELESS * self.sill))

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
        for term, metric, size in zip(self.structures, metrics, sizes):
            share = max(term._rise(probe * size) / self.sill, 1e-12)
            form += share * (metric / size) @ (metric / size).T
        lengths = np.sqrt(form.diagonal())
        correlation = form / np.outer(lengths, lengths) + 1e-12 * np.eye(dimensions)
        frame = lengths[:, None] * np.linalg.cholesky(correlation)
        return frame / np.exp(np.log(frame.diagonal()).mean())

    @property
    def smoothness(self) -> float:
        """The Matérn order of the smoothest term that holds a fair share of the sill."""
        major = (term for term in self.structures if (term.sill or 0) >= 0.1 * self.sill)
        return max((term._smoothness for term in major), default=0.5)


class Blocks:
    """The covariances within each of several groups of points and sites.

    The many small steps are taken once for all the groups. Each would hand the GIL to
    another thread, which takes longer than the step.
    """

    def __init__(
        self, covariance: Covariance, points: list[Floats], sites: Floats, counts: Indices
    ) -> None:
        self._covariance, self._points, self._sites = covariance, points, sites
        self._edges = np.cumsum([0, *map(len, points)]).tolist()
        own, others = covariance.space.lift(np.vstack(points)), covariance.space.lift(sites)
        origins = np.vstack([own, others[:1]])[self._edges[:-1]]
        own = own - origins.repeat(np.diff(self._edges), axis=0)
        others = others - origins.repeat(counts, axis=0)
        self._factors = [
            (_expanded(own @ metric, 0).T.copy(), _expanded(others @ metric, 1))
            for metric in covariance.metrics
        ]
        self._narrow = bool(self._factors) and all(_is_narrow(left) for left, _ in self._factors)

    def between(self, group: int, sites: slice) -> Floats:
        """The matrix of a group's points and some of its sites."""
        covariance, points = self._covariance, slice(*self._edges[group : group + 2])
        if not self._narrow:
            return covariance.between(self._points[group], self._sites[sites])
        return covariance.of_squares(
            _bounded(left[points] @ right[:, sites]) for left, right in self._factors
        )


def squared_distances(points: Floats, sites: Floats) -> Floats:
    """|a − b|² for points near the origin, as one matrix product: |a|² + |b|² − 2 a·b."""
    left = _expanded(points, 0).swapaxes(-1, -2)
    if not _is_narrow(left):
        return _squared_differences(points, sites)
    return _bounded(left @ _expanded(sites, 1))


def _expanded(points: Floats, side: int) -> Floats:
    """The columns [−2a, |a|², 1] for side 0 of that product, and [b, 1, |b|²] for side 1.

    The norms are lowered by their rounding error, so that a repeated point gives exactly 0.
    """
    count, dimensions = points.shape[-2:]
    rows = np.empty((*points.shape[:-2], dimensions + 2, count))
    np.multiply(points.swapaxes(-1, -2), 1.0 if side else -2.0, out=rows[..., :dimensions, :])
    norms = np.einsum("...i,...i->...", points, points)
    np.multiply(norms, 1 - _ROUNDING, out=rows[..., dimensions + side, :])
    rows[..., dimensions + 1 - side, :] = 1.0
    return rows


def _is_narrow(left: Floats) -> bool:
    """Whether the product keeps its digits. A far site loses only those that do not count."""
    return bool(left[..., -2].max(initial=0) <= _WIDEST_PRODUCT)


def _bounded(squares: Floats) -> Floats:
    return squares.clip(0.0, FARTHEST**2, out=squares)


def _squared_differences(points: Floats, sites: Floats) -> Floats:
    squares = np.zeros((*points.shape[:-1], sites.shape[-2]))
    for axis in range(points.shape[-1]):
        difference = points[..., :, None, axis] - sites[..., None, :, axis]
        squares += np.square(difference, out=difference)
    return _bounded(squares)
