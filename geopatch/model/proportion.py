"""The proportional effect: how the size of the errors follows the predicted value."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats

_MOST = 20_000  # residuals: plenty for two coefficients
_PRIOR_PRECISION = np.array([0.0, 1.0, 8.0])  # of the constant, the slope and the bend
_CAP = 15.0  # on a squared residual over its expectation, so that no wild value decides alone
_FLOOR = 0.3  # of the typical variance: even the poorest ground holds surprises
_STEPS = 12


class Proportion:
    """A gamma regression of squared standardised residuals on the predictions that left them.

    The log of the curve is a parabola in the asinh of the prediction. That is near a power law
    for grades and rainfall, and can also narrow at both ends, as for percentages.
    """

    def __init__(self, predictions: Floats, residuals: Floats, squares: Floats) -> None:
        some = slice(None, None, len(squares) // _MOST + 1)
        predictions, squares = predictions[some], squares[some]
        self._low, lower, self._middle, upper, self._high = np.quantile(
            predictions, [0.01, 0.16, 0.5, 0.84, 0.99]
        )
        # On a nearly flat map, predictions vary only through the value left out: do not magnify it.
        self._width = np.hypot((upper - lower) / 2, 0.1 * residuals[some].std()) + 1e-300
        terms = self._terms(predictions)
        self._centre = terms.mean(axis=0)
        self._slopes = _regress(terms - self._centre, squares) if squares.any() else np.zeros(2)

    def log_factor(self, predictions: Floats) -> Floats:
        """The log of the factor on the variance, which is near 0 for a typical sample."""
        curve = np.exp((self._terms(predictions) - self._centre) @ self._slopes)
        return np.log(_FLOOR**2 + (1 - _FLOOR**2) * curve**2) / 2

    def _terms(self, predictions: Floats) -> Floats:
        level = np.arcsinh((predictions.clip(self._low, self._high) - self._middle) / self._width)
        return np.column_stack([level, level**2])


def _regress(terms: Floats, squares: Floats) -> Floats:
    """Fisher scoring, after which each slope keeps only the share that stands out of its error."""
    design = np.column_stack([np.ones(len(terms)), terms])
    gram, found = design.T @ design, np.array([np.log(squares.mean()), 0.0, 0.0])
    for _ in range(_STEPS):
        ratios = np.minimum(squares * np.exp(-design @ found), _CAP)
        dispersion = max(ratios.var(), 2.0)  # 2 for normal errors
        covariance = np.linalg.inv(gram / dispersion + np.diag(_PRIOR_PRECISION))
        pull = design.T @ (ratios - 1) / dispersion - _PRIOR_PRECISION * found
        found += np.clip(covariance @ pull, -1, 1)
    return (found * (1 - covariance.diagonal() / np.maximum(found**2, covariance.diagonal())))[1:]
