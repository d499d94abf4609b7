"""The variance model: a factor on the kriging variance, from one regression.

Samples are hidden in gaps like the map's, and predicted. The log of their expected squared error,
over their kriging variance, is linear in what is known at any site:

    how hard it is to predict, its local sill, its predicted level, and the roughness around it
"""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.patching import cutting_frame
from geopatch.fitting.pyramid import Pyramid
from geopatch.model.evidence import Evidence
from geopatch.model.roughness import Roughness
from geopatch.model.trials import FOLDS, fold_of, hide, try_out
from geopatch.running import Runner

FEWEST = 12  # places
_MOST = 250_000
# For the constant, and then each feature in turn. Roughness counts unless it is shown not to.
_PRIOR_MEAN = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 0.5])
_PRIOR_SD = np.array([3.0, 0.15, 0.3, 0.6, 0.3, 0.3])
_CAP = 100.0  # on a squared error over its expectation, so that a typo cannot set the scale
_KERNEL_FREEDOM = 2.0


class Calibration:
    """Gives the factor on the variance at any site.

    `spent` is the degrees of freedom for each sample that adapting took.
    """

    def __init__(
        self, data: Evidence, covariance: Covariance, spent: float, seed: int, runner: Runner
    ) -> None:
        rng, self._covariance = np.random.default_rng(seed), covariance
        # The kernel was fitted to the hidden samples too, which flatters it (Akaike 1970).
        self._optimism = 1 + 2 * (spent + _KERNEL_FREEDOM / len(data))
        if len(data) > _MOST:
            data = data.take(np.sort(rng.choice(len(data), _MOST, replace=False)))
        self._frame = cutting_frame(covariance)
        self._box = np.array([data.points.min(axis=0), data.points.max(axis=0)])
        pyramid = Pyramid(data.points @ self._frame, min(32, len(data) // 2), rng)
        hidden = hide(fold_of(data.points, self._box), data.tracks, pyramid, covariance, seed)
        self._roughness = Roughness(data, hidden, pyramid, covariance, runner)
        samples, rounds, errors, signal = try_out(data, hidden, pyramid, covariance, runner)
        tried = data.take(samples)
        levels = tried.trend + tried.values - errors
        lower, self._middle, upper = np.quantile(levels, [0.16, 0.5, 0.84])
        # On a nearly flat map, predictions vary only through what is hidden: do not magnify that.
        self._width = np.hypot((upper - lower) / 2, errors.std() / 10) + 1e-300
        features = self._features(tried.points, levels, signal, rounds)
        self._roughness.forget(FOLDS)
        self._ends, self._centre = np.quantile(features, [0.005, 0.995], axis=0), features.mean(0)
        worth = min(len(data) / len(samples), 0.5)  # trials share samples, and gaps
        terms = self._terms(features)
        squares = tried.squares(errors, signal, covariance.nugget_at(tried.points))
        self._slopes = _regress(terms, squares, worth)
        # Errors have heavier tails than a normal's, and the intervals must hold them.
        outermost = np.quantile(squares * np.exp(-terms @ self._slopes), 0.95)
        self._slopes[0] += np.log(max(outermost / 1.96**2, 1.0))

    def scale(
        self, points: Floats, mean: Floats, signal: Floats, *, held_out: bool = False
    ) -> Floats:
        """The factor at points with this kriged mean, less the offset, and variance of the signal.

        With `held_out` the points are samples, whose own values must not count.
        """
        folds = fold_of(points, self._box) if held_out else None
        features = self._features(points, mean, signal, folds)
        return self._optimism * np.exp(self._terms(features) @ self._slopes)

    def _features(
        self, points: Floats, mean: Floats, signal: Floats, rounds: Indices | None
    ) -> Floats:
        covariance = self._covariance
        nugget = covariance.nugget_at(points)
        sill = np.broadcast_to(covariance.variance_at(points) + nugget, len(points))
        level = np.arcsinh((mean - self._middle) / self._width)
        hardness = np.log((signal + nugget) / sill + 1e-12)
        roughness = self._roughness.at(points @ self._frame, rounds)
        return np.column_stack([hardness, np.log(sill), level, level**2, roughness])

    def _terms(self, features: Floats) -> Floats:
        """No feature counts beyond the span of the trials."""
        return np.column_stack([np.ones(len(features)), features.clip(*self._ends) - self._centre])


def _regress(terms: Floats, squares: Floats, worth: float) -> Floats:
    """A gamma regression by Fisher scoring, in which each trial counts as `worth` of one."""
    slopes = _PRIOR_MEAN.copy()
    slopes[0] = np.log(np.minimum(squares, _CAP).mean() or 1.0)
    for _ in range(30):
        ratios = np.minimum(squares * np.exp(-terms @ slopes), _CAP)
        weight = worth / max(ratios.var(), 2.0)  # 2 for normal errors
        # The prior is Student-t: it draws in a chance effect, and lets a strong one be.
        precision = np.diag(3 / (2 * _PRIOR_SD**2 + (slopes - _PRIOR_MEAN) ** 2))
        pull = weight * terms.T @ (ratios - 1) - precision @ (slopes - _PRIOR_MEAN)
        slopes += np.linalg.solve(weight * terms.T @ terms + precision, pull).clip(-1, 1) / 2
    return slopes
