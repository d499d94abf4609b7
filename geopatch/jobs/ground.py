"""`--barrier` and `--direction`: from their layers to arrays in the samples' CRS."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.geometry.crs import Crs, differ, note_assumed_crs, transform_between
from geopatch.geometry.date_line import longitude_span
from geopatch.geometry.grid import Raster
from geopatch.geometry.outlines import lines_of, segments_of
from geopatch.geometry.raster_cells import cells_of, values_in
from geopatch.jobs.host import Lines
from geopatch.jobs.job import Job
from geopatch.jobs.rasters import with_crs
from geopatch.model.fitted import Model
from geopatch.model.ground import MOST_FLOW_SEGMENTS, barriers_near, check_is_map, flow_along
from geopatch.model.survey import Survey
from geopatch.tables.missing import codes_of, without_codes

_MARGIN = 0.1  # of the longer side of the samples' box


def with_ground(job: Job, survey: Survey, crs: Crs | None, stored: Model | None) -> Survey:
    """The survey with its flow, and with the barriers of the options or else of a stored model."""
    options = job.settings.model
    survey = replace(survey, crs=crs.definition if crs else None)
    if options.direction is not None:
        survey = replace(survey, flow=_read_flow(job, survey, crs))
    if options.barrier is not None:
        lines = _in_crs(job, job.host.read_lines(options.barrier), crs, "--barrier")
    elif stored is not None and stored.barriers:
        own = crs if stored.barrier_crs is None else job.host.parse_crs(stored.barrier_crs)
        lines = _in_crs(job, Lines(list(stored.barriers), own), crs, "--model")
    else:
        return survey
    return replace(survey, barriers=barriers_near(survey, lines))


def _in_crs(job: Job, lines: Lines, crs: Crs | None, flag: str) -> Sequence[Floats]:
    paths = [path for path in lines.paths if len(path) > 1]
    if not paths:
        raise InputError(f"There is no line or polygon in the {flag} layer.")
    if not all(np.isfinite(path).all() for path in paths):
        raise InputError(f"The {flag} layer has a vertex that is not a number. Mend it in a GIS.")
    note_assumed_crs(f"the {flag} layer", lines.crs, crs)
    if not differ(lines.crs, crs):
        return paths
    segments = segments_of(paths, bool(lines.crs and lines.crs.geographic))
    moved = transform_between(lines.crs, crs, job.host)(segments.reshape(-1, 2)).reshape(-1, 2, 2)
    return lines_of(moved[np.isfinite(moved).all(axis=(1, 2))])


def _read_flow(job: Job, survey: Survey, crs: Crs | None) -> Floats:
    check_is_map(survey, "--direction")
    source = _open_direction(job)
    if isinstance(source, Lines):
        return flow_along(survey, _in_crs(job, source, crs, "--direction"))
    raster = with_crs(job, source, "the --direction raster", crs)
    return _flow_of_azimuths(job, raster, _lattice(survey), crs)


def _open_direction(job: Job) -> Raster | Lines:
    source = job.settings.model.direction
    if not isinstance(source, (str, os.PathLike)):
        return job.host.read_lines(source)
    try:
        return job.host.open_raster(source)
    except InputError as as_raster:
        try:
            return job.host.read_lines(source)
        except InputError as as_lines:
            raise InputError(
                f"--direction takes a raster of azimuths or a layer of lines. {as_raster} "
                f"As a layer: {as_lines}"
            ) from as_lines


def _lattice(survey: Survey) -> Floats:
    """Evenly spaced places over the samples' box and a margin."""
    low, high = survey.coordinates[:, :2].min(axis=0), survey.coordinates[:, :2].max(axis=0)
    if survey.geographic:
        low[0], high[0] = longitude_span(survey.coordinates[:, 0])
    margin = _MARGIN * (high - low).max()
    low, high = low - margin, high + margin
    if survey.geographic:
        low[1], high = max(low[1], -90), np.minimum(high, (low[0] + 360, 90))
    step = np.sqrt(np.prod(high - low) / MOST_FLOW_SEGMENTS)
    axes = (np.arange(start + step / 2, stop - step / 2, step) for start, stop in zip(low, high))
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def _flow_of_azimuths(job: Job, raster: Raster, places: Floats, crs: Crs | None) -> Floats:
    """A segment at each place that has an azimuth. North is that of the raster's own CRS."""
    to_raster = transform_between(crs, raster.crs, job.host)
    codes = tuple(codes_of(job.settings.reading.missing))
    azimuths = without_codes(values_in(raster, cells_of(raster, to_raster(places))), codes)
    if not (known := np.isfinite(azimuths)).any():
        raise InputError(
            "The --direction raster has no value near the points. Check its CRS, and --crs."
        )
    if abs(wildest := max(azimuths[known], key=abs)) > 360:
        raise InputError(
            f"The --direction raster holds {wildest:g}, which is no azimuth in degrees. "
            f"If it stands for no data, give --missing {wildest:g}."
        )
    middles, angles = to_raster(places), np.radians(azimuths[known])
    spacings = np.linalg.norm(np.diff(middles[np.isfinite(middles).all(axis=1)], axis=0), axis=1)
    halves = np.column_stack([np.sin(angles), np.cos(angles)]) * np.median(spacings) / 4
    middles = middles[known]
    if raster.crs and raster.crs.geographic:
        halves[:, 1] *= np.cos(np.radians(middles[:, 1]))
    ends = np.stack([middles - halves, middles + halves], axis=1).reshape(-1, 2)
    flow = transform_between(raster.crs, crs, job.host)(ends).reshape(-1, 2, 2)
    return flow[np.isfinite(flow).all(axis=(1, 2))]
