"""From kriged indicators to probabilities that can be believed.

A kriged indicator m is linear in the data, so it strays past 0 and 1, and is too timid where the
samples agree. A multinomial logistic regression on held-out samples corrects both:

    log odds of a class = a log m₊ + b k log m₊ + c k m

where m₊ is m, bent smoothly to stay above 0, and k is the share of the indicators' variance that
the samples explain there. Far from all samples k is 0, so with a = 1 a class has its usual share.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Floats
from geopatch.engines.patching import cutting_frame
from geopatch.fitting.pyramid import Pyramid
from geopatch.model.calibration import FEWEST
from geopatch.model.evidence import Evidence
from geopatch.model.field import Field
from geopatch.model.trials import fold_of, hide, try_out
from geopatch.running import Runner

_MOST = 20_000  # places
_BENDS = (0.003, 0.01, 0.03, 0.1)  # the widths of the bend that are tried
_PRIOR_MEAN, _PRIOR_SD = np.array([1.0, 0.0, 0.0]), np.array([0.2, 0.5, 3.0])


@dataclass(frozen=True, eq=False)
class Odds:
    """The regression's `slopes`, the width of the `bend`, and the indicators' total `variance`.

    Without slopes, the indicators are only clipped and scaled to a sum of one, as is usual.
    """

    slopes: Floats | None = None
    bend: float = 0.0
    variance: float = 1.0

    def chances(self, means: Floats, variance: Floats | float) -> Floats:
        """From the kriged indicators (sites, classes), and the sum of their kriging variances."""
        if self.slopes is None:
            odds = means.clip(1e-300, 1.0)
            return odds / odds.sum(axis=1, keepdims=True)
        return _softmax(self.terms(means, variance) @ self.slopes)

    def terms(self, means: Floats, variance: Floats | float) -> Floats:
        """The three regressors, (sites, classes, 3)."""
        known = np.clip(1 - variance / np.full(len(means), self.variance), 0, 1)[:, None]
        logs = np.log((means + np.hypot(means, 2 * self.bend * known + 1e-6)) / 2)
        return np.stack([logs, known * logs, known * means], axis=2)


def fit_odds(fields: Sequence[Field], runner: Runner) -> Odds:
    """Fit the regression to samples that are left out, singly and in gaps like the map's."""
    total = sum(float(field.survey.values.var()) for field in fields)
    if len(fields[0].observations) < FEWEST:
        return Odds()
    truth, means, variance, worth = _trials(fields, Runner(runner.threads, runner.progress))
    tried = []
    for bend in _BENDS:
        slopes, cost = _regress(Odds(None, bend, total).terms(means, variance), truth, worth)
        tried.append((cost, bend, slopes))
    _, bend, slopes = min(tried, key=lambda each: each[0])
    return Odds(slopes, bend, total)


def _trials(fields: Sequence[Field], runner: Runner) -> tuple[Floats, Floats, Floats, float]:
    """The true and the kriged indicators, their total variance, and what a trial is worth."""
    first, found = fields[0], []
    rng = np.random.default_rng(first.options.seed)
    some = np.sort(rng.permutation(len(first.observations))[:_MOST])
    points = first.observations.points
    pyramid = Pyramid(points @ cutting_frame(first.covariance), min(32, len(points) // 2), rng)
    folds = fold_of(points, np.array([points.min(axis=0), points.max(axis=0)]))
    hidden = hide(folds, np.full(len(points), -1), pyramid, first.covariance, first.options.seed)
    cokriged = any(field.model.coregion is not None for field in fields)
    for field in fields:
        truth = field.observations.columns[:, 0] + field.design.offset
        errors, variances = (each[some] for each in field.held_out)
        rows = np.array([truth[some], errors, variances])
        if not cokriged:  # whose trials in gaps would lack the secondary values
            solved = field.observations, field.posterior.leave_one_out
            data = Evidence.of(field.design, *solved, field.predictive.coefficients, None)
            tried = try_out(data, hidden, pyramid, field.covariance, runner)
            variances = tried.signal + data.noise[tried.samples]
            rows = np.hstack([rows, [truth[tried.samples], tried.errors, variances]])
        found.append(rows)
    truth, errors, variances = np.stack(found, axis=2)
    return truth, truth - errors, variances.sum(axis=1), min(len(points) / len(truth), 1.0)


def _regress(terms: Floats, truth: Floats, worth: float) -> tuple[Floats, float]:
    """Newton's method on the log loss and a normal prior. Gives the slopes and their cost."""

    def cost(slopes: Floats) -> float:
        loss = -np.sum(truth * np.log(_softmax(terms @ slopes) + 1e-300))
        return float(worth * loss + np.sum(((slopes - _PRIOR_MEAN) / _PRIOR_SD) ** 2) / 2)

    slopes, least = _PRIOR_MEAN, cost(_PRIOR_MEAN)
    for _ in range(30):
        chances = _softmax(terms @ slopes)
        centred = (terms - np.einsum("ik,ikj->ij", chances, terms)[:, None]).reshape(-1, 3)
        pull = worth * truth.ravel() @ centred - (slopes - _PRIOR_MEAN) / _PRIOR_SD**2
        curvature = worth * (centred.T * chances.ravel()) @ centred + np.diag(_PRIOR_SD**-2)
        step = np.linalg.solve(curvature, pull)
        if pull @ step < 1e-4:
            break
        while (found := cost(slopes + step)) > least and np.abs(step).max() > 1e-9:
            step /= 2
        slopes, least = slopes + step, found
    return slopes, least


def _softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
