"""`validate` for classes and directions."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geopatch.arrays import Flags, Indices
from geopatch.diagnostics.component_scores import component_scores
from geopatch.diagnostics.folds import NEVER
from geopatch.diagnostics.scores import scored_rows
from geopatch.diagnostics.validation import check_folds, folds_of, held_out
from geopatch.engines.options import EngineOptions
from geopatch.jobs.components import component_columns, condition_components
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.products import Products, Result
from geopatch.jobs.samples import Samples
from geopatch.jobs.text_table import aligned
from geopatch.tables.locations import Locations


class _HeldOut(NamedTuple):
    prediction: Any
    fold: Indices
    scored: Flags
    scores: dict[str, Any]


@dataclass(eq=False)
class ComponentComparison(Result):
    """The cross-validation of each engine."""

    by_engine: dict[str, _HeldOut]
    folds: str

    def products(self) -> Products:
        own = {"output": self.residuals, "scores": self._score_table}
        return super().products() | own | {"confusion": self.confusion}

    def describe_model(self) -> list[str]:
        return [f"Folds: {self.folds}"]

    def scores(self) -> dict[str, dict[str, Any]]:
        return {engine: each.scores for engine, each in self.by_engine.items()}

    def scalars(self) -> dict[str, Any]:
        return self._numbers()[0]

    def figures(self) -> dict[str, Any]:
        return {name: each for name, each in self.scalars().items() if name != "seconds"}

    def _numbers(self) -> list[dict[str, float]]:
        scores = self.scores().values()
        return [{name: n for name, n in each.items() if name != "confusion"} for each in scores]

    def _score_table(self) -> Features:
        rows = self._numbers()
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return Features({"engine": np.array(list(self.by_engine), dtype=object), **columns})

    def confusion(self) -> Features:
        """A row for each engine and true class, with a count for each predicted class."""
        names, scores = self.samples.survey.classes, self.scores()
        rows = [row for each in scores.values() for row in each["confusion"].values()]
        columns = {
            "engine": np.array(list(scores), dtype=object).repeat(len(names)),
            "observed": np.array(names * len(scores), dtype=object),
        }
        counts = {f"predicted_{name}": np.array([row[name] for row in rows]) for name in names}
        return Features(columns | counts)

    def table(self) -> list[str]:
        rows = [[engine, *row.values()] for engine, row in zip(self.by_engine, self._numbers())]
        lines = aligned(["engine", *self.scalars()], rows)
        for engine, scores in self.scores().items():
            if matrix := scores.get("confusion"):
                counts = [[name, *row.values()] for name, row in matrix.items()]
                lines += [
                    "",
                    f"Confusion matrix of {engine}: observed in rows, predicted in columns",
                ]
                lines += aligned(["", *matrix], counts)
        return lines

    def residuals(self) -> Features:
        """A point layer with a row for each engine and sample."""
        survey = self.samples.survey
        parts = [
            {"engine": np.full(len(survey), engine, dtype=object), "fold": each.fold}
            | component_columns(survey, each.prediction)
            | {"scored": each.scored.astype(int)}
            for engine, each in self.by_engine.items()
        ]
        fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        coordinates = np.tile(survey.coordinates, (len(parts), 1))
        return Features(fields, Locations(coordinates, survey.axis_names, self.samples.crs))


def validate_components(
    job: Job, samples: Samples, engines: Sequence[EngineOptions], folds: str, count: int
) -> dict[str, _HeldOut]:
    """Predict each sample from the others. The kernels are fitted once, to all the data."""
    by_engine = {}
    for engine in engines:
        started, own = (
            time.perf_counter(),
            replace(job, settings=replace(job.settings, engine=engine)),
        )
        check_folds(samples.survey, engine, folds, job.runner)
        found = condition_components(own, samples)
        with job.step("validation"):
            fold, closed_form = folds_of(found.leading, folds, count)
            parts = [held_out(field, fold, closed_form)[1] for field in found.fields]
        scored = scored_rows(found.leading) & (fold != NEVER) & np.isfinite(parts[0].mean)
        prediction = found.combine(parts)
        scores = component_scores(samples.survey, prediction, scored)
        scores["seconds"] = time.perf_counter() - started
        by_engine[engine.engine] = _HeldOut(prediction, fold, scored, scores)
    return by_engine
