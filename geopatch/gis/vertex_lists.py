"""Outlines that are kept as text tables, with a row for each vertex."""

from __future__ import annotations

from typing import Any

import numpy as np

from geopatch.arrays import runs
from geopatch.geometry.crs import WGS84
from geopatch.tables.axes import coordinate_pairs
from geopatch.tables.columns import Columns
from geopatch.tables.locations import locate
from geopatch.tables.table import Table


def lines_in(table: Table) -> Any:
    """The GeoDataFrame of a table's lines, or None if its rows may as well be scattered points.

    Markers part the lines. Without any, each must end where it began.
    """
    import geopandas
    import shapely

    if not coordinate_pairs(table.names):
        return None
    columns = Columns(table)
    found = locate(columns, (), None)
    places = found.coordinates
    if not np.isfinite(places).all():
        return None
    marks = None if table.tracks is None else columns.labels(table.tracks, "")
    ends = _closures(places.tolist()) if marks is None else runs(marks).tolist()
    if ends[-1] < len(places):
        return None
    lines = [shapely.LineString(line) for line in np.split(places, ends[1:-1]) if len(line) > 1]
    return geopandas.GeoDataFrame(geometry=lines, crs=WGS84 if found.look_like_degrees else None)


def _closures(places: list[list[float]]) -> list[int]:
    """Where each ring starts, and where the last one ends."""
    ends = [0]
    for index, place in enumerate(places):
        if index > ends[-1] + 2 and place == places[ends[-1]]:
            ends.append(index + 1)
    return ends
