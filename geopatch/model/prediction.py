"""The predictive distribution at some sites."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geopatch.arrays import Floats
from geopatch.model.bounds import Bounds
from geopatch.model.transforms import Sqrt, Transform


@dataclass(frozen=True, eq=False)
class Prediction:
    """A normal variable on the kriged scale, reported in the data's units within some `bounds`.

    An average has `known` moments, which the variable matches before it is clipped.
    """

    centre: Floats
    sd: Floats
    transform: Transform
    bounds: Bounds = Bounds()  # noqa: RUF009  (it is frozen)
    known: tuple[Floats, Floats] | None = None

    @property
    def is_normal(self) -> bool:
        """Whether it is normal in the data's units too."""
        return self.transform.name == "none" and not self.bounds

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            if self.bounds:
                return self.known or self.bounds.moments(self.centre, self.sd, self.transform)
            return self.transform.moments(self.centre, self.sd)

    @property
    def mean(self) -> Floats:
        """The mean at each site."""
        return self._moments[0]

    @property
    def variance(self) -> Floats:
        """The variance at each site."""
        return self._moments[1]

    def value(self, scores: Floats) -> Floats:
        """Scores on the kriged scale, in the data's units."""
        scores = np.clip(scores, *self.bounds.scores(self.transform)) if self.bounds else scores
        return self.bounds.clip(self.transform.inverse(scores))

    def quantile(self, probability: float) -> Floats:
        """The value that is not exceeded with this probability."""
        if self.bounds:
            return self.value(Transform().quantile(self.centre, self.sd, probability))
        return self.transform.quantile(self.centre, self.sd, probability)

    def exceedance(self, threshold: Floats | float) -> Floats:
        """The probability of a value above the threshold."""
        if not self.bounds:
            return self.transform.exceedance(self.centre, self.sd, threshold)
        # Clipped, a square root no longer folds its negative scores back.
        kind = Transform if isinstance(self.transform, Sqrt) else type(self.transform)
        inside = kind.exceedance(self.transform, self.centre, self.sd, threshold)
        low, high = threshold < self.bounds.low, threshold >= self.bounds.high
        return np.where(np.isnan(inside), np.nan, np.where(low, 1.0, np.where(high, 0.0, inside)))

    def shortfall(self, threshold: float) -> Floats:
        """The probability of a value below the threshold. A value on it is not below it."""
        return 1 - self.exceedance(np.nextafter(threshold, -np.inf))
