"""From the samples to a field that predicts: the second step of most jobs."""

from __future__ import annotations

from geopatch.mapping.job import Job
from geopatch.mapping.samples import Samples
from geopatch.model.building import build_field
from geopatch.model.field import Field


def condition(job: Job, samples: Samples) -> Field:
    """Fit what is left out, and condition the field on the samples."""
    with job.step("model"):
        return build_field(samples.survey, job.settings.model, job.settings.engine, job.runner)
