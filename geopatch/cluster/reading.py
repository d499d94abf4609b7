"""The task that reads one piece of a survey on a worker."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geopatch.arrays import Flags, Indices
from geopatch.cluster.pieces import Piece
from geopatch.cluster.points import Points, places_of, points_of, take
from geopatch.cluster.tally import Tally
from geopatch.covariance.spaces import on_unit_sphere
from geopatch.errors import FitWarning, GeopatchWarning, InputError, listening, warn
from geopatch.geometry.date_line import wrapped_into
from geopatch.jobs.job import Job
from geopatch.jobs.parts import naming, read_part
from geopatch.jobs.predictors import read_predictors
from geopatch.jobs.samples import Samples, read_samples
from geopatch.jobs.source import Request, Source
from geopatch.jobs.values import read_values
from geopatch.model.nodata import is_nowhere
from geopatch.model.survey import Survey
from geopatch.tables.conditions import matching
from geopatch.tables.joined import Schema, tracks_of_part
from geopatch.tables.part_rows import Numbering

_EXAMPLE_ROWS = 200
# One part may lie outside --where or a raster. That is at fault only if all do.
_NOTHING_HERE = ("No row is left by --where", "has no value at any point")


@dataclass(frozen=True)
class Reading:
    """What all the tasks share. With `hull`, the outline of the points is needed exactly."""

    job: Job
    request: Request
    numbering: Numbering
    hull: bool


@dataclass
class Report:
    """What the client learns of a piece, which has `rows` rows and `usable` points.

    `extremes` are the points that bound its places and values. `example` has a few samples as a job
    on one machine would read them, and so all the names and units. `at_zero` counts the points at
    (0, 0), which only the whole survey can show to be false.
    """

    rows: int = 0
    usable: int = 0
    at_zero: int = 0
    outside: Tally = field(default_factory=Tally)
    missing: Tally = field(default_factory=Tally)
    lacking: set[str] = field(default_factory=set)
    schema: Schema | None = None
    extremes: Points | None = None
    example: Samples | None = None
    labels: dict[float, Any] = field(default_factory=dict)
    warnings: list[GeopatchWarning] = field(default_factory=list)
    refusal: InputError | None = None


def read_piece(reading: Reading, piece: Piece, rank: int) -> tuple[Points | None, Report]:
    """The usable points of a piece, if it has any, and its report."""
    _check_visible(piece)
    job, report = replace(reading.job, warnings=[], timings={}), Report()
    part = reading.numbering.names[piece.part]
    name = part + f" (counted after its first {piece.before:,} rows)" * bool(piece.before)
    with listening(report.warnings.append, divert=True), naming(part), piece.as_file() as file:
        table = read_part(job, file, name, reading.request.wanted)
        if table is None:
            return None, report
        before = reading.numbering.before[piece.part] + piece.before
        table.rows = reading.numbering.rows(table.rows.astype(np.int64) + before)
        report.schema = Schema.of(table)
        try:
            return _usable_points(
                job, reading, reading.request.placed(job, table), part, rank, report
            ), report
        except InputError as error:
            if not any(words in str(error) for words in _NOTHING_HERE):
                raise
            report.refusal = error
            report.missing = Tally.of(table.rows[: report.rows])
            report.lacking = {"covariates"} if report.rows else set()
            return None, report


def _check_visible(piece: Piece) -> None:
    with suppress(OSError):
        if piece.path.stat().st_size == piece.size:
            return
    from distributed import get_worker

    raise InputError(
        f"The Dask worker at {get_worker().address} cannot see the part {piece.path}, or sees "
        "another file there. Every worker needs the parts under the same path."
    )


def _usable_points(
    job: Job, reading: Reading, source: Source, part: str, rank: int, report: Report
) -> Points | None:
    source = source.take(matching(source.columns, reading.request.where))
    survey = read_values(job, source, reading.request.values[0])
    report.rows = len(survey)
    survey = replace(survey, covariates=read_predictors(job, source).values)
    marked = source.columns.table.tracks
    if survey.track_labels is not None and source.fields["tracks"] == marked:
        survey = replace(survey, track_labels=tracks_of_part(survey.track_labels, part))
    usable = _screened(job, survey, report)
    if not usable.any():
        return None
    report.example = _example(job, source, reading.request.values[0], usable)
    points, report.labels = points_of(survey.take(usable), rank)
    at_zero = (points["x"] == 0) & (points["y"] == 0)
    report.usable, report.at_zero = len(at_zero), int(at_zero.sum())
    report.extremes = take(points, _extremes(points, at_zero, survey.geographic, reading.hull))
    return points


def _screened(job: Job, survey: Survey, report: Report) -> Flags:
    """The rows to keep. This is the share of `model.screening` that needs no other part."""
    values, (low, high) = survey.values, job.settings.survey.valid_range or (-np.inf, np.inf)
    outside = np.isfinite(values) & ((values < low) | (values > high))
    unstated = np.isinf(values) & (survey.sides is not None and survey.sides != 0)
    lacking = {
        "coordinates": ~np.isfinite(survey.coordinates).all(axis=1)
        | is_nowhere(survey.coordinates),
        repr(survey.value_name): ~np.isfinite(values) & ~unstated,
        **{f"covariate {name!r}": ~np.isfinite(each) for name, each in survey.covariates.items()},
        **({} if survey.errors is None else {"error field": ~np.isfinite(survey.errors)}),
    }
    missing = np.logical_or.reduce(list(lacking.values())) & ~outside
    report.lacking = {name for name, rows in lacking.items() if (rows & missing).any()}
    report.outside, report.missing = (Tally.of(survey.row_numbers[n]) for n in (outside, missing))
    return ~outside & ~missing


def _example(job: Job, source: Source, value: str, usable: Flags) -> Samples | None:
    """None if the piece has too few samples to stand for a survey."""
    chosen, rows = np.zeros_like(usable), np.flatnonzero(usable)
    chosen[rows[:: len(rows) // _EXAMPLE_ROWS + 1]] = True
    said: list[GeopatchWarning] = []
    try:
        with listening(said.append, divert=True):
            example = read_samples(job, source.take(chosen), value)
    except InputError as error:
        if str(error).startswith("Kriging needs at least"):
            return None
        raise
    for each in said:
        if isinstance(each, FitWarning):  # of the model file; the others are of these few rows
            warn(each)
    return example


def _extremes(points: Points, at_zero: Flags, geographic: bool, hull: bool) -> Indices:
    placed, values = np.flatnonzero(~at_zero), points["value"]
    places = places_of(points)[placed]
    if geographic and len(places):
        places = wrapped_into(places, places[0, 0], places[0, 0])
    measured = np.flatnonzero((points["side"] == 0) & (values > 0))
    found = [np.flatnonzero(at_zero)[:1], _ends(values, measured)]
    for side in (-1, 0, 1):
        found.append(_ends(values, np.flatnonzero(points["side"] == side)))
        found.append(np.flatnonzero((points["side"] == side) & np.isinf(values))[:1])
    found += [_ends(column, placed) for name, column in points.items() if name != "track"]
    axes = [*places.T, *(on_unit_sphere(places).T if geographic else ())]
    found += [placed[_ends(axis, np.arange(len(placed)))] for axis in axes]
    if hull and len(places) > 2:
        from scipy.spatial import ConvexHull, QhullError

        with suppress(QhullError):  # points on one line, whose ends are known
            found.append(placed[ConvexHull(places - places[0]).vertices])
    return np.unique(np.concatenate(found))


def _ends(column: np.ndarray, rows: Indices) -> Indices:
    own = column[rows]
    return rows[[own.argmin(), own.argmax()]] if len(rows) else rows
