"""The column of `--value`, as numbers, classes or directions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError, LimitError
from geopatch.jobs.job import Job
from geopatch.jobs.settings import Settings
from geopatch.jobs.source import Source
from geopatch.model.survey import Survey
from geopatch.options import flag_of
from geopatch.tables.classes import classes_of, recoded
from geopatch.tables.compass import bearings
from geopatch.tables.drawings import without_labels
from geopatch.tables.totals import without_totals

MOST_CLASSES = 64  # each is kriged
_OF_AMOUNTS = {
    "mean": "has no mean as a number",
    **dict.fromkeys(("transform", "error_field", "tracks", "outliers"), "is not an amount"),
    **dict.fromkeys(("edge", "edge_value", "interval", "levels"), "is not an amount"),
    **dict.fromkeys(("minimum", "maximum", "censored", "detection_limit"), "has no order"),
    **dict.fromkeys(("quantile", "exceed", "below"), "has no order"),
}
_OF_NO_CLASS = {
    "valid_range": "has no order",
    **dict.fromkeys(("sd", "variance"), "has a probability, which is its doubt"),
    "block": "has no average over a cell; `geopatch zonal` gives its area",
}


def read_values(job: Job, source: Source, value: str) -> Survey:
    """The survey of all the source's rows, before they are screened, without its predictors."""
    columns, found, fields, several = (
        source.columns,
        source.found,
        source.fields,
        job.settings.several,
    )
    value, table = columns.name(value, "--value"), columns.table
    check_options(job.settings)
    names: tuple[str, ...] = ()
    sides = np.zeros(0, dtype=int)
    if several.classes:
        values, names = classes_of(columns.labels(value, "--value"))
        if source.whole is not None:  # so that a class has one number in all the maps of a batch
            own, names = names, classes_of(source.whole.labels(value, "--value")).names
            values = recoded(values, own, {name: code for code, name in enumerate(names)})
        _check_classes(value, names)
    elif several.circular:
        values = bearings(columns, value)
    else:
        values, sides = columns.results(value, fields.get("censored"))
        values = without_labels(table, value, values)
    errors, tracks, group = map(fields.get, ("error_field", "tracks", "group"))
    survey = Survey(
        coordinates=found.coordinates,
        values=without_totals(table, found.coordinates, values),
        geographic=bool(found.crs and found.crs.geographic),
        errors=None if errors is None else columns.numbers(errors, "--error-field"),
        rows=columns.rows,
        usual_tracks=columns.table.usual_tracks,
        value_name=value,
        axis_names=found.names,
        sides=sides if sides.any() else None,
        track_labels=None if tracks is None else columns.labels(tracks, "--tracks"),
        groups=None if group is None else columns.labels(group, "--group"),
    )
    if several.circular:
        _check_directions(survey, job.settings.survey.valid_range)
    return replace(survey, classes=names, circular=several.circular)


def check_options(settings: Settings) -> None:
    """Refuse the options that have a meaning only for amounts."""
    several, given = settings.several, settings.given()
    if several.classes or several.circular:
        kind, flag = ("class", "--classes") if several.classes else ("direction", "--circular")
        for name, reason in (_OF_AMOUNTS | (_OF_NO_CLASS if several.classes else {})).items():
            if name in given and given[name] not in ("none", "keep"):
                raise InputError(f"{flag_of(name)} cannot go with {flag}: a {kind} {reason}.")


def _check_classes(value: str, names: tuple[str, ...]) -> None:
    if len(names) > MOST_CLASSES:
        raise LimitError(
            f"{value!r} has {len(names):,} classes; the limit is {MOST_CLASSES}. Merge some, or "
            "leave out --classes if it is an amount."
        )


def _check_directions(survey: Survey, valid: tuple[float, ...]) -> None:
    """A code such as 999 for a variable wind would pass for 279°."""
    low, high = valid or (-np.inf, np.inf)
    degrees: Floats = survey.values[(survey.values >= low) & (survey.values <= high)]
    if len(degrees) and abs(wildest := max(degrees.min(), degrees.max(), key=abs)) > 360:
        raise InputError(
            f"{survey.value_name!r} holds {wildest:g}, which is no direction in degrees. "
            f"If it stands for no data, give --missing {wildest:g}."
        )
