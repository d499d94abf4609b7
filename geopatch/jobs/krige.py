"""The job `krige`: a conditioned field on a grid."""

from __future__ import annotations

from typing import Any

from geopatch.errors import InputError
from geopatch.geometry.target import TargetGrid
from geopatch.jobs import tiles
from geopatch.jobs.bands import bands_of
from geopatch.jobs.component_map import ComponentMap
from geopatch.jobs.components import component_bands, condition_components
from geopatch.jobs.conditioning import checked_scores
from geopatch.jobs.cube import Cube
from geopatch.jobs.grid_plan import middle_slice, plan_grid
from geopatch.jobs.job import Job
from geopatch.jobs.kriged_map import KrigedMap
from geopatch.jobs.products import Gridded
from geopatch.jobs.samples import Samples, read_samples
from geopatch.model.conditioning import condition_field


def krige(job: Job, points: Any, value: str) -> Gridded:
    """Read, fit and condition. The cells are computed when they are read or saved."""
    samples = read_samples(job, points, value)
    amount = samples.survey.is_amount
    bands = list(bands_of(job.settings.bands) if amount else component_bands(samples.survey))
    target, flat = plan_grid(job, samples, len(bands)), middle_slice(job, samples)
    _check_outputs(job, samples, is_cube=flat is not job)
    mapped = (_of_amounts if amount else _of_components)(flat, samples, target, bands)
    if flat is job:
        return mapped
    return Cube(job, samples, mapped.field, target, bands, mapped).of(mapped.components)


def _of_amounts(job: Job, samples: Samples, target: TargetGrid, bands: list[str]) -> Gridded:
    with job.step("grid"):
        tiles.check_single_precision(samples.survey.values)
    with job.step("model"):
        field = condition_field(samples.survey, job.settings.model, job.settings.engine, job.runner)
    return KrigedMap(job, samples, field, target, bands, checked_scores(job, samples, field))


def _of_components(job: Job, samples: Samples, target: TargetGrid, bands: list[str]) -> Gridded:
    found = condition_components(job, samples)
    return ComponentMap(job, samples, found.leading, target, bands).of(found)


def _check_outputs(job: Job, samples: Samples, is_cube: bool) -> None:
    if not samples.survey.is_amount:
        kind = "classes" if samples.survey.classes else "directions"
        if "contours" in job.asked:
            raise InputError(f"--contours needs amounts, and {kind} have no order. Leave it out.")
        if "report" in job.asked:
            raise InputError(
                f"--report judges amounts, not {kind}. Use --plot, and `geopatch validate`."
            )
    if is_cube and "report" in job.asked:
        raise InputError("--report judges one map. Give --slice one level, or use --plot.")
