"""From kriged indicators to probabilities that can be believed.

A kriged indicator m is linear in the data, so it strays past 0 and 1, and is too timid where the
samples agree. A multinomial logistic regression on held-out samples corrects both:

    log odds of a class = a log m₊ + b k log m₊ + c k m

where m₊ is m, bent smoothly to stay above 0, and k is the share of the indicators' variance that
the samples explain there. Far from all samples k is 0, so with a = 1 a class has its usual share.

Some samples are strays, which may be of any class wherever they lie: a wrong label, or a pocket
too small to map. They are to classes what the nugget is to amounts.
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
# Of a, b and c, the log of the bend's width, and the log odds of a stray.
_PRIOR_MEAN = np.array([1.0, 0.0, 0.0, -3.0, -5.0])
_PRIOR_SD = np.array([0.2, 0.5, 5.0, 1.5, 2.0])


@dataclass(frozen=True, eq=False)
class Odds:
    """The regression's `parameters`, and the `shares` of the classes among the samples.

    Without them, the indicators are only clipped and scaled to a sum of one, as is usual.
    """

    parameters: Floats | None = None
    shares: Floats | None = None

    def chances(self, means: Floats, variance: Floats | float) -> Floats:
        """From the kriged indicators (sites, classes), and the sum of their kriging variances."""
        if self.parameters is None or self.shares is None:
            odds = means.clip(1e-300, 1.0)
            return odds / odds.sum(axis=1, keepdims=True)
        (a, b, c), (bend, strays) = self.parameters[:3], np.exp(self.parameters[3:])
        whole = np.full(len(means), self.shares @ (1 - self.shares))
        known = np.clip(1 - variance / whole, 0, 1)[:, None]
        bent = (means + np.sqrt(means**2 + (2 * bend * known) ** 2 + 1e-12)) / 2
        scores = (a + b * known) * np.log(bent) + c * known * means
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return (odds / odds.sum(axis=1, keepdims=True) + strays * self.shares) / (1 + strays)


def fit_odds(fields: Sequence[Field], runner: Runner) -> Odds:
    """Fit the regression to samples that are left out, singly and in gaps like the map's."""
    from scipy.optimize import minimize

    if len(fields[0].observations) < FEWEST:
        return Odds()
    shares = np.array([field.survey.values.mean() for field in fields])
    truth, means, variance, worth = _trials(fields, Runner(runner.threads, runner.progress))

    def odds(departures: Floats) -> Odds:
        return Odds(_PRIOR_MEAN + _PRIOR_SD * departures, shares)

    def cost(departures: Floats) -> float:
        loss = -np.vdot(truth, np.log(odds(departures).chances(means, variance)))
        return float(worth * loss + departures @ departures / 2)

    best = minimize(cost, np.zeros(5), method="L-BFGS-B", bounds=[(-6, 6)] * 5).x
    a, b, c, *rest = _PRIOR_MEAN + _PRIOR_SD * best
    # Adapting has seen the hidden samples, so true errors are larger, as in `Calibration`.
    spent = [field.model.adaptation.spent if field.model.adaptation else 0.0 for field in fields]
    wider = np.sqrt(1 + 2 * np.mean(spent))
    return Odds(np.array([a, (a + b) / wider - a, c / wider, *rest]), shares)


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
