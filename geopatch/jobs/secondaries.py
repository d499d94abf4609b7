"""`--secondary`: the other values of cokriging, from the same rows or from other points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, InputError, LimitError, listening, warn
from geopatch.jobs.covariates import Covariate
from geopatch.jobs.elsewhere import locate_beside
from geopatch.jobs.job import Job
from geopatch.jobs.settings import ReadOptions
from geopatch.jobs.source import Source
from geopatch.model.screening import screen
from geopatch.model.survey import Secondary, Survey
from geopatch.options import named
from geopatch.tables.columns import Columns
from geopatch.tables.locations import moved
from geopatch.tables.totals import without_totals

MOST_SECONDARIES = 15  # a stitch holds a value of each


def read_secondaries(
    job: Job,
    source: Source,
    survey: Survey,
    predictors: Mapping[str, Floats],
    maps: Mapping[str, Covariate],
) -> tuple[Secondary, ...]:
    """The secondary values of a survey. `predictors` are known at the source's rows."""
    options, found = job.settings.several, {}
    if len(options.secondary) > MOST_SECONDARIES:
        raise LimitError(f"There are more than {MOST_SECONDARIES} --secondary values. Give fewer.")
    for name, points in map(named, options.secondary):
        if points is None:
            columns, places, known = source.columns, source.found.coordinates, dict(predictors)
        else:
            columns, places = _other_points(job, source, survey, name, points)
            known = {key: each.at(places) for key, each in maps.items()}
        own = columns.name(name, "--secondary")
        if points is None and own == survey.value_name:
            continue  # in a batch, each value is in turn the secondary of the others
        if own in found:
            raise InputError(f"--secondary names {own!r} twice. Give it once, or rename one.")
        values, sides = columns.results(own)
        values = without_totals(columns.table, places, values)
        other = Survey(
            places, values, survey.geographic, known, None, columns.rows, own, survey.axis_names
        )
        other = replace(other, sides=sides if sides.any() else None, factors=survey.factors)
        found[own] = Secondary(_screened(other), options.transform_of(name))
    if options.secondary and not found and not job.in_batch:
        raise InputError(f"--secondary names the value itself, {survey.value_name!r}.")
    return tuple(found.values())


def _other_points(
    job: Job, source: Source, survey: Survey, name: str, points: Any
) -> tuple[Columns, Floats]:
    reading, crs = job.settings.reading, source.found.crs
    options = ReadOptions(decimal=reading.decimal)
    table = job.host.read_table(points, options, [name, *reading.axes[2:]])
    columns = Columns(table, reading.decimal, reading.missing)
    found = locate_beside(job, columns, survey, crs, source.found.dated, "--secondary")
    return columns, (moved(found, crs, job.host) if crs else found).coordinates


def _screened(survey: Survey) -> Survey:
    """Blanks are expected, and a predictor counts only if every sample has it."""
    measured = ~np.isnan(survey.values)
    survey = survey.take(measured) if measured.any() else survey
    whole = {name: each for name, each in survey.covariates.items() if np.isfinite(each).all()}
    heard: list[Any] = []
    try:
        with listening(heard.append, divert=True):
            survey = screen(replace(survey, covariates=whole))
    except InputError as error:
        raise InputError(str(error).replace("--value", "--secondary")) from error
    for warning in heard:
        warn(DataWarning(f"In the secondary value {survey.value_name!r}: {warning}"))
    if not np.ptp(survey.values):
        raise InputError(f"The --secondary {survey.value_name!r} is the same everywhere.")
    return survey
