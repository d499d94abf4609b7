"""The named outputs of a prediction: a raster's bands, or a table's added columns."""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter, methodcaller

from geopatch.arrays import Floats
from geopatch.jobs.settings import BandOptions
from geopatch.model.prediction import Prediction

Band = Callable[[Prediction], Floats]


def bands_of(options: BandOptions) -> dict[str, Band]:
    """Each output's name, and how it is taken from a `Prediction`.

    >>> list(bands_of(BandOptions(quantile=0.05, exceed=500.0)))
    ['mean', 'variance', 'quantile_0.05', 'exceed_500']
    """
    return {
        "mean": attrgetter("mean"),
        "variance": attrgetter("variance"),
        **({"sd": lambda found: found.variance**0.5} if options.sd else {}),
        **{f"quantile_{p:.15g}": methodcaller("quantile", p) for p in options.quantile},
        **limits_of(options),
    }


def limits_of(options: BandOptions) -> dict[str, Band]:
    """The outputs that are the chance of lying past a limit."""
    return {
        **{f"exceed_{t:.15g}": methodcaller("exceedance", t) for t in options.exceed},
        **{f"below_{t:.15g}": methodcaller("shortfall", t) for t in options.below},
    }
