"""A survey that stays on the workers, and the bounded sample of it that the client has."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add, itemgetter
from typing import Any

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.cluster.pieces import pieces_of
from geopatch.cluster.points import ROWS_A_PART, Points, in_order, lots, places_of, survey_of, take
from geopatch.cluster.reading import Reading, Report, read_piece
from geopatch.cluster.sectors import Spacing
from geopatch.errors import DataWarning, GeopatchWarning, InputError, listening, warn
from geopatch.jobs.job import Job
from geopatch.jobs.parts import NO_ROWS, warn_once_each
from geopatch.jobs.samples import Samples
from geopatch.jobs.settings import GridOptions
from geopatch.jobs.source import Request
from geopatch.model.screening import screen
from geopatch.model.survey import Survey
from geopatch.running import Runner
from geopatch.scheduler import Scheduler
from geopatch.tables.joined import check_alike
from geopatch.tables.part_rows import Numbering, short_names

SAMPLE = 100_000


@dataclass(frozen=True)
class Sampled(Samples):
    """Samples whose survey is a uniform sample of `total` points, with their extremes."""

    total: int = 0

    @property
    def count(self) -> int:
        return self.total


@dataclass(frozen=True, eq=False)
class Common:
    """What every task knows of the whole survey.

    `example` has its names and rasters, and `labels` the names of its tracks. Points at the
    `false_places` are left out, and `limits` has the number for a limit that is not stated.
    """

    job: Job
    example: Samples
    numbering: Numbering
    labels: dict[float, Any]
    false_places: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    limits: dict[float, float] = field(default_factory=dict)

    def mended(self, points: Points) -> Points:
        """The points as the screening of the whole survey leaves them."""
        for x, y in self.false_places:
            points = take(points, (points["x"] != x) | (points["y"] != y))
        for unstated, limit in self.limits.items():
            points = points | {
                "value": np.where(points["value"] == unstated, limit, points["value"])
            }
        return points

    def survey(self, points: Points) -> Survey:
        """The survey of some points."""
        return survey_of(points, self.example.survey, self.numbering, self.labels)


@dataclass(frozen=True, eq=False)
class RemoteSurvey:
    """`pieces` are the futures of the points, each with its report. `blank` has their columns."""

    scheduler: Scheduler
    pieces: list[Any]
    blank: Points
    common: Common
    samples: Sampled
    spacing: Spacing


def read_on_workers(job: Job, request: Request) -> RemoteSurvey | None:
    """Read and screen the job's parts. None if they are all too small to say what they hold."""
    scheduler, names = Scheduler(job.runner.client), short_names(job.parts)
    numbering = Numbering(names, [rank * ROWS_A_PART for rank in range(len(names))])
    grid, abroad = job.settings.grid, _for_workers(job, request)
    hull = grid.mask_is_hull or grid.out_crs is not None or grid.like is not None
    reading = scheduler.share(Reading(abroad, request, numbering, hull))
    pieces = [
        each for rank, path in enumerate(job.parts) for each in pieces_of(rank, path.absolute())
    ]
    futures = [scheduler.submit(read_piece, reading, each, n) for n, each in enumerate(pieces)]
    parts = [names[each.part] for each in pieces]
    reports, example = _reports(job, scheduler, futures, parts)
    if example is None:
        return None
    labels = {code: label for each in reports for code, label in each.labels.items()}
    common = Common(abroad, example, numbering, labels)
    _warn_of_dropped(job, reports, numbering)
    futures = [future for future, report in zip(futures, reports) if report.usable]
    count = sum(each.usable for each in reports)
    share, seed = min(SAMPLE / count, 1.0), job.settings.engine.seed
    drawn = [scheduler.submit(drawn_from, each, _ByLot(share, seed)) for each in futures]
    batches = scheduler.gather(drawn, lambda: job.runner.report("Reading", 1.0))
    sample = in_order([*batches, *(each.extremes for each in reports if each.extremes)])
    common, survey = _screened(job, common, sample)
    if (common.false_places == 0).all(axis=1).any():
        count -= sum(each.at_zero for each in reports)
    dropped = sum(each.rows for each in reports) - count
    samples = Sampled(**vars(replace(example, survey=survey, dropped=dropped)), total=count)
    sample = common.mended(sample)
    uniform = lots(sample, seed) < share
    # A few stations with very many rows may all be missed by the lot.
    spacing = Spacing(places_of(sample)[uniform | (uniform.sum() < 2)], share, survey.geographic)
    return RemoteSurvey(scheduler, futures, take(sample, np.arange(0)), common, samples, spacing)


