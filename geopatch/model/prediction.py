"""The predictive distribution at some sites."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from geopatch.arrays import Floats
from geopatch.model.transforms import Transform


class Prediction:
    """A normal variable on the kriged scale, reported in the data's units."""

    def __init__(self, centre: Floats, sd: Floats, transform: Transform) -> None:
        self.centre, self.sd, self.transform = centre, sd, transform

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            return self.transform.moments(self.centre, self.sd)

    @property
    def mean(self) -> Floats:
        """The mean at each site."""
        return self._moments[0]

    @property
    def variance(self) -> Floats:
        """The variance at each site."""
        return self._moments[1]

    def quantile(self, probability: float) -> Floats:
        """The value that is not exceeded with this probability."""
        return self.transform.quantile(self.centre, self.sd, probability)

    def exceedance(self, threshold: Floats | float) -> Floats:
        """The probability of a value above the threshold."""
        return self.transform.exceedance(self.centre, self.sd, threshold)
