"""Classes, by kriging for each an indicator that is 1 in it and 0 elsewhere (Journel 1983)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.kernels import Sum
from geopatch.engines.options import EngineOptions
from geopatch.errors import InputError
from geopatch.model.calibration import FEWEST
from geopatch.model.class_odds import Odds, fit_odds
from geopatch.model.components import Components, as_measured, condition_each
from geopatch.model.field import Field
from geopatch.model.model_file import load_model
from geopatch.model.prediction import Prediction
from geopatch.model.survey import Survey
from geopatch.model.transforms import normal_cdf
from geopatch.options import ModelOptions
from geopatch.running import Runner


class ClassPrediction(NamedTuple):
    """The `probabilities` (sites, classes), which sum to one. They are NaN at an unusable site."""

    probabilities: Floats

    @property
    def likeliest(self) -> Floats:
        """The number of the likeliest class, from 1."""
        known = np.isfinite(self.probabilities[:, 0])
        return np.where(known, self.probabilities.argmax(axis=1) + 1.0, np.nan)


@dataclass(frozen=True, eq=False)
class ClassField(Components):
    """Predicts the classes `survey.classes`. Only the `sampled` ones have a field, and a chance."""

    sampled: Indices
    odds: Odds

    def combine(self, parts: Sequence[Prediction]) -> ClassPrediction:
        chances = self._chances(parts)
        probabilities = np.zeros((len(chances), len(self.survey.classes))) + 0 * chances[:, :1]
        probabilities[:, self.sampled] = chances
        return ClassPrediction(probabilities)

    def realize(self, parts: Sequence[Prediction], draws: Sequence[Floats]) -> Floats:
        """Each class's kriging error, made exponential, races the others at the rate of its chance.

        So each wins just as often as its probability says, and in patches like those errors'.
        """
        chances, least = self._chances(parts), np.full(draws[0].shape, np.inf)
        winner = np.full(least.shape, np.nan)
        for code, chance, part, drawn in zip(self.sampled, chances.T, parts, draws):
            errors = (drawn - part.mean[:, None]) / (part.sd[:, None] + 1e-12)
            time = -np.log(normal_cdf(errors).clip(1e-300, 1 - 1e-16)) / (chance[:, None] + 1e-300)
            winner, least = np.where(time < least, code + 1.0, winner), np.minimum(time, least)
        return winner

    def _chances(self, parts: Sequence[Prediction]) -> Floats:
        means = np.column_stack([part.mean for part in parts])
        return self.odds.chances(means, sum(part.variance for part in parts))


def _with_borrowed_kernels(
    fields: tuple[Field, ...], options: ModelOptions, engine: EngineOptions, runner: Runner
) -> tuple[Field, ...]:
    """A class with too few samples to show its own kernel takes the commonest class's, scaled."""
    counts = [np.count_nonzero(field.survey.values) for field in fields]
    lender, found = fields[int(np.argmax(counts))], list(fields)
    for rank in (rank for rank, count in enumerate(counts) if count < FEWEST <= max(counts)):
        own = fields[rank].survey
        share = float(own.values.var() / lender.survey.values.var())
        terms = (
            replace(term, sill=share * (term.sill or 0.0)) for term in lender.model.kernel.terms
        )
        borrowed = [replace(options, kernel=Sum(tuple(terms)), adapt=None)]
        (found[rank],) = condition_each(own, [own.values], borrowed, engine, runner)
    return tuple(found)


def condition_classes(
    survey: Survey, options: ModelOptions, engine: EngineOptions, runner: Runner
) -> ClassField:
    """Fit what the options leave out, condition each class's indicator, and calibrate."""
    sampled = np.unique(survey.values).astype(np.intp)
    names = tuple(survey.classes[code] for code in sampled)
    # Adapting takes each border that a line crosses for rough ground, and spoils the gaps.
    each = [replace(as_measured(options), calibrate=False, adapt=bool(options.adapt))] * len(names)
    calibrate = options.calibrate
    if options.model is not None:
        stored = load_model(options.model)
        parts = dict(zip(stored.classes, stored.parts))
        if not parts:
            raise InputError("The model is not one of classes. Fit it with --classes.")
        for name in (name for name in names if name not in parts):
            raise InputError(f"The model was fitted without the class {name!r}. Fit it again.")
        each = [replace(options, model=parts[name], calibrate=False) for name in names]
        calibrate = stored.calibrate if calibrate is None else calibrate
    indicators = [(survey.values == code).astype(float) for code in sampled]
    fields = condition_each(survey, indicators, each, engine, runner)
    if options.model is None and options.kernel is None:
        fields = _with_borrowed_kernels(fields, each[0], engine, runner)
    if calibrate is None:
        calibrate = any(field.model.chosen_by != "given" for field in fields)
    models = tuple(field.model for field in fields)
    model = replace(models[0], parts=models, classes=names, calibrate=calibrate)
    odds = fit_odds(fields, runner) if calibrate and len(fields) > 1 else Odds()
    return ClassField(survey, model, fields, names, sampled, odds)
