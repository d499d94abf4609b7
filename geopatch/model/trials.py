"""Samples that are hidden in gaps like the map's, and predicted from the rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices, slices
from geopatch.covariance.evaluation import Covariance
from geopatch.fitting.holes import gap_distances
from geopatch.fitting.pyramid import Pyramid
from geopatch.model.evidence import Evidence
from geopatch.running import Runner

FOLDS = 4
_ROUNDS, _HIDDEN = 10, 8  # each hides one cell in so many
_TRIALS = 4000
_FINE_CELLS = 61_803.4  # across the data; no lattice of samples lies on their borders
_NEIGHBOURS, _SEARCHED = 24, 18
_BLOCKS_IN_A_TASK = 128


class Trials(NamedTuple):
    """The predicted `samples`, their `rounds` and `errors`, and the variance of the `signal`."""

    samples: Indices
    rounds: Indices
    errors: Floats
    signal: Floats


def fold_of(points: Floats, box: Floats) -> Indices:
    """The round that hides each single sample, which follows from its place in the data's box."""
    cells = (points - box[0]) * (_FINE_CELLS / np.ptp(box, axis=0).max()) + 0.3
    return _scrambled(cells.astype(np.int64)) % FOLDS


def hide(
    folds: Indices, tracks: Indices, pyramid: Pyramid, covariance: Covariance, seed: int
) -> Flags:
    """Which samples each round hides, (n, rounds).

    The first hide the `folds` of single samples. The others hide cells as wide as the map's gaps,
    from narrow to wide. Where there are tracks, every other one hides long stretches of those.
    """
    rng, framed = np.random.default_rng(seed), pyramid.points - pyramid.points.min(axis=0)
    rounds = int(np.clip(4 * _TRIALS // len(folds), _ROUNDS, 4 * _ROUNDS))
    gaps = gap_distances(pyramid, covariance.space, 600, rng)
    widths = 3 * np.quantile(gaps, 1 - np.linspace(0.8, 0.1, rounds) ** 2)
    hidden = [folds == fold for fold in range(FOLDS)]
    for rank, width in enumerate(widths.clip(1e-9 * framed.max(), framed.max() / 6)):
        labels = [] if tracks.max() < 0 or rank % 2 else [tracks]
        cells = framed / (width * _HIDDEN ** len(labels)) + rng.random(framed.shape[1])
        keys = np.column_stack([cells.astype(np.int64), *labels, np.full(len(folds), rank)])
        hidden.append(_scrambled(keys) % _HIDDEN == 0)
    return np.column_stack(hidden)


def try_out(
    data: Evidence, hidden: Flags, pyramid: Pyramid, covariance: Covariance, runner: Runner
) -> Trials:
    """Krige some hidden samples of each round."""
    shuffled, each = pyramid.members(0), _TRIALS // hidden.shape[1]
    shuffled = shuffled[: 4 * _HIDDEN * _TRIALS]
    chosen = [shuffled[column][:each] for column in hidden[shuffled].T]
    samples, rounds = np.concatenate(chosen), np.repeat(range(len(chosen)), list(map(len, chosen)))
    around, seen = _surroundings(samples, hidden, rounds, pyramid)
    blocks = np.column_stack([around, samples])
    sill = covariance.sill + covariance.nugget

    def task(part: slice) -> Floats:
        noise = data.noise[blocks[part]] + 1e-10 * sill
        noise[:, :-1] += 1e20 * sill * ~seen[part]
        # The mean that the map uses has seen the hidden samples, so it is held loosely.
        matrices = covariance.among(data.points[blocks[part]], noise) + sill / 10
        weights = np.linalg.solve(matrices[:, :-1, :-1], matrices[:, :-1, -1:])[..., 0]
        both = np.stack([data.values[blocks[part]], matrices[:, -1]])
        return both[..., -1] - (both[..., :-1] * weights).sum(axis=2)

    parts = runner.map(task, slices(len(samples), _BLOCKS_IN_A_TASK), "Calibrating")
    errors, variances = np.hstack(parts)
    return Trials(
        samples, rounds, errors, np.maximum(variances - data.noise[samples], 1e-10 * sill)
    )


def _surroundings(
    samples: Indices, hidden: Flags, rounds: Indices, pyramid: Pyramid
) -> tuple[Indices, Flags]:
    """Samples round each one, and which are in sight: its nearest, then some from thinner subsets.

    The nearest alone may all be hidden too, or lie on one track.
    """
    around, seen = np.zeros((len(samples), 0), dtype=np.intp), np.zeros((len(samples), 0), bool)
    levels = range(0, pyramid.height, 2)
    for level in levels:
        found = pyramid.nearest(level, pyramid.points[samples], _SEARCHED)[1]
        fresh = ~hidden[found, rounds[:, None]]
        fresh &= (found[:, :, None] != np.where(seen, around, -1)[:, None]).all(axis=2)
        if len(levels) > 1:
            fresh &= fresh.cumsum(axis=1) <= _NEIGHBOURS // (4 if level else 2)
        around, seen = np.hstack([around, found]), np.hstack([seen, fresh])
        order = np.argsort(~seen, axis=1, kind="stable")[:, :_NEIGHBOURS]
        around, seen = (np.take_along_axis(each, order, axis=1) for each in (around, seen))
    return around, seen


def _scrambled(keys: Indices) -> Indices:
    """A hash of each row."""
    found = np.zeros(len(keys), dtype=np.uint64)
    for column in keys.T:
        found = (found ^ column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        found ^= found >> np.uint64(29)
    return (found * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(40)).astype(np.intp)
