"""The places of another table's rows, in the terms of the samples: sites, or a secondary value."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from geopatch.errors import InputError
from geopatch.geometry.crs import WGS84, Crs, note_assumed_crs
from geopatch.jobs.job import Job
from geopatch.jobs.slices import check_dates
from geopatch.model.survey import Survey
from geopatch.tables.columns import Columns
from geopatch.tables.locations import Locations, locate
from geopatch.tables.profiles import with_positions_repeated


def locate_beside(
    job: Job,
    columns: Columns,
    survey: Survey,
    points_crs: Crs | None,
    dated: Collection[str],
    flag: str,
) -> Locations:
    """The rows' places in their own CRS, with the same further coordinates as the samples."""
    names, table = job.settings.reading.axes, columns.table
    named = all(map(columns.has, names[:2]))
    by_geometry = table.geometry is not None and points_crs is not None
    found = locate(columns, names[:2] if named and not by_geometry else (), points_crs)
    extra = []
    for axis, name in enumerate(names[2:], start=2):
        levels, are_dates = columns.coordinate(name, f"--coords among the sites of {flag}")
        if are_dates:
            check_dates(survey, dated, axis, levels, flag)
        extra.append(levels)
    crs = found.crs
    if crs is None and points_crs and not survey.geographic and found.look_like_degrees:
        crs = job.host.parse_crs(WGS84)
    elif points_crs is None and found.look_like_degrees:
        raise InputError(
            "The sites are in degrees, but the points have no CRS. Give it with --crs."
        )
    if table.geometry is not None:
        note_assumed_crs(f"the sites of {flag}", crs, points_crs)
    coordinates = with_positions_repeated(
        np.column_stack([found.coordinates, *extra]), columns.rows
    )
    return replace(found, coordinates=coordinates, crs=crs or points_crs)
