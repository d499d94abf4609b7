"""Stand-ins for the samples that are only limits, found by solving again on one layout."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.patch_options import PatchOptions
from geopatch.engines.patchwork import lay_out
from geopatch.measurement.censoring import pseudo_samples
from geopatch.model.design import Design
from geopatch.running import Runner
from geopatch.solver.factor import factor
from geopatch.solver.gls import Coefficients
from geopatch.solver.posterior import LeaveOneOutTerms, Observations

_ROUNDS = 30
_DAMPING = 0.6  # the share of a step that is taken, as neighbouring limits all move at once
_SETTLED = 0.01  # of a standard deviation


def first_guess(design: Design) -> Design:
    """Each limit as a vague value a little beyond it."""
    rows = np.flatnonzero(design.sides)
    spread = float(design.columns[: design.samples, 0].std()) / 2
    return _standing_in(
        design, rows, design.columns[rows, 0] + design.sides[rows] * spread, spread**2
    )


def propagate(design: Design, covariance: Covariance, runner: Runner) -> Design:
    """Replace each limit by the Gaussian sample that says the same, given all the others.

    A place's leave-one-out prediction, with the other rows at that place, is the cavity.
    """
    rows, width = np.flatnonzero(design.sides), design.columns.shape[1] - design.uncertain
    limits, places = design.columns[rows, 0], design.places.of_row[rows]
    nuggets = design.nuggets(covariance)
    own_noise = (nuggets + design.known_noise)[rows]
    noise = np.maximum(own_noise, 1e-6 * covariance.sill)
    options = PatchOptions(stitches=None if covariance.sill else 0)
    layout, design = lay_out(design.points, covariance, options, runner), first_guess(design)
    before = np.full(len(rows), np.inf)
    for done in range(_ROUNDS):
        merged = design.observations(nuggets)
        merged = replace(merged, columns=merged.columns[:, :width].copy())
        stage = runner.within("Using the limits", 1 - 0.8**done, 1 - 0.8 ** (done + 1))
        posterior = factor(layout, merged, covariance, stage)
        weights, values = design.row_weights(nuggets)[rows], design.columns[rows, 0]
        trend = Coefficients(posterior.gram)
        own = (design.columns[rows, 1:width] - merged.columns[places, 1:]) @ trend.estimate
        mean, variance = _without(
            trend, posterior.leave_one_out, merged, places, values - own, weights
        )
        fresh, spread = pseudo_samples(limits, design.sides[rows], mean + own, variance, noise)
        precision = _DAMPING / spread + (1 - _DAMPING) * weights
        values = (_DAMPING * fresh / spread + (1 - _DAMPING) * weights * values) / precision
        extra = np.maximum(1 / precision - own_noise, 0.0)
        design = _standing_in(design, rows, values, extra)
        if np.mean((mean - before) ** 2 / (variance + noise)) < _SETTLED**2:
            break
        before = mean
    return design


def _without(
    trend: Coefficients,
    terms: LeaveOneOutTerms,
    merged: Observations,
    places: Indices,
    values: Floats,
    weights: Floats,
) -> tuple[Floats, Floats]:
    """The mean and variance of the ground at some rows' places, from all but that row."""
    residuals, variances = (each[places] for each in trend.leave_one_out(terms))
    there, noise = merged.columns[places, 0], merged.noise[places]
    signal = np.maximum(variances - noise, 1e-9 * noise)
    others = np.maximum(1 / noise - weights, 0.0)
    pulled = np.where(others > 1e-9 * weights, there / noise - weights * values, 0.0)
    variance = 1 / (1 / signal + others)
    return variance * ((there - residuals) / signal + pulled), variance


def _standing_in(design: Design, rows: Indices, values: Floats, noise: Floats | float) -> Design:
    columns, extra = design.columns.copy(), design.extra_noise.copy()
    columns[rows, 0], extra[rows] = values, noise
    return replace(design, columns=columns, extra_noise=extra)
