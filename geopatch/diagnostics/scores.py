"""Scores of predictions against measured values (Gneiting and Raftery 2007)."""

from __future__ import annotations

import math

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.model.field import Field
from geopatch.model.prediction import Prediction

_Z95 = 1.959963984540054
_QUANTILES = 100


def scored_rows(field: Field) -> Flags:
    """The samples that count in a score: no spike, no limit, and none that is alone in its class.

    One on a bound is a true value.
    """
    survey, design = field.survey, field.design
    honest = ~design.spikes[: len(survey)]
    honest &= ~design.trend.lone(survey.covariates, design.places.of_row[: len(survey)])
    return honest if survey.sides is None else honest & (survey.sides == 0)


def scored_values(field: Field) -> Floats:
    """What the map should give at the samples: their levelled values, within the bounds."""
    return field.model.bounds.clip(field.levelled)


def score(values: Floats, prediction: Prediction) -> dict[str, float]:
    """RMSE, MAE, NLPD, CRPS, and the coverage and interval score of central 95% intervals.

    All are in the data's units. Under a transform, intervals and CRPS use the true quantiles, and
    NLPD is that of a normal with the true mean and variance, so that transforms can be compared.
    """
    errors = values - prediction.mean
    floor = (1e-12 * (np.abs(values).max() or 1.0)) ** 2
    sd = np.sqrt(np.maximum(prediction.variance, floor))
    z = errors / sd
    if prediction.is_normal:
        low, high = prediction.mean - _Z95 * sd, prediction.mean + _Z95 * sd
        erf = np.array(list(map(math.erf, (z / math.sqrt(2)).tolist())))
        crps = errors * erf + sd * (math.sqrt(2 / math.pi) * np.exp(-(z**2) / 2) - math.pi**-0.5)
    else:
        low, high = prediction.quantile(0.025), prediction.quantile(0.975)
        crps = np.zeros(len(values))
        for level in (np.arange(_QUANTILES) + 0.5) / _QUANTILES:
            excess = values - prediction.quantile(level)
            crps += 2 * excess * (level - (excess < 0)) / _QUANTILES
    outside = np.maximum(low - values, 0) + np.maximum(values - high, 0)
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(np.mean(np.abs(errors))),
        "nlpd": float(np.mean(z**2 / 2 + np.log(sd)) + math.log(2 * math.pi) / 2),
        "crps": float(np.mean(crps)),
        "coverage": float(np.mean(outside == 0)),
        "interval_score": float(np.mean(high - low + 40 * outside)),
    }
