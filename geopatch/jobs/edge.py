"""`--edge`: points along a margin or a shore, where the value is known."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.spaces import on_unit_sphere
from geopatch.errors import DataWarning, InputError, warn
from geopatch.geometry.crs import Crs, note_assumed_crs, transform_between
from geopatch.geometry.outlines import segments_of, spread_along
from geopatch.jobs.covariates import Covariate
from geopatch.jobs.job import Job
from geopatch.model.places import stations_of
from geopatch.model.survey import Survey
from geopatch.neighbours import Neighbours

_FEWEST, _ALWAYS_AFFORDABLE = 100, 400  # points
_LEVELS = 4
_SPACING_PROBES = 2000


def read_edge(
    job: Job, survey: Survey, crs: Crs | None, rasters: Mapping[str, Covariate]
) -> Survey:
    """The points of the edge, with its value and the covariates there."""
    if survey.coordinates.shape[1] < 2 or len(stations_of(survey).first) < 2:
        raise InputError("--edge needs points that are spread over a map. See --coords.")
    for name in survey.covariates.keys() - rasters.keys():
        raise InputError(
            f"The covariate {name!r} is a column, so it is not known along --edge. "
            f"Give --covariate {name}=RASTER, or leave out one of the two."
        )
    levels = _levels(survey.coordinates[:, 2:])
    places = _places(job, survey, crs, max(_ALWAYS_AFFORDABLE, len(survey)) // len(levels))
    covariates = {name: raster.near(places) for name, raster in rasters.items()}
    known = np.isfinite(np.column_stack([places, *covariates.values()])).all(axis=1)
    if not known.any():
        raise InputError("The covariates have no value along --edge. Extend their rasters to it.")
    if not known.all():
        warn(
            DataWarning(
                f"The covariates have no value along {1 - known.mean():.0%} of --edge, so the "
                "map is not tied there. Extend their rasters to it."
            )
        )
    rows = np.tile(np.flatnonzero(known), len(levels))
    return Survey(
        np.hstack([places[rows], levels.repeat(known.sum(), axis=0)]),
        np.full(len(rows), float(job.settings.survey.edge_value or 0)),
        survey.geographic,
        {name: column[rows] for name, column in covariates.items()},
    )


def _levels(further: Floats) -> Floats:
    """A few depths or dates across those of the samples, as rows."""
    most = _LEVELS if further.shape[1] == 1 else 2
    distinct = (np.unique(column) for column in further.T)
    axes = [
        each if len(each) <= most else np.linspace(each[0], each[-1], most) for each in distinct
    ]
    return np.array(list(product(*axes)), dtype=float)


def _places(job: Job, survey: Survey, crs: Crs | None, most: int) -> Floats:
    """Points along the lines, in the samples' CRS, about as far apart as the samples are."""
    lines = job.host.read_lines(job.settings.survey.edge)
    if not lines.paths:
        raise InputError("There is no line or polygon in the --edge layer.")
    note_assumed_crs("the --edge layer", lines.crs, crs)
    own = lines.crs or crs
    transform = transform_between(own, crs, job.host)
    embed = on_unit_sphere if survey.geographic else np.asarray
    samples = embed(survey.coordinates[stations_of(survey).first, :2])
    probes = samples[:: len(samples) // _SPACING_PROBES + 1]
    spacing = float(np.median(Neighbours(samples).nearest(probes, 2)[0][:, -1]))
    segments = segments_of(lines.paths, bool(own and own.geographic))
    counts = min(_FEWEST, most), most
    found = spread_along(segments, lambda xy: embed(transform(xy)), samples, spacing, counts)
    if not len(found):
        raise InputError("All of --edge lies far from the points. Check its CRS, and --crs.")
    return transform(found)
