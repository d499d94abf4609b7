"""One sector as an ordinary field, on a worker. It lasts only as long as its task."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Flags
from geopatch.cluster.grafting import SectorOptions
from geopatch.cluster.pilot import Mean, Pilot, fit_on_worker
from geopatch.cluster.points import Points, in_order
from geopatch.cluster.sectors import Sectors
from geopatch.cluster.shuffle import shuffled
from geopatch.cluster.survey import Common, RemoteSurvey, Sampled
from geopatch.cluster.top import cut_top
from geopatch.errors import GeopatchWarning, listening
from geopatch.jobs.job import Job
from geopatch.model.conditioning import condition_field
from geopatch.model.field import Field
from geopatch.options import ModelOptions
from geopatch.running import Runner
from geopatch.scheduler import Scheduler

# In spacings. Each sector levels its own stretch of a track, so those need room to be blended.
OVERLAP, OVERLAP_OF_TRACKS = 12.0, 48.0
_SKETCH_POINTS = 4_000


@dataclass(frozen=True, eq=False)
class Solved:
    """The field of the sector `number`, which of its samples are its `own`, and its warnings."""

    number: int
    field: Field
    own: Flags
    warnings: list[GeopatchWarning]


@dataclass(frozen=True, eq=False)
class Solver:
    """What all the sectors' tasks share."""

    common: Common
    sectors: Sectors
    pilot: Pilot

    def solve(self, number: int, frame: Any) -> Solved:
        """Condition on a sector's frame, in the order of the files, by which tracks are found."""
        survey = self.common.survey(in_order([points_in(frame)]))
        settings, said = self.common.job.settings, list[GeopatchWarning]()
        options = ModelOptions(model=self.pilot.model, variance=settings.model.variance)
        engine = SectorOptions.of(settings.engine, self.sectors, number)
        with listening(said.append, divert=True):
            field = condition_field(survey, options, engine, self.common.job.runner)
        if len(self.sectors) > 1:
            field = _with_track_variance(_with_mean(field, self.pilot.mean), self.pilot)
        return Solved(number, field, self.sectors.holds(number, survey.coordinates), said)


def points_in(frame: Any) -> Points:
    """The columns of a sector's frame."""
    return {name: frame[name].to_numpy() for name in frame.columns}


def _with_mean(field: Field, mean: Mean) -> Field:
    """The field with the survey's trend in place of its own, so that sectors agree in gaps."""
    design, coefficients = field.design, copy(field.predictive.coefficients)
    rows = np.arange(0, design.samples, design.samples // 10_000 + 1)
    basis = design.columns[rows, 1 : design.columns.shape[1] - design.uncertain]
    if not basis.shape[1]:
        return field
    shared = np.linalg.lstsq(basis, mean.at(field.survey.take(rows)) - design.offset, rcond=None)
    coefficients.estimate = np.pad(shared[0], (0, design.uncertain))
    coefficients.contrast = np.append(1.0, -coefficients.estimate)
    return replace(field, predictive=replace(field.predictive, coefficients=coefficients))


def _with_track_variance(field: Field, pilot: Pilot) -> Field:
    """A sector's few tracks say little of a new one, and would leave steps in the variance."""
    if not pilot.track_variance or field.variance == "signal":
        return field
    included = field.predictive.track_errors and (field.covariance.nugget, pilot.track_variance)
    return replace(
        field,
        findings=replace(field.findings, track_variance=pilot.track_variance),
        predictive=replace(field.predictive, track_errors=included),
    )


@dataclass(frozen=True, eq=False)
class RemoteField:
    """The model and the sectors. `frames` are the futures of their points, and `shared` is that
    of the `solver`.
    """

    scheduler: Scheduler
    samples: Sampled
    solver: Solver
    shared: Any
    frames: list[Any]

    @classmethod
    def of(cls, job: Job, remote: RemoteSurvey) -> RemoteField:
        """Fit, cut and shuffle. Nothing is conditioned until it is asked for."""
        pilot, scheduler = fit_on_worker(job, remote), remote.scheduler
        with job.step("cutting"):
            overlap = OVERLAP_OF_TRACKS if pilot.track_variance else OVERLAP
            sectors = Sectors.of(cut_top(remote, pilot.model, job.runner), remote.spacing, overlap)
        with job.step("shuffling"):
            frames = shuffled(remote, sectors)
            remote.pieces.clear()  # the scheduler can still read them again
            scheduler.wait(frames, job.runner, "Shuffling")
        solver = Solver(remote.common, sectors, pilot)
        return cls(scheduler, remote.samples, solver, scheduler.share(solver), frames)

    def sketch(self, job: Job) -> Field:
        """The model on a few samples, which tells figures and checks of its shape and scale."""
        survey = self.samples.survey
        rows = np.random.default_rng(0).permutation(len(survey))[:_SKETCH_POINTS]
        rows = np.union1d(rows, [survey.values.argmin(), survey.values.argmax()])
        plain = ModelOptions(
            model=self.solver.pilot.model, calibrate=False, tracks="none", outliers="keep"
        )
        with listening(lambda _: None, divert=True):
            return condition_field(survey.take(rows), plain, job.settings.engine, Runner(1))

    def describe(self) -> list[str]:
        """The lines of the summary on the model and the solve."""
        pilot, count = self.solver.pilot, len(self.frames)
        parts = ["patchwork", f"{count:,} sector{'s' * (count > 1)} on the workers"]
        parts += ["variance calibrated locally"] * pilot.model.calibrate
        return [*describe_sample(pilot, self.samples), *pilot.lines, f"Engine: {', '.join(parts)}"]


def describe_sample(pilot: Pilot, samples: Sampled) -> list[str]:
    """The summary's line on the sample, if that is not all the points."""
    line = f"Sample: {pilot.points:,} points, for the trend and for what is fitted"
    return [line] * (pilot.points < samples.count)
