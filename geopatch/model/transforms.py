"""Transforms of the values. Each knows what a normal variable becomes under its inverse."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from geopatch.arrays import Flags, Floats

_SCORE_KNOTS = 96
_QUADRATURE_NODES = 48


def normal_cdf(score: Floats) -> Floats:
    """Φ. scipy.special is imported late, as most runs never need it."""
    from scipy.special import ndtr

    return ndtr(score)


def _normal_quantile(probability: Floats | float) -> Floats:
    if isinstance(probability, float) and 0 < probability < 1:
        return np.asarray(NormalDist().inv_cdf(probability))
    from scipy.special import ndtri

    return ndtri(probability)


def _above(mean: Floats, sd: Floats, level: Floats | float) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((sd == 0) & (mean == level), 0.0, normal_cdf((mean - level) / sd))


@dataclass(frozen=True)
class Transform:
    """The identity, and the base of the others. Below, `mean` and `sd` are on the kriged scale."""

    name: ClassVar[str] = "none"
    needs: ClassVar[str] = ""

    @classmethod
    def fitted(cls, values: Floats) -> Transform:
        """The transform for these values."""
        return cls()

    @staticmethod
    def refuses(values: Floats) -> Flags:
        """Which values it cannot take."""
        return np.zeros(values.shape, dtype=bool)

    def forward(self, values: Floats) -> Floats:
        """From the data's units to the kriged scale."""
        return values

    def inverse(self, scores: Floats) -> Floats:
        """From the kriged scale to the data's units."""
        return scores

    def spread(self, values: Floats, errors: Floats) -> Floats:
        """Standard deviations of measurement on the kriged scale."""
        return errors

    def moments(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """The mean and variance in the data's units."""
        return mean, sd**2

    def quantile(self, mean: Floats, sd: Floats, probability: float) -> Floats:
        """A quantile in the data's units."""
        return self.inverse(mean + sd * _normal_quantile(probability))

    def exceedance(self, mean: Floats, sd: Floats, threshold: Floats | float) -> Floats:
        """The probability of a value above the threshold."""
        thresholds = np.asarray(threshold, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            return _above(
                mean,
                sd,
                np.where(
                    thresholds < 0 if self.needs else False, -np.inf, self.forward(thresholds)
                ),
            )


@dataclass(frozen=True)
class BoxCox(Transform):
    """((y / unit)^power − 1) / power, with the power in [0, 1.5] that makes the values most normal.

    Negative powers are left out, because the mean of their inverse does not exist.
    """

    name: ClassVar[str] = "boxcox"
    needs: ClassVar[str] = "above 0"
    power: float = 0.0
    unit: float = 1.0

    @classmethod
    def fitted(cls, values: Floats) -> Transform:
        some = np.sort(values)[:: max(len(values) // 20_000, 1)]
        unit = float(np.exp(np.log(some).mean()))  # in this unit the Jacobian is 1
        candidates = [cls(step / 20, unit) for step in range(31)]
        return min(candidates, key=lambda candidate: float(candidate.forward(some).var()))

    @staticmethod
    def refuses(values: Floats) -> Flags:
        return values <= 0

    def forward(self, values: Floats) -> Floats:
        logs = np.log(values / self.unit)
        return np.expm1(self.power * logs) / self.power if self.power else logs

    def inverse(self, scores: Floats) -> Floats:
        if not self.power:
            return self.unit * np.exp(scores)
        return self.unit * np.maximum(1 + self.power * scores, 0.0) ** (1 / self.power)

    def spread(self, values: Floats, errors: Floats) -> Floats:
        return errors / values * (values / self.unit) ** self.power

    def moments(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        if not self.power:
            average = self.unit * np.exp(mean + sd**2 / 2)
            return average, average**2 * np.expm1(sd**2)
        nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
        median, first, second = self.inverse(mean), np.zeros_like(mean), np.zeros_like(mean)
        for node, weight in zip(nodes, weights / weights.sum()):
            excess = self.inverse(mean + node * sd) - median
            first += weight * excess
            second += weight * excess**2
        return median + first, np.maximum(second - first**2, 0.0)


@dataclass(frozen=True)
class Log(BoxCox):
    """The natural logarithm."""

    name: ClassVar[str] = "log"

    @classmethod
    def fitted(cls, values: Floats) -> Transform:
        return cls()


@dataclass(frozen=True)
class Sqrt(Transform):
    """The square root. Its inverse squares negative scores too, so results are folded normal."""

    name: ClassVar[str] = "sqrt"
    needs: ClassVar[str] = "of 0 or more"

    @staticmethod
    def refuses(values: Floats) -> Flags:
        return values < 0

    def forward(self, values: Floats) -> Floats:
        return np.sqrt(values)

    def inverse(self, scores: Floats) -> Floats:
        return scores**2

    def spread(self, values: Floats, errors: Floats) -> Floats:
        return errors / np.sqrt(4 * values + errors + 1e-300)  # error / (2 √y), but finite at 0

    def moments(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        return mean**2 + sd**2, 4 * mean**2 * sd**2 + 2 * sd**4

    def quantile(self, mean: Floats, sd: Floats, probability: float) -> Floats:
        low = np.maximum(np.abs(mean) + sd * _normal_quantile(probability), 0.0)
        high = np.abs(mean) + sd * _normal_quantile((1 + probability) / 2)
        for _ in range(30):
            middle = (low + high) / 2
            short = self.exceedance(mean, sd, middle**2) > 1 - probability
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high**2

    def exceedance(self, mean: Floats, sd: Floats, threshold: Floats | float) -> Floats:
        both = super().exceedance(mean, sd, threshold) + super().exceedance(-mean, sd, threshold)
        return np.minimum(both, 1.0)


@dataclass(frozen=True)
class NormalScore(Transform):
    """Ranks as normal scores, linear between knots. Results stay within the data's range."""

    name: ClassVar[str] = "normal-score"
    values: tuple[float, ...] = ()
    scores: tuple[float, ...] = ()

    @classmethod
    def fitted(cls, values: Floats) -> Transform:
        distinct, counts = np.unique(values, return_counts=True)
        scores = _normal_quantile((np.cumsum(counts) - counts / 2) / len(values))
        even = np.linspace(scores[0], scores[-1], _SCORE_KNOTS)
        knots = np.unique(scores.searchsorted(even).clip(max=len(scores) - 1))
        return cls(tuple(distinct[knots].tolist()), tuple(scores[knots].tolist()))

    def forward(self, values: Floats) -> Floats:
        return np.interp(values, self.values, self.scores)

    def inverse(self, scores: Floats) -> Floats:
        return np.interp(scores, self.scores, self.values)

    def spread(self, values: Floats, errors: Floats) -> Floats:
        return (self.forward(values + errors) - self.forward(values - errors)) / 2

    def moments(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Exact, from the partial moments of a normal variable over each linear piece."""
        median, sd = self.inverse(mean), np.maximum(sd, 1e-12)
        first, second = np.zeros_like(mean), np.zeros_like(mean)
        slopes = [0.0, *(np.diff(self.values) / np.diff(self.scores)), 0.0]
        below = np.zeros((3, *mean.shape))  # the integrals of 1, z and z² against φ up to a knot
        for piece, (slope, end) in enumerate(zip(slopes, [*self.scores, np.inf])):
            z = np.clip((end - mean) / sd, -30, 30)
            mass, density = normal_cdf(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
            upto = np.array([mass, -density, mass - z * density])
            (plain, linear, square), below = upto - below, upto
            knot = max(piece - 1, 0)
            level, rise = (
                self.values[knot] + slope * (mean - self.scores[knot]) - median,
                slope * sd,
            )
            first += level * plain + rise * linear
            second += level**2 * plain + 2 * level * rise * linear + rise**2 * square
        return median + first, np.maximum(second - first**2, 0.0)

    def exceedance(self, mean: Floats, sd: Floats, threshold: Floats | float) -> Floats:
        level = np.interp(threshold, self.values, self.scores, left=-np.inf)
        return _above(mean, sd, np.where(np.asarray(threshold) >= self.values[-1], np.inf, level))


TRANSFORMS: dict[str, type[Transform]] = {
    transform.name: transform for transform in (Transform, Log, Sqrt, BoxCox, NormalScore)
}
