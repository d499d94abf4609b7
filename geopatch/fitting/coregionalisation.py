"""The sills and cross sills of given structures, by restricted likelihood.

Each matrix is Bₖ = Lₖ Lₖᵀ with Lₖ lower triangular, so every model that is tried is valid. With Rₖ
a structure's correlations in a block, W the samples' variables as rows of the identity, and P and
α as in `likelihood.py`, the cost changes with Bₖ by

    Gₖ = ½ Wᵀ ((P − ααᵀ) ∘ Rₖ) W

and so with Lₖ by 2 Gₖ Lₖ. The nugget is one more structure, whose correlation is 0 between places.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats, Indices
from geopatch.covariance.evaluation import Covariance
from geopatch.fitting.data import FittingData
from geopatch.fitting.likelihood import Score
from geopatch.fitting.optimiser import minimise
from geopatch.fitting.pyramid import Pyramid
from geopatch.neighbours import Neighbours
from geopatch.running import Runner

_ONE_BLOCK = 1000  # samples of all the variables
_FIRSTS, _COMPANIONS, _BLOCKS = 40, 120, 40  # in a block: of the first variable, and of the others
_THINNING = 0.6  # each level of the pyramid gives this share of the blocks of the one below
_TREND_PRIOR, _JITTER = 1e4, 1e-8  # of a variable's variance
_LEAST_LOADING = 1e-4  # in standard deviations


class Sills(NamedTuple):
    """The `matrices` Bₖ and then the nugget's, and their cost."""

    matrices: Floats
    cost: float


@dataclass(frozen=True, eq=False)
class Block:
    """Samples of all the variables: their `variable`, and the `correlations` (k + 1, n, n)."""

    variable: Indices
    residuals: Floats
    basis: Floats
    noise: Floats
    correlations: Floats

    def precision(self, matrices: Floats) -> tuple[Floats, float]:
        """P under these matrices Bₖ, and the log determinant. The trend has a vague prior."""
        covariance = _TREND_PRIOR * self.basis @ self.basis.T
        for sills, correlations in zip(matrices, self.correlations):
            covariance += sills[self.variable].take(self.variable, axis=1) * correlations
        linalg.diagonal(covariance)[...] += self.noise
        factor = linalg.cholesky(covariance)
        logarithm, inverse = linalg.log_determinant(factor), linalg.invert(factor)
        return inverse.T @ inverse, logarithm

    def loss(self, matrices: Floats) -> float:
        """The sum of the first variable's squared errors, each predicted from all the rest."""
        precision, _ = self.precision(matrices)
        errors = precision @ self.residuals / precision.diagonal()
        return float(np.sum(errors[self.variable == 0] ** 2))


def choose_blocks(points: Sequence[Floats], seed: int) -> list[list[Indices]]:
    """For each block, the samples of each variable. The `points` are in the kernel's frame.

    A block is a few samples of the first variable, at some scale, and the others' nearest to each.
    So the cross sills are seen, even where the first variable is a thousand times sparser.
    """
    if sum(map(len, points)) <= _ONE_BLOCK:
        return [[np.arange(len(each)) for each in points]]
    rng = np.random.default_rng(seed)
    pyramid = Pyramid(points[0], _FIRSTS, rng)
    shares = _THINNING ** np.arange(pyramid.height)
    counts = np.ceil(_BLOCKS * shares / shares.sum()).astype(int)
    firsts = np.vstack([pyramid.blocks(*level) for level in enumerate(counts)])
    # Few blocks can afford to be larger.
    room = _COMPANIONS * np.clip(_BLOCKS / len(firsts), 1, 27) ** (1 / 3) / (len(points) - 1)
    blocks = [[each] for each in firsts]
    for others in points[1:]:
        wanted = max(int(room), pyramid.size)
        near = Neighbours(others).nearest(points[0][firsts.ravel()], -(-wanted // pyramid.size))[1]
        for block, found in zip(blocks, near.reshape(*firsts.shape, -1)):
            block.append(np.unique(found.T.ravel()[:wanted]))
    return blocks


def block_of(
    data: Sequence[FittingData],
    chosen: Sequence[Indices],
    structures: Sequence[Covariance],
    nugget: Covariance,
) -> Block:
    """The block of these samples of each variable. `nugget` gives the local factor on the noise.

    What rounding has lost counts as known noise, since ties would reward a vanishing nugget.
    """
    from scipy.linalg import block_diag

    parts = [each.take(rows) for each, rows in zip(data, chosen)]
    points, residuals, shares, noise, coarseness = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("points", "residuals", "nugget_share", "known_noise", "coarseness")
    )
    local = np.sqrt(nugget.nugget_at(points) * np.ones(len(points)))
    # Replicates of two variables are taken as pairs, as far as they go.
    shared = (points[:, None] == points).all(axis=2) * np.minimum.outer(shares, shares)
    correlations = [term.among(points, 1e-30) for term in structures]
    correlations.append(shared * np.outer(local, local))
    variable = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    basis = block_diag(*(part.basis for part in parts))
    return Block(variable, residuals, basis, noise + coarseness + _JITTER, np.array(correlations))


def fit_sills(
    blocks: Sequence[Block], start: Floats, free: np.ndarray, runner: Runner, tolerance: float
) -> Sills:
    """The likeliest matrices, from the Cholesky factors `start`, whose `free` entries may move.

    Each variable must have a variance of about 1.
    """
    where = np.nonzero(free)

    def factors(vector: Floats) -> Floats:
        found = start.copy()
        found[where] = vector
        return found

    def score(vector: Floats) -> Score:
        roots = factors(vector)
        parts = runner.map(lambda block: _score(block, roots, where), blocks, "Fitting")
        cost, slopes, information = (np.sum(each, axis=0) for each in zip(*parts))
        term, row, column = where
        # Where a matrix tends to lose rank, only the curvature of L Lᵀ itself holds the step.
        alike = (term[:, None] == term) & (column[:, None] == column)
        bend = 2 * _positive(slopes)[term[:, None], row[:, None], row] * alike
        return Score(cost, 2 * (slopes @ roots)[where], information + bend, 0.0)

    low = np.where((where[1] == 0) & (where[2] == 0), _LEAST_LOADING, -np.inf)
    vector, cost, _ = minimise(score, start[where], (low, np.full(len(low), np.inf)), tolerance)
    roots = factors(vector)
    return Sills(roots @ roots.swapaxes(1, 2), cost)


def _score(block: Block, roots: Floats, where: tuple) -> tuple[float, Floats, Floats]:
    """A block's cost, each Gₖ, and the average information on the entries of the factors."""
    variable, members = block.variable, np.eye(roots.shape[1])[block.variable]
    precision, logarithm = block.precision(roots @ roots.swapaxes(1, 2))
    weights = precision @ block.residuals
    surprise = precision - np.outer(weights, weights)
    slopes = np.array([members.T @ (surprise * each) @ members for each in block.correlations]) / 2
    pulled = block.correlations @ (weights[:, None] * members)  # (k, n, p)
    term, row, column = where
    pushes = members.T[row] * (pulled @ roots)[term, :, column]
    pushes += roots[:, variable][term, :, column] * pulled[term, :, row]
    return (logarithm + weights @ block.residuals) / 2, slopes, pushes @ precision @ pushes.T / 2


def _positive(matrices: Floats) -> Floats:
    """Symmetric matrices without their negative eigenvalues."""
    sizes, directions = np.linalg.eigh(matrices)
    return (directions * sizes.clip(min=0.0)[:, None]) @ directions.swapaxes(1, 2)