def _for_workers(job: Job, request: Request) -> Job:
    """The job without what only the client reads."""
    model = replace(job.settings.model, model=request.stored, direction=None)
    settings = replace(job.settings, model=model, grid=GridOptions(block=job.settings.grid.block))
    return Job(job.host, settings, Runner(threads=1))


def _reports(
    job: Job, scheduler: Scheduler, futures: list[Any], parts: list[str]
) -> tuple[list[Report], Samples | None]:
    """The pieces' reports, and the first of their examples."""
    asked = [scheduler.submit(itemgetter(1), each) for each in futures]
    reports, first = [Report()] * len(futures), len(futures)
    example = None
    for rank, report in scheduler.as_they_end(asked, job.runner, "Reading", parts):
        if report.example is not None and rank < first:
            example, first = report.example, rank
        reports[rank] = replace(report, example=None)
    schemas = {part: each.schema for part, each in zip(parts, reports) if each.schema}
    if not schemas:
        raise InputError(NO_ROWS)
    check_alike(schemas, job.settings.reading.crs is not None)
    warn_once_each((said for each in reports for said in each.warnings), "in other parts")
    if not any(each.usable for each in reports):
        raise next((each.refusal for each in reports if each.refusal), None) or InputError(
            "No usable points: every row of the parts lacks a place or a value, or lies outside "
            "--valid-range. Check --value, --coords and --missing."
        )
    return reports, example


def _warn_of_dropped(job: Job, reports: list[Report], numbering: Numbering) -> None:
    rows = sum(each.rows for each in reports)
    outside = reduce(add, (each.outside for each in reports))
    missing = reduce(add, (each.missing for each in reports))
    if outside.count:
        words = "--valid-range, {:g} to {:g}".format(*job.settings.survey.valid_range)
        warn(
            DataWarning(
                f"Dropped {outside.count:,} of {rows:,} rows with values outside {words} "
                f"({outside.named(numbering)})."
            )
        )
    if missing.count:
        names = " or ".join(sorted({name for each in reports for name in each.lacking}))
        warn(
            DataWarning(
                f"Dropped {missing.count:,} of {rows - outside.count:,} rows with missing or "
                f"infinite {names} ({missing.named(numbering)})."
            )
        )


def _screened(job: Job, common: Common, sample: Points) -> tuple[Common, Survey]:
    """Screen the sample, whose extremes show the faults, and note what was done for the rest."""
    said: list[GeopatchWarning] = []
    with listening(said.append, divert=True):
        survey = screen(common.survey(sample), (), job.settings.survey.detection_limit)
    for each in said:
        # The sectors count the repeats, and a false place has a warning of its own.
        if "repeat the place" not in str(each) and not str(each).startswith("Dropped"):
            warn(type(each)(re.sub(r" and [\d,]+ more", " and others", str(each))))  # of a sample
    places = places_of(sample)
    kept = np.isin(places @ [1, 1j], survey.coordinates @ [1, 1j])
    read = sample["value"][kept]
    limits = dict(zip(read[np.isinf(read)].tolist(), survey.values[np.isinf(read)].tolist()))
    survey = replace(survey, crs=common.example.survey.crs)
    return replace(common, false_places=np.unique(places[~kept], axis=0), limits=limits), survey


@dataclass(frozen=True)
class _ByLot:
    share: float
    seed: int

    def __call__(self, points: Points) -> Flags:
        return lots(points, self.seed) < self.share


def drawn_from(piece: tuple[Points, Report], chosen: Callable[[Points], Flags]) -> Points:
    """The task that takes a sample of a piece."""
    return take(piece[0], chosen(piece[0]))
