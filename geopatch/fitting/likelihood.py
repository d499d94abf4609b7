"""The restricted likelihood of independent blocks, with its gradient and average information.

With P = K⁻¹ − K⁻¹F (FᵀK⁻¹F)⁻¹ FᵀK⁻¹ and α = P y, a block contributes (Gilmour and others 1995)

    cost = ½ (log|K| + log|FᵀK⁻¹F| + yᵀα)
    gradient_i = ½ sum((P − ααᵀ) ∘ K_i)        information_ij = ½ (K_i α)ᵀ P (K_j α)

In the `robust` form each block has a variance of its own, which is integrated out. A block is then
Student-t, so that a few rough blocks or wild values do not set the kernel's shape for all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats, slices
from geopatch.compiled.calls import LARGEST, call, is_on, rows_of
from geopatch.covariance import binding
from geopatch.covariance.evaluation import squared_distances
from geopatch.covariance.kernels import Nugget, nugget_of
from geopatch.fitting.data import FittingData, Replicates
from geopatch.fitting.parameters import Parameters
from geopatch.fitting.parts import SMOOTHNESS_STEP, Objective, Part, parts_of
from geopatch.running import Runner

JITTER = 1e-11  # of the sill
_TREND_PRIOR = 1e4  # of the data's variance: vague, but a block may lack some column's variation
_BLOCK_FREEDOM = 8.0
_NUMBERS_IN_A_TASK = 70_000
_NUMBERS_IN_A_CALL = 200_000


class Score(NamedTuple):
    """A cost, its gradient, an estimate of its Hessian, and the sum of yᵀα over blocks."""

    cost: float
    gradient: Floats
    information: Floats
    misfit: float


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The negative log posterior of a kernel's free parameters, given a stack of `blocks`."""

    blocks: FittingData
    parameters: Parameters
    runner: Runner
    replicates: Replicates
    robust: bool

    def __call__(self, vector: Floats) -> Score:
        parameters = self.parameters
        parts = parts_of(parameters, vector)
        term = nugget_of(parameters.kernel(vector))
        nugget = (term and term.sill) or 0.0
        terms = parameters.template.terms
        slot = next(
            (i for i, slot in enumerate(parameters.slots) if isinstance(terms[slot.term], Nugget)),
            None,
        )
        step = _NUMBERS_IN_A_TASK // self.blocks.residuals.shape[1] ** 2 or 1
        scores = self._compiled_scores(parts, nugget, slot) or self.runner.map(
            lambda some: self._score(some, parts, nugget, slot),
            slices(len(self.blocks), step),
            "Fitting",
        )
        cost, gradient, information, misfit = (np.sum(each, axis=0) for each in zip(*scores))
        if slot is not None:
            squares, freedom = self.replicates.squares / nugget, self.replicates.freedom
            cost += (freedom * math.log(nugget / parameters.scales.variance) + squares) / 2
            gradient[slot] += (freedom - squares) / 2
            information[slot, slot] += max(squares, freedom) / 2
        prior, precision = parameters.prior(vector)
        gradient += precision * (vector - parameters.centre)
        return Score(cost + prior, gradient, information + np.diag(precision), misfit)

    def _compiled_scores(
        self, parts: list[Part], nugget: float, slot: int | None
    ) -> list[Score] | None:
        """The scores of all the blocks, some at a time. None if they need numpy."""
        blocks, terms = self.blocks, [part.term for part in parts]
        size, slots = blocks.residuals.shape[1], len(self.parameters.slots)
        if not (is_on() and binding.are_compiled(terms) and size <= LARGEST):
            return None
        kernel = binding.sum_of([binding.term_of(part.term, part.metric) for part in parts])
        variance, freedom = self.parameters.scales.variance, _BLOCK_FREEDOM * self.robust
        goal = Objective.of(parts, slot, JITTER, variance, 1 / (_TREND_PRIOR * variance), freedom)
        columns = self._centred, blocks.basis, *_noise(blocks, nugget, slot), blocks.residuals

        def task(some: slice) -> Score | None:
            totals, gradient, information = np.zeros(2), np.zeros(slots), np.zeros((slots, slots))
            stack = tuple(rows_of(column[some]) for column in columns)
            if not call("score_blocks", kernel, goal, stack, totals, gradient, information):
                return None
            return Score(totals[0] / 2, gradient / 2, information / 2, totals[1])

        step = _NUMBERS_IN_A_CALL // size**2 or 1
        scores = self.runner.map(task, slices(len(blocks), step), "Fitting")
        return cast("list[Score]", scores) if all(scores) else None

    @cached_property
    def _centred(self) -> Floats:
        """The lifted points, less the mean of each block."""
        points = self.parameters.scales.space.lift(self.blocks.points)
        return points - points.mean(axis=1, keepdims=True)

    def _score(self, some: slice, parts: list[Part], nugget: float, slot: int | None) -> Score:
        blocks, points = self.blocks.take(some), self._centred[some]
        count, size = blocks.residuals.shape
        matrix, pieces = np.zeros((count, size, size)), []
        for part in parts:
            scaled, sill = points @ part.metric, part.term.sill or 0.0
            squares = squared_distances(scaled, scaled)
            covariance = part.term._covariance(squares.copy(), sill)
            matrix += covariance
            pieces.append((squares, covariance))
        linalg.diagonal(matrix)[...] *= 1 + JITTER
        noise, noise_change = _noise(blocks, nugget, slot)
        linalg.diagonal(matrix)[...] += noise
        precision, cost = self._projection(matrix, blocks.basis)
        weights = precision @ blocks.residuals[..., None]
        misfit = np.maximum(np.einsum("bi,bi->b", weights[..., 0], blocks.residuals), 0.0)
        penalty = misfit
        if self.robust:
            freedom = _BLOCK_FREEDOM + size - blocks.basis.shape[-1]
            weights *= np.sqrt(freedom / (_BLOCK_FREEDOM + misfit))[:, None, None]
            penalty = freedom * np.log1p(misfit / _BLOCK_FREEDOM)
        surprise = precision - weights * weights.swapaxes(1, 2)
        gradient = np.zeros(len(self.parameters.slots))
        pushes = np.zeros((count, size, len(gradient)))  # K_i α
        for part, (squares, covariance) in zip(parts, pieces):
            for index, change in _direct_changes(part, squares, covariance):
                gradient[index] = np.vdot(surprise, change)
                pushes[..., index] = (change @ weights)[..., 0]
            if part.shaping:
                slope = part.term._slope(squares, covariance, part.term.sill or 0.0)
                pushes[..., part.shaping] += _shape_pushes(slope, points, part.bends, weights)
                gradient[part.shaping] += _shape_gradient(slope * surprise, points, part.bends)
        if slot is not None:
            gradient[slot] = np.vdot(linalg.diagonal(surprise), noise_change)
            pushes[..., slot] = noise_change * weights[..., 0]
        information = (pushes.swapaxes(1, 2) @ precision @ pushes).sum(axis=0)
        if self.robust:
            rescaling = (weights * pushes).sum(axis=1)  # what a block's own variance absorbs
            information -= rescaling.T @ rescaling / freedom
        return Score((cost + penalty.sum()) / 2, gradient / 2, information / 2, misfit.sum())

    def _projection(self, matrix: Floats, basis: Floats) -> tuple[Floats, float]:
        """P for each block, and the sum of log|K| + log|FᵀK⁻¹F| in units of the data's variance."""
        variance = self.parameters.scales.variance
        for block in matrix:
            linalg.invert(linalg.cholesky(block))
        cost = -2 * np.log(linalg.diagonal(matrix) * math.sqrt(variance)).sum()
        precision = matrix.swapaxes(1, 2) @ matrix
        if basis.shape[-1]:
            weighted = precision @ basis
            gram = basis.swapaxes(1, 2) @ weighted
            linalg.diagonal(gram)[...] += 1 / (_TREND_PRIOR * variance)
            cost += np.linalg.slogdet(gram * variance)[1].sum()
            fitted = np.linalg.solve(gram, weighted.swapaxes(1, 2))
            precision -= weighted * fitted if basis.shape[-1] == 1 else weighted @ fitted
        return precision, float(cost)


