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
_WORTHWHILE = 0.3  # in negative log predictive density
_OF_SCATTER = 0.5  # about what is left of a calibrated variance where the residuals are calm
_OF_MEDIAN = 2.0  # so that a spot which is calm by chance does not make a usual residual wild


def wild_variance(
    samples: Observations, detrended: Floats, residuals: Floats, variances: Floats, scatter: Scatter
) -> float:
    """The addition to all variances that best scores these held-out samples, if it is worthwhile.

    So that typos cannot set it, no residual counts beyond the spread of the values, and the worst
    is left out.
    """
    signal = np.maximum(variances - samples.noise, 0.0)
    ratio, trust = scatter.at(samples.points, detrended - residuals, signal, held_out=True)
    squares = np.minimum(residuals**2, np.ptp(np.quantile(detrended, [0.01, 0.99])) ** 2)
    expected = _OF_SCATTER * variances * (trust * ratio + 1 - trust + 1e-9)
    expected += _OF_MEDIAN * np.median(squares)
    squares[np.argmax(squares / expected)] = 0.0
    floors = _SHARES * squares.mean()
    totals = (expected + floor for floor in floors)
    scores = np.array([np.mean(squares / total + np.log(total)) / 2 for total in totals])
    return float(floors[scores.argmin()]) if scores[0] - scores.min() > _WORTHWHILE else 0.0
