"""Things that hold at some places and not at others, such as that the value is past a limit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from geopatch.arrays import Floats
from geopatch.model.bounds import Bounds
from geopatch.model.classes import ClassField
from geopatch.model.draws import Draws, simulate
from geopatch.model.field import Field
from geopatch.model.prediction import Prediction
from geopatch.model.transforms import Transform
from geopatch.model.trend import Covariates

Outcomes = Callable[[Floats, Covariates], Floats]
"""Gives the share of the ground at some sites where each event holds, (events, sites, draws)."""


class Events(Protocol):
    """Some named events: the chance of each at any site, and joint draws of them."""

    @property
    def names(self) -> Sequence[str]:
        """What each event is called."""

    def chances(self, sites: Floats, covariates: Covariates) -> Floats:
        """The (events, sites) probabilities."""

    def draws(self, count: int, seed: int) -> Iterator[Outcomes]:
        """So many realizations, in batches."""


class PastLimits:
    """The value is past a limit. `limits` take the chance of that from a prediction.

    Where predictions are of measurements, the nugget is variation at a scale far below any area's.
    It puts a share of the ground at each site past the limit, and adds no doubt of its own.
    """

    def __init__(self, field: Field, limits: Mapping[str, Callable[[Prediction], Floats]]) -> None:
        self.names, self._field, self._limits = list(limits), field, list(limits.values())

    def chances(self, sites: Floats, covariates: Covariates) -> Floats:
        """See `Events`."""
        return self._past(self._field.predict(sites, covariates))

    def draws(self, count: int, seed: int) -> Iterator[Outcomes]:
        """See `Events`."""
        plain = replace(self._field.predictive, transform=Transform(), bounds=Bounds())
        signal = replace(self._field, variance="signal", predictive=plain)
        return (partial(self._outcomes, batch) for batch in simulate(signal, count, seed))

    def _outcomes(self, signal: Draws, sites: Floats, covariates: Covariates) -> Floats:
        field = self._field
        _, points, basis = field.sites(sites, covariates)
        latent = field.latent(points, basis)._replace(signal=np.zeros(len(points)))
        nugget = field.predictive.distribution(latent, field.noise_at(points))
        return self._past(
            replace(nugget, centre=signal.at(sites, covariates), sd=nugget.sd[:, None])
        )

    def _past(self, prediction: Prediction) -> Floats:
        return np.stack([chance(prediction) for chance in self._limits])


class InClasses:
    """The ground is of one class or another.

    An area's error is linear in the class's indicator, whose own kernel says how errors are
    correlated. So a draw is the chance p plus that indicator's error, scaled to a variance of
    p (1 − p), less the nugget's part. Draws of the class itself are less correlated than that.
    """

    def __init__(self, classes: ClassField) -> None:
        self.names, self._classes = classes.survey.classes, classes

    def chances(self, sites: Floats, covariates: Covariates) -> Floats:
        """See `Events`."""
        return self._classes.predict(sites, covariates).probabilities.T

    def draws(self, count: int, seed: int) -> Iterator[Outcomes]:
        """See `Events`."""
        signals = tuple(replace(field, variance="signal") for field in self._classes.fields)
        batches = replace(self._classes, fields=signals).draws(count, seed)
        return (partial(self._outcomes, batch.parts) for batch in batches)

    def _outcomes(self, signals: Sequence[Draws], sites: Floats, covariates: Covariates) -> Floats:
        classes = self._classes
        parts = [field.predict(sites, covariates) for field in classes.fields]
        chances = classes.combine(parts).probabilities.T[:, :, None]
        errors = np.zeros((len(self.names), len(sites), signals[0].count))
        for code, part, signal in zip(classes.sampled, parts, signals):
            errors[code] = ((signal.at(sites, covariates).T - part.mean) / (part.sd + 1e-12)).T
        return chances + np.sqrt(chances * (1 - chances)) * errors
