"""The columns of the trend: a constant, polynomials in the coordinates, and covariates."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations_with_replacement

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.spaces import Space
from geopatch.errors import FitWarning, InputError, warn

Covariates = Mapping[str, Floats]

_DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}
_MOST_COLUMNS = 300


class Trend:
    """Standardised columns F, the first being the constant. There are none for a known mean.

    A factor has a column for each class that the points have, but for the commonest.
    """

    def __init__(
        self,
        kind: str | None,
        space: Space,
        points: Floats,
        covariates: Covariates,
        axis_names: tuple[str, ...],
        factors: Mapping[str, Mapping[float, str]] | None = None,
    ) -> None:
        self._known_mean = kind is None
        self._covariates = list(covariates)
        factors = {name: each for name, each in (factors or {}).items() if name in covariates}
        self._classes = {name: _by_frequency(covariates[name]) for name in factors}
        named = [name for name in covariates if name not in factors]
        named += [f"{n}={factors[n][code]}" for n, own in self._classes.items() for code in own[1:]]
        axes = _axis_names(space, axis_names)
        self._powers = [
            power
            for degree in range(1, _DEGREES[kind or "constant"] + 1)
            for power in combinations_with_replacement(range(len(axes)), degree)
            if not (space.round and power == (2, 2))  # on the sphere, z² follows from x² and y²
        ]
        width = len(self._powers) + len(named) + 1
        if not self._known_mean and width > 1 and width > min(len(points) - 2, _MOST_COLUMNS):
            raise InputError(
                f"The trend has {width} coefficients: too many for {len(points):,} points. "
                "Use a lower --trend, fewer covariates, or a --factor with fewer classes."
            )
        raw = self._raw(points, covariates)
        self._centres, self._spreads = raw.mean(axis=0), raw.std(axis=0)
        labels = ["·".join(axes[axis] for axis in power) for power in self._powers]
        self._kept = self._independent(raw, labels + named)
        self.names = ["constant", *(np.array(labels + named)[self._kept].tolist())]

    def _raw(self, points: Floats, covariates: Covariates) -> Floats:
        absent = [name for name in self._covariates if name not in covariates]
        if absent:
            raise InputError(
                f"The covariate {absent[0]!r} is needed at the sites too. Give them that column, "
                f"or a raster with --covariate {absent[0]}=RASTER."
            )
        columns = [points[:, power].prod(axis=1) for power in self._powers]
        columns += [covariates[name] for name in self._covariates if name not in self._classes]
        for name, codes in self._classes.items():
            columns += [1.0 * (covariates[name] == code) for code in codes[1:]]
        return np.column_stack(columns) if columns else np.zeros((len(points), 0))

    def _independent(self, raw: Floats, names: list[str]) -> list[int]:
        """Drop powers that the layout cannot tell apart, and refuse covariates that add nothing."""
        varies = self._spreads > 1e-12 * np.abs(raw).max(axis=0, initial=0)
        self._spreads[~varies] = np.inf
        standard = (raw - self._centres) / self._spreads
        left, kept = standard.T @ standard / len(raw), []
        for index, name in enumerate(names):
            if left[index, index] > 1e-10:
                left = left - np.outer(left[index], left[index]) / left[index, index]
                kept.append(index)
            elif index < len(self._powers):
                warn(
                    FitWarning(
                        f"The points' layout cannot show the term {name} of --trend; "
                        "it is left out."
                    )
                )
            elif index >= len(names) - sum(len(own) - 1 for own in self._classes.values()):
                warn(
                    FitWarning(
                        f"The points cannot tell the class {name} from the other predictors; "
                        "it has no effect of its own."
                    )
                )
            else:
                others = ", ".join(names[other] for other in kept)
                fault = f"collinear with {others}" if varies[index] else "constant"
                raise InputError(
                    f"The covariate {name!r} is {fault} at the points. Leave it out of --covariate."
                )
        return kept

    def knows(self, covariates: Covariates) -> Flags | bool:
        """Which sites have only classes that the points have too."""
        given = (name for name in self._classes if name in covariates)
        return np.all([np.isin(covariates[name], self._classes[name]) for name in given], axis=0)

    def lone(self, covariates: Covariates, places: Indices) -> Flags:
        """Which samples lie at the only place of their class, so that no other can predict them."""
        lone = np.zeros(len(places), dtype=bool)
        for name, codes in self._classes.items():
            for members in (covariates[name] == code for code in codes):
                lone[members] |= not np.ptp(places[members])
        return lone

    def usual(self, covariates: Covariates) -> dict[str, float]:
        """The mean of each covariate, and the commonest class of each factor."""
        means = {name: float(column.mean()) for name, column in covariates.items()}
        return means | {name: codes[0] for name, codes in self._classes.items()}

    def basis(self, points: Floats, covariates: Covariates) -> Floats:
        """F at these points, (n, p)."""
        if self._known_mean:
            return np.zeros((len(points), 0))
        standard = (self._raw(points, covariates) - self._centres) / self._spreads
        return np.column_stack([np.ones(len(points)), standard[:, self._kept]])

    def report(
        self, estimate: Floats, covariance: Floats, offset: float
    ) -> dict[str, dict[str, float]]:
        """The coefficients in the data's units, with the coordinates counted from their centre."""
        if self._known_mean:
            return {}
        back = np.diag(np.append(1.0, 1 / self._spreads[self._kept]))
        back[0, 1:] = -(self._centres / self._spreads)[self._kept]
        own = slice(len(back))
        values, variances = back @ estimate[own], np.diag(back @ covariance[own, own] @ back.T)
        values[0] += offset
        return {
            name: {"estimate": float(value), "standard_error": float(np.sqrt(max(variance, 0)))}
            for name, value, variance in zip(self.names, values, variances)
        }


def _by_frequency(codes: Floats) -> list[float]:
    distinct, counts = np.unique(codes, return_counts=True)
    return distinct[np.argsort(-counts, kind="stable")].tolist()


def _axis_names(space: Space, names: tuple[str, ...]) -> list[str]:
    if space.name == "plane":
        return list(names)
    return [*(["earth_x", "earth_y", "earth_z"] if space.round else ["east", "north"]), *names[2:]]
