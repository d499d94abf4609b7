"""Classes and directions in a job: their fields, their bands, and what is said of them."""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.diagnostics.component_scores import residuals_of
from geopatch.jobs.job import Job
from geopatch.jobs.samples import Samples
from geopatch.model.classes import condition_classes
from geopatch.model.components import Components
from geopatch.model.description import describe_engine, describe_kernel, describe_survey
from geopatch.model.directions import condition_directions
from geopatch.model.survey import Survey
from geopatch.tables.classes import listed


def condition_components(job: Job, samples: Samples) -> Components:
    """Fit and condition a value that is a class, which gives a `ClassField`, or a direction."""
    condition = condition_classes if samples.survey.classes else condition_directions
    with job.step("model"):
        return condition(samples.survey, job.settings.model, job.settings.engine, job.runner)


def component_bands(survey: Survey) -> dict[str, Callable[[Any], Floats]]:
    """Each output's name, and how it is taken from a prediction."""
    if survey.circular:
        return {name: attrgetter(name) for name in ("mean", "variance", "sd")}
    bands: dict[str, Any] = {"class": attrgetter("likeliest")}
    for code, name in enumerate(survey.classes):
        bands[f"probability_{name}"] = lambda found, code=code: found.probabilities[:, code]
    return bands


def class_names(survey: Survey, numbers: Floats) -> np.ndarray:
    """The names of classes that are numbered from 1, for a table."""
    names = np.array([None, *survey.classes], dtype=object)
    return names[np.nan_to_num(numbers).astype(np.intp)]


def component_columns(survey: Survey, prediction: Any) -> dict[str, Any]:
    """For each sample, its value beside a prediction of it."""
    columns = {name: band(prediction) for name, band in component_bands(survey).items()}
    observed = survey.values
    if survey.classes:
        observed, columns["class"] = (
            class_names(survey, n) for n in (observed + 1, columns["class"])
        )
    found = {"row": survey.row_numbers, "observed": observed}
    return found | columns | residuals_of(survey, prediction)


def describe_values(samples: Samples) -> str:
    """What the values are, in a few words."""
    survey = samples.survey
    if survey.classes:
        return f"in {len(survey.classes)} classes: {listed(survey.classes, 8)}"
    span = f"from {survey.values.min():.6g} to {survey.values.max():.6g}"
    return "as directions" if survey.circular else span


def describe_components(found: Components) -> list[str]:
    """The lines of the summary: a kernel for each component."""
    first = found.fields[0]
    lines = describe_survey(found.survey, found.model, first.findings)
    lines.append("Kernels, of each class's indicator:" if found.survey.classes else "Kernels:")
    for name, field in zip(found.names, found.fields):
        number = f"{found.survey.classes.index(name) + 1} " if found.survey.classes else ""
        cokriged = ", cokriged" * (field.model.coregion is not None)
        lines.append(f"  {number}{name}: {describe_kernel(field)}{cokriged}")
    return [*lines, describe_engine(first)]
