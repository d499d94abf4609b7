"""The rasters that options name, each with a CRS if one is known."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from geopatch.geometry.crs import Crs, note_assumed_crs
from geopatch.geometry.grid import Raster
from geopatch.jobs.job import Job


def open_raster(job: Job, source: Any, what: str, points_crs: Crs | None) -> Raster:
    """The raster of an option, which messages call `what`."""
    return with_crs(job, job.host.open_raster(source), what, points_crs)


def with_crs(job: Job, raster: Raster, what: str, points_crs: Crs | None) -> Raster:
    """A raster in its own CRS, or else in that of `--raster-crs`, or else in that of the points."""
    given = job.settings.reading.raster_crs
    if raster.crs is None and given is not None:
        raster = replace(raster, crs=job.host.parse_crs(given))
    note_assumed_crs(what, raster.crs, points_crs)
    return replace(raster, crs=raster.crs or points_crs)
