"""The fit, on a sample of bounded size.

A uniform sample shows the long ranges, the trend and how the ground changes. It is too thin for the
nugget and the short ranges, so some compact clusters are taken whole.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.cluster.allocator import reusing_memory
from geopatch.cluster.points import Points, in_order, lots, places_of
from geopatch.cluster.sectors import in_space
from geopatch.cluster.survey import Common, RemoteSurvey, drawn_from
from geopatch.covariance.spaces import Space
from geopatch.errors import GeopatchWarning, listening, warn
from geopatch.jobs.ground import with_ground
from geopatch.jobs.job import Job
from geopatch.model.conditioning import condition_field
from geopatch.model.description import describe, summarise
from geopatch.model.fitted import Model
from geopatch.model.survey import Survey
from geopatch.model.trend import Trend

CLUSTERS, CLUSTER_POINTS = 16, 6_000


@dataclass(frozen=True, eq=False)
class Mean:
    """The survey's fitted trend, which all the sectors share."""

    space: Space
    trend: Trend
    offset: float
    coefficients: Floats

    def at(self, survey: Survey) -> Floats:
        """On the kriged scale, at some samples."""
        basis = self.trend.basis(self.space.embed(survey.coordinates), survey.covariates)
        return self.offset + basis @ self.coefficients[: basis.shape[1]]


@dataclass(frozen=True, eq=False)
class Pilot:
    """The model of so many `points`, with its `lines` of the summary and its part of the record.

    `track_variance` is that of a new track's error, and 0 unless tracks were levelled.
    """

    model: Model
    mean: Mean
    points: int
    track_variance: float
    lines: list[str]
    summary: dict[str, Any]
    warnings: list[GeopatchWarning]


def fit_on_worker(job: Job, remote: RemoteSurvey) -> Pilot:
    """Fit what the options leave out. The sample goes from worker to worker."""
    scheduler, samples = remote.scheduler, remote.samples
    with job.step("model"):
        flow = with_ground(job, samples.survey, samples.crs, None).flow
        chosen = _FitSample.of(remote, job.settings.engine.seed)
        batches = [scheduler.submit(drawn_from, each, chosen) for each in remote.pieces]
        fitted = scheduler.submit(_fit, scheduler.share(remote.common), flow, *batches)
        [(_, pilot)] = scheduler.as_they_end([fitted], job.runner, "Fitting")
        for each in pilot.warnings:
            warn(each)
    return pilot


@dataclass(frozen=True, eq=False)
class _FitSample:
    share: float
    seed: int
    geographic: bool
    centres: Floats
    radii: Floats

    @classmethod
    def of(cls, remote: RemoteSurvey, seed: int) -> _FitSample:
        spacing, count = remote.spacing, remote.samples.count
        is_small = count * (1 - spacing.share) <= CLUSTERS * CLUSTER_POINTS
        centres = np.random.default_rng(seed).choice(spacing.sample, 0 if is_small else CLUSTERS)
        points, sample = (in_space(each, spacing.geographic) for each in (centres, spacing.sample))
        # Counting the sample round a centre bounds its cluster, however the points crowd.
        expected = CLUSTER_POINTS * spacing.share
        rank = min(math.ceil(expected), len(sample) - 1)
        radii = [np.partition(np.linalg.norm(sample - p, axis=1), rank)[rank] for p in points]
        shrunk = np.array(radii) * math.sqrt(expected / math.ceil(expected))
        return cls(1.0 if is_small else spacing.share, seed, spacing.geographic, points, shrunk)

    def __call__(self, points: Points) -> Flags:
        chosen = lots(points, self.seed) < self.share
        places = in_space(places_of(points), self.geographic)
        for centre, radius in zip(self.centres, self.radii):
            near = np.flatnonzero(np.abs(places[:, 0] - centre[0]) < radius)
            chosen[near[np.linalg.norm(places[near] - centre, axis=1) < radius]] = True
        return chosen


@reusing_memory()
def _fit(common: Common, flow: Floats | None, *batches: Points) -> Pilot:
    survey, settings = common.survey(common.mended(in_order(batches))), common.job.settings
    said: list[GeopatchWarning] = []
    with listening(said.append, divert=True):
        survey = replace(survey, flow=flow)
        field = condition_field(survey, settings.model, settings.engine, common.job.runner)
    design, estimate = field.design, field.predictive.coefficients.estimate
    mean = Mean(design.space, design.trend, design.offset, estimate)
    lines = describe(field, common.example.length_unit)[:-1]  # the last is of this solve
    found = len(survey), field.findings.track_variance, lines, summarise(field), said
    return Pilot(field.model, mean, *found)
