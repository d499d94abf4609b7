"""The grid of a map or a cube, and the plane of each of its slices."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

from geopatch.errors import LimitError, listening
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.job import Job
from geopatch.jobs.masks import within_distance
from geopatch.jobs.samples import Samples
from geopatch.jobs.slices import MOST_PLANES
from geopatch.jobs.target import plan_target


def plan_grid(job: Job, samples: Samples, bands: int) -> TargetGrid:
    """The cells of the middle slice. In a batch they are those of all its maps."""
    with job.step("grid"):
        axes = samples.slice_axes(job.settings.grid.slice)
    if (planes := bands * math.prod(len(axis.levels) for axis in axes)) > MOST_PLANES:
        raise LimitError(
            f"The raster would have {planes:,} bands in all its slices; the limit is "
            f"{MOST_PLANES:,}. Give --slice fewer levels."
        )
    if job.target is None:
        target = plan_target(middle_slice(job, samples), samples)
    elif reach := job.settings.grid.max_distance:
        target = replace(job.target, near=within_distance(samples.survey, reach))
    else:
        target = job.target
    if samples.survey.factors:
        with job.step("grid"):
            windows = target.grid.windows()
            looked_up = job.runner.stream(lambda w: samples.rasters_at(target.cells(w)[1]), windows)
            deque(looked_up, maxlen=0)
            samples.warn_of_unsampled()
    return target


def middle_slice(job: Job, samples: Samples) -> Job:
    """The same job with one level of each --slice. It shares the warnings and the timings."""
    with listening(lambda _: None, divert=True):
        axes = samples.slice_axes(job.settings.grid.slice)
    if all(len(axis.levels) == 1 for axis in axes):
        return job
    middle = [f"{axis.name}={axis.labels()[len(axis.levels) // 2]}" for axis in axes]
    grid = replace(job.settings.grid, slice=tuple(middle))
    return replace(job, settings=replace(job.settings, grid=grid))
