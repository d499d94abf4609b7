"""Each sample given a few earlier ones (Vecchia 1988), and what it says of the kernel around it.

Over so few neighbours the kernel is taken as stationary. With u = [−kriging weights, 1] and
α = [K⁻¹y, 0], a change dK of the block's covariance moves the prediction by uᵀ dK α, and its
variance by uᵀ dK u.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices, slices
from geopatch.compiled.calls import call, rows_of
from geopatch.covariance import adaptation, binding
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.matern import FARTHEST
from geopatch.fitting.data import FittingData
from geopatch.running import Runner

_BLOCKS_IN_A_TASK, _BLOCKS_IN_A_CALL = 256, 2048
_JITTER = 1e-10  # of the sill


class Predicted(NamedTuple):
    """Each sample's error and its variance, and their changes with the local parameters.

    `pulls` is the prediction's change and `widenings` that of the log variance, (n, parameters).
    The parameters are the stretch, the log of each sill, and the log of the nugget.
    """

    errors: Floats
    variances: Floats
    pulls: Floats
    widenings: Floats


@dataclass(frozen=True, eq=False)
class Conditionals:
    """Blocks of samples (n, size), each of which ends with the one to be predicted.

    `lags` has the way from that one, east and north and then along each term's further axes,
    (n, axes, size). `points` are where those last samples lie.
    """

    points: Floats
    lags: Floats
    residuals: Floats
    nugget_share: Floats
    known_noise: Floats

    @classmethod
    def of(cls, data: FittingData, blocks: Indices, covariance: Covariance) -> Conditionals:
        """The blocks of some data, for kernels with this one's further axes."""
        space, points = covariance.space, data.points[blocks[:, -1]]
        lifted = space.lift(data.points)[blocks]
        ways = (lifted - lifted[:, -1:]).swapaxes(1, 2)
        flat = ways[:, :2]
        if space.round:
            flat = np.stack(adaptation.east_and_north(points), axis=1) @ ways[:, :3]
        further = [adaptation.further_metric(space, t).T @ ways for t in covariance.structures]
        noise = data.nugget_share[blocks], data.known_noise[blocks]
        return cls(points, np.concatenate([flat, *further], axis=1), data.residuals[blocks], *noise)

    def __len__(self) -> int:
        return len(self.points)

    def take(self, chosen: Indices | Flags | slice) -> Conditionals:
        """Some of the blocks."""
        return Conditionals(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def predict(self, covariance: Covariance, local: Floats, runner: Runner) -> Predicted:
        """Krige each last sample, with the kernel's `local` departures there, (n, parameters)."""

        def task(part: slice) -> Predicted:
            some = self.take(part), covariance, local[part]
            return _predict_compiled(*some) or _predict(*some)

        step = _BLOCKS_IN_A_CALL if covariance.compiled() else _BLOCKS_IN_A_TASK
        parts = runner.map(task, slices(len(self), step), "Adapting")
        return Predicted(*map(np.concatenate, zip(*parts)))


def _predict_compiled(
    blocks: Conditionals, covariance: Covariance, local: Floats
) -> Predicted | None:
    """None if the blocks need numpy."""
    if not covariance.compiled():
        return None
    terms = [
        binding.term_of(term, metric, adaptation.mean_range(term), adaptation.stretch_of(term))
        for term, metric in zip(covariance.structures, covariance.metrics)
    ]
    if local.shape != (len(blocks), len(terms) + 3):
        raise ValueError("expected a row of local parameters for each block")
    noise = covariance.nugget * blocks.nugget_share, blocks.known_noise
    share = adaptation.own_share(covariance.space, blocks.points)
    given = blocks.lags.reshape(len(blocks), -1), blocks.residuals, *noise, local, share
    (errors, variances), changes = np.empty((2, len(blocks), 1)), np.empty((2, *local.shape))
    arrays = *map(rows_of, given), errors, variances, *changes
    done = call("predict_conditionals", binding.sum_of(terms), arrays, np.array([_JITTER]))
    return Predicted(errors[:, 0], variances[:, 0], *changes) if done else None


def _predict(blocks: Conditionals, covariance: Covariance, local: Floats) -> Predicted:
    count, size = blocks.residuals.shape
    rows, columns = np.tril_indices(size, -1)
    lags = blocks.lags.take(rows, axis=2) - blocks.lags.take(columns, axis=2)
    east, north = lags[:, 0], lags[:, 1]
    forms = np.stack([north**2 + east**2, north**2 - east**2, 2 * east * north], axis=1)
    further = np.split(lags[:, 2:] ** 2, len(covariance.structures), axis=1)
    sills = covariance.sills * np.exp(local[:, 2:-1])
    share = adaptation.own_share(covariance.space, blocks.points)
    changes = np.zeros((count, local.shape[1] - 1, len(rows)))
    for rank, term in enumerate(covariance.structures):
        mix, turns = _mixes(local[:, :2] + share * adaptation.stretch_of(term))
        scale = adaptation.mean_range(term) ** -2
        squares = ((scale * mix) @ forms)[:, 0] + further[rank].sum(axis=1)
        squares.clip(0, FARTHEST**2, squares)
        shared = term._covariance(squares.copy(), 1.0)
        slope = term._slope(squares, shared, 1.0)
        changes[:, :2] += (scale * sills[:, rank, None, None] * turns) @ forms * slope[:, None]
        np.multiply(shared, sills[:, rank, None], out=changes[:, 2 + rank])
    sill = sills.sum(axis=1, keepdims=True)
    noise = covariance.nugget * np.exp(local[:, -1:]) * blocks.nugget_share
    packed = np.hstack(
        [changes[:, 2:].sum(axis=1), sill * (1 + _JITTER) + noise + blocks.known_noise]
    )
    where = np.diag(len(rows) + np.arange(size))
    where[rows, columns] = where[columns, rows] = np.arange(len(rows))
    u, alpha, variances = _krige(packed.take(where, axis=1), blocks.residuals)
    first, second = u.take(rows, axis=1), u.take(columns, axis=1)
    mixed = first * alpha.take(columns, axis=1) + second * alpha.take(rows, axis=1)
    found = np.zeros((count, local.shape[1], 2))
    found[:, :-1] = changes @ np.stack([mixed, 2 * first * second], axis=2)
    own = np.stack([u * alpha, u * u], axis=2)
    found[:, 2:-1] += sills[..., None] * own.sum(axis=1)[:, None]
    found[:, -1] = (noise[:, None] @ own)[:, 0]
    errors = np.einsum("ij,ij->i", u, blocks.residuals)
    return Predicted(errors, variances, found[..., 0], found[..., 1] / variances[:, None])


def _mixes(stretch: Floats) -> tuple[Floats, Floats]:
    """A stretched square as a mix of the three forms, (n, 1, 3), and its slopes (n, 2, 3)."""
    size = np.maximum(np.hypot(*stretch.T), 1e-4)[:, None, None]
    even, odd = np.cosh(size), np.sinh(size) / size
    across, down = stretch[:, None], stretch[..., None]
    turning = -odd * np.eye(2) - (even - odd) / size**2 * down * across
    return np.concatenate([even, -odd * across], 2), np.concatenate([odd * down, turning], 2)


def _krige(matrices: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """u, α and the variance of ordinary kriging. The last row turns into the weights' sum."""
    targets = np.stack([matrices[:, -1], values], axis=2)
    targets[:, -1], own = (1.0, 0.0), matrices[:, -1, -1].copy()
    matrices[:, -1] = matrices[:, :, -1] = 1.0
    matrices[:, -1, -1] = 0.0
    solved = np.linalg.solve(matrices, targets)
    variances = own - np.einsum("ij,ij->i", solved[..., 0], targets[..., 0])
    solved[:, -1] = (-1.0, 0.0)
    return -solved[..., 0], solved[..., 1], np.maximum(variances, _JITTER * own)
