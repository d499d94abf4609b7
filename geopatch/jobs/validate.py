"""The job `validate`: the cross-validation of one or more engines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.diagnostics import fidelity
from geopatch.diagnostics.folds import MOST_FOLDS, NEVER, numbered
from geopatch.diagnostics.gaps import describe_gaps
from geopatch.diagnostics.validation import Validation, cross_validate
from geopatch.engines.exact import check_size
from geopatch.engines.options import EngineOptions
from geopatch.engines.table import EXACT, engine_for
from geopatch.errors import InputError, LimitError
from geopatch.jobs.component_validation import ComponentComparison, validate_components
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.products import Products, Result
from geopatch.jobs.record import plain
from geopatch.jobs.samples import read_samples
from geopatch.jobs.text_table import aligned
from geopatch.model.conditioning import condition_field
from geopatch.model.field import Field
from geopatch.model.places import find_places, is_revisited, stations_of
from geopatch.model.specification import fit_model
from geopatch.model.survey import Survey
from geopatch.options import ModelOptions
from geopatch.running import Runner
from geopatch.tables.locations import Locations

SCORE_NAMES = ("rmse", "mae", "nlpd", "crps", "coverage", "msm", "seconds")
MAP_SCORES = ("map_rmse", "map_coverage")


@dataclass(eq=False)
class Comparison(Result):
    """The cross-validation of each engine on the same samples and folds."""

    by_engine: dict[str, Validation]
    folds: str
    against_exact: bool

    def products(self) -> Products:
        return super().products() | {"output": self.residuals, "scores": self._score_table}

    def describe_model(self) -> list[str]:
        first = next(iter(self.by_engine.values()))
        lines, unscored = [*first.notes, f"Folds: {self.folds}"], ~first.scored
        never = int(np.sum(first.fold == NEVER))
        odd = (
            "spikes, limits and lone classes"
            if self.samples.survey.factors
            else "spikes and limits"
        )
        counts = {odd: int(unscored.sum()) - never, "on no track": never}
        if unscored.any():
            causes = ", ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)
            lines.append(f"Samples not scored: {causes}")
        return lines + describe_gaps(first.between)

    def scalars(self) -> dict[str, Any]:
        return next(iter(self.scores().values()))

    def figures(self) -> dict[str, Any]:
        scores = {name: self.scalars()[name] for name in SCORE_NAMES[:5] + MAP_SCORES[:1]}
        return scores | next(iter(self.by_engine.values())).fit

    def scores(self) -> dict[str, dict[str, float | None]]:
        names = SCORE_NAMES + MAP_SCORES + fidelity.MEASURES * self.against_exact
        found = self.by_engine.items()
        return plain({engine: {n: each.scores[n] for n in names} for engine, each in found})

    def _score_table(self) -> Features:
        scores, names = self.scores().values(), self.scalars()
        columns = {name: np.array([row[name] for row in scores], dtype=float) for name in names}
        return Features({"engine": np.array(list(self.by_engine), dtype=object), **columns})

    def table(self) -> list[str]:
        lines = self._block(SCORE_NAMES + MAP_SCORES)
        return [*lines, "", *self._block(fidelity.MEASURES)] if self.against_exact else lines

    def _block(self, names: Sequence[str]) -> list[str]:
        rows = ([engine, *map(scores.get, names)] for engine, scores in self.scores().items())
        return aligned(["engine", *names], rows)

    def residuals(self) -> Features:
        """A point layer with a row for each engine and sample."""
        survey, parts = self.samples.survey, []
        for engine, validation in self.by_engine.items():
            residual = validation.values - validation.mean
            spread = np.sqrt(np.where(validation.variance > 0, validation.variance, np.nan))
            parts.append(
                {
                    "engine": np.full(len(survey), engine, dtype=object),
                    "row": survey.row_numbers,
                    "fold": validation.fold,
                    "observed": survey.values,
                    "mean": validation.mean,
                    "variance": validation.variance,
                    "residual": residual,
                    "z_score": residual / spread,
                    "levelled": validation.values,
                    "scored": validation.scored.astype(int),
                }
            )
        fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        coordinates = np.tile(survey.coordinates, (len(parts), 1))
        return Features(fields, Locations(coordinates, survey.axis_names, self.samples.crs))


def validate(
    job: Job,
    points: Any,
    value: str,
    engine: Sequence[str],
    folds: str | None,
    fold_count: int,
    group: str | None,
    against_exact: bool,
) -> Comparison | ComponentComparison:
    """Cross-validate engines. Several share one fitted kernel, so that only they differ."""
    settings, runner = job.settings, job.runner
    names = dict.fromkeys(engine or [settings.engine.engine])
    choices = [replace(settings.engine, engine=name) for name in names]
    methods = [engine_for(choice, runner) for choice in choices]
    samples, shared = read_samples(job, points, value, group), settings.model
    survey, by_engine = samples.survey, {}
    if survey.groups is not None:
        units, unit, quick = int(numbered(survey.groups).max()) + 1, "groups", True
    else:
        units, unit = len(stations_of(survey).first) * is_revisited(survey), "stations"
        quick = all(method.exact_leave_one_out for method in methods)
    folds = folds or ("loo" if quick and units <= MOST_FOLDS else "random")
    named = folds + f", of {units:,} {unit}, each with all its samples" * bool(units)
    if "confusion" in job.asked and not survey.classes:
        raise InputError("--confusion counts classes, so it needs --classes.")
    if against_exact:
        _check_exact(survey)
    if not survey.is_amount:
        scored = validate_components(job, samples, choices, folds, fold_count)
        return ComponentComparison(job, samples, scored, named)
    with job.step("validation"):
        if len(choices) > 1 and not settings.engine.engine_fit:
            shared = _fitted(survey, shared, choices[0], runner)
        exact: Field | None = None
        for choice in choices:
            model = shared
            if against_exact:
                model = _fitted(survey, shared, choice, runner)
                choice = replace(choice, engine_fit=False)
            found = cross_validate(survey, model, choice, folds, runner, fold_count)
            if against_exact:
                plain = replace(model, calibrate=False)
                field = condition_field(survey, plain, choice, runner)
                if exact is None or exact.model.kernel != field.model.kernel:
                    here = Runner(runner.threads, runner.progress)
                    exact = condition_field(survey, plain, EngineOptions(EXACT.name), here)
                found.scores.update(fidelity.against_exact(field, exact))
            by_engine[choice.engine] = found
    return Comparison(job, samples, by_engine, named, against_exact)


def _fitted(
    survey: Survey, model: ModelOptions, engine: EngineOptions, runner: Runner
) -> ModelOptions:
    """Options with nothing left to fit."""
    return ModelOptions(model=fit_model(survey, model, engine, runner)[0], variance=model.variance)


def _check_exact(survey: Survey) -> None:
    if not survey.is_amount or survey.secondaries:
        raise InputError(
            "--against-exact judges an engine on one amount. Leave out it, or --classes, "
            "--circular and --secondary."
        )
    try:
        check_size(len(find_places(survey).first))
    except LimitError as error:
        raise LimitError(
            f"--against-exact needs exact kriging, and {len(survey):,} points are too many for "
            "one matrix. Leave the option out, or validate a part of the area."
        ) from error
