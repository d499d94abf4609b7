"""The variance that wild values add everywhere.

A spike on a smooth track cannot be foreseen, so no local scale covers it. Leave-one-out hides this:
the spike spoils its neighbours' residuals, and they widen its interval. So here each residual is
judged by the scatter of its neighbours' values, which it leaves alone.
"""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats
from geopatch.engines.protocol import Observations
from geopatch.model.scatter import Scatter

_SHARES = np.append(0.0, np.geomspace(1e-5, 1, 41))  # of the mean squared residual
_WORTHWHILE = 0.05  # in negative log predictive density
_ALLOWANCE = 4.0  # for the scatter's own noise, so that clean data get no floor
_MOST_SPREADS = 1.0  # from the 1st to the 99th percentile, so that typos cannot set the floor


def wild_variance(
    samples: Observations, residuals: Floats, variances: Floats, scatter: Scatter, trend: Floats
) -> float:
    """The least addition to all variances that scores these held-out samples about as well as any.

    The worst residual is left out: one alone is no pattern.
    """
    detrended = samples.columns @ np.append(1.0, -trend)
    signal = np.maximum(variances - samples.noise, 0.0)
    ratio, trust = scatter.at(samples.points, detrended - residuals, signal, held_out=True)
    expected = _ALLOWANCE * variances * (trust * ratio + 1 - trust + 1e-9)
    spread = np.ptp(np.quantile(detrended, [0.01, 0.99]))
    squares = np.minimum(residuals**2, (_MOST_SPREADS * spread) ** 2)
    squares[np.argmax(squares / expected)] = 0.0
    floors = _SHARES * squares.mean()
    totals = (expected + floor for floor in floors)
    scores = np.array([np.mean(squares / total + np.log(total)) / 2 for total in totals])
    return float(floors[np.argmax(scores <= scores.min() + _WORTHWHILE)])