def _noise(blocks: FittingData, nugget: float, slot: int | None) -> tuple[Floats, Floats]:
    """The variance of each sample's noise, and its change with the log nugget if that is fitted."""
    noise = nugget * blocks.nugget_share
    if slot is None:
        return noise + blocks.known_noise, np.zeros_like(noise)
    # Without the floor, close samples that tie would reward a vanishing nugget without limit.
    floored = np.hypot(noise, blocks.coarseness)
    return floored + blocks.known_noise, noise * (noise / floored)


def _direct_changes(part: Part, squares: Floats, covariance: Floats) -> list[tuple[int, Floats]]:
    """K_i for the log sill and the log smoothness."""
    changes = [(part.own["sill"], covariance)] if "sill" in part.own else []
    if part.smoother:
        moved = part.smoother._covariance(squares.copy(), part.term.sill or 0.0)
        changes.append((part.own["nu"], (moved - covariance) / SMOOTHNESS_STEP))
    return changes


def _shape_gradient(weighted: Floats, points: Floats, bends: Floats) -> Floats:
    """Σ_jk weighted_jk (x_j − x_k)ᵀ M (x_j − x_k) for each bend M, without forming differences."""
    pulled = weighted.sum(axis=2, keepdims=True) * points - weighted @ points
    return 2 * np.einsum("kij,ij->k", bends, (points.swapaxes(1, 2) @ pulled).sum(axis=0))


def _shape_pushes(slope: Floats, points: Floats, bends: Floats, weights: Floats) -> Floats:
    """Σ_k slope_jk (x_j − x_k)ᵀ M (x_j − x_k) α_k for each bend M, likewise."""
    bent = points[:, None] @ bends
    norms = np.einsum("bkni,bni->bnk", bent, points)
    sums = slope @ np.concatenate([weights, weights * points, weights * norms], axis=2)
    plain, linear, square = np.split(sums, [1, 1 + points.shape[2]], axis=2)
    return norms * plain - 2 * np.einsum("bkni,bni->bnk", bent, linear) + square
