"""The jobs `fit` and `validate`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.diagnostics.validation import Validation, cross_validate
from geopatch.mapping.job import Job
from geopatch.mapping.locations import Locations
from geopatch.mapping.samples import Samples, read_samples
from geopatch.model.building import fit_model
from geopatch.options import ModelOptions

SCORE_NAMES = ("rmse", "mae", "nlpd", "crps", "coverage", "msm", "seconds")


def fit(job: Job, points: Any, value: str) -> tuple[Samples, Any]:
    """The samples and their fitted `Model`, whose `to_json` is the model file."""
    samples = read_samples(job, points, value)
    with job.step("model"):
        model = fit_model(samples.survey, job.settings.model, job.settings.engine, job.runner)
    return samples, model


@dataclass(frozen=True)
class Comparison:
    """The cross-validation of each engine on the same samples and folds."""

    samples: Samples
    by_engine: dict[str, Validation]

    def scores(self) -> dict[str, dict[str, float | None]]:
        """What `validate --json` prints."""
        return {
            engine: {name: validation.scores[name] for name in SCORE_NAMES}
            for engine, validation in self.by_engine.items()
        }

    def table(self) -> list[str]:
        """The scores as aligned lines of text."""
        lines = [f"{'engine':<10}" + "".join(f"{name:>11}" for name in SCORE_NAMES)]
        for engine, scores in self.scores().items():
            cells = ["-" if score is None else f"{score:.4g}" for score in scores.values()]
            lines.append(f"{engine:<10}" + "".join(f"{cell:>11}" for cell in cells))
        return lines

    def residuals(self) -> tuple[Locations, dict[str, Any]]:
        """The coordinates and fields of a point layer with a row for each engine and sample."""
        survey, parts = self.samples.survey, []
        for engine, validation in self.by_engine.items():
            residual = survey.values - validation.mean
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
                }
            )
        fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        coordinates = np.tile(survey.coordinates, (len(parts), 1))
        return Locations(coordinates, survey.axis_names, self.samples.crs), fields


def validate(
    job: Job, points: Any, value: str, engines: Sequence[str], folds: str, fold_count: int = 5
) -> Comparison:
    """Cross-validate engines. Several share one fitted kernel, so that only they differ."""
    settings = job.settings
    names = dict.fromkeys(engines or [settings.engine.engine])
    choices = [replace(settings.engine, engine=name) for name in names]
    samples, model = read_samples(job, points, value), settings.model
    with job.step("validation"):
        if len(choices) > 1 and model.model is None:
            fitted = fit_model(samples.survey, model, choices[0], job.runner)
            model = ModelOptions(model=fitted, variance=model.variance)
        by_engine = {
            choice.engine: cross_validate(
                samples.survey, model, choice, folds, job.runner, fold_count
            )
            for choice in choices
        }
    return Comparison(samples, by_engine)
