"""Round numbers for contours, class breaks and scale bars."""

from __future__ import annotations

import math

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.jobs.contour_options import MOST_LEVELS, ContourOptions

CLASSES = 12  # over the usual values, at most
_MOST_BY_DEFAULT = 60  # levels, out to the extremes
_TAIL = 0.2  # percent of the cells at each end, which must not set the step for the rest
_ROUNDING = 2.0**-20  # of a value: a float32 raster has too few steps in less


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least so large.

    >>> round_step(0.3), round_step(20), round_step(51)
    (0.5, 20.0, 100.0)
    """
    power = math.floor(math.log10(least))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return next(step for step in steps if step >= least * (1 - 1e-9))


def multiples(step: float, low: float, high: float) -> Floats:
    """The multiples of a step, from the last at or below `low` to the first at or above `high`.

    >>> multiples(0.1, 0.12, 0.38).tolist()
    [0.1, 0.2, 0.3, 0.4]
    """
    counts = range(math.floor(low / step), math.ceil(high / step) + 1)
    return np.array([float(f"{count * step:.15g}") for count in counts])


def usual_range(values: Floats) -> tuple[float, float] | None:
    """The span of all but a few extreme values, or None if they are one but for rounding."""
    finite = values[np.isfinite(values)].astype(float)
    for tail in (_TAIL, 0) if len(finite) else ():
        low, high = np.percentile(finite, [tail, 100 - tail]).tolist()
        if high - low > _ROUNDING * max(abs(low), abs(high)) + 1e-37:
            return low, high
    return None


def contour_levels(options: ContourOptions, some: Floats, low: float, high: float) -> Floats:
    """The rising levels for a map that spans `low` to `high`, of which these are some cells."""
    if options.levels is not None:
        return np.array(options.numbers)
    usual = usual_range(some) or usual_range(np.array([low, high]))
    if usual is None:
        return np.zeros(0)
    least = max((usual[1] - usual[0]) / CLASSES, (high - low) / _MOST_BY_DEFAULT)
    step = options.interval or round_step(least)
    if high - low > MOST_LEVELS * step:
        raise InputError(
            f"--interval {step:g} makes over {MOST_LEVELS:,} levels, as the mean spans "
            f"{low:.6g} to {high:.6g}. Widen it, or give --levels."
        )
    levels = multiples(step, low, high)
    return levels[(low < levels) & (levels < high)]
