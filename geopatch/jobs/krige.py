"""The job `krige`: a conditioned field on a grid."""

from __future__ import annotations

from typing import Any

from geopatch.jobs import tiles
from geopatch.jobs.bands import bands_of
from geopatch.jobs.conditioning import checked_scores
from geopatch.jobs.job import Job
from geopatch.jobs.kriged_map import KrigedMap
from geopatch.jobs.samples import read_samples
from geopatch.jobs.target import plan_target
from geopatch.model.conditioning import condition_field


def krige(job: Job, points: Any, value: str) -> KrigedMap:
    """Read, fit and condition. The cells are computed when they are read or saved."""
    samples = read_samples(job, points, value)
    target = plan_target(job, samples)
    with job.step("grid"):
        tiles.check_single_precision(samples.survey.values)
    with job.step("model"):
        field = condition_field(samples.survey, job.settings.model, job.settings.engine, job.runner)
    bands = list(bands_of(job.settings.bands))
    return KrigedMap(job, samples, field, target, bands, checked_scores(job, samples, field))
