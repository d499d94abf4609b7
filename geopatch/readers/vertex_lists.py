"""Outlines that are kept as text tables, with a row for each vertex."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from geopatch.arrays import runs
from geopatch.readers.archives import unpacking
from geopatch.readers.decoding import decode
from geopatch.readers.outlines import Outline, Outlines
from geopatch.readers.text.delimited import read_delimited
from geopatch.tables.axes import coordinate_pairs
from geopatch.tables.columns import Columns
from geopatch.tables.locations import locate

_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xy", ".xyz")
_WELL_KNOWN = re.compile(r"(?:POLYGON|LINESTRING)[ ZM]*\(|\b0[01][0-9A-F]{40}", re.IGNORECASE)


def read_vertex_list(path: Path) -> Outlines | None:
    """The lines in a text table. None for other files, and for rows that may be scattered points.

    Markers part the lines. Without any, each must end where it began.
    """
    if path.suffix.lower() not in _ENDINGS:
        return None
    with unpacking(path):
        text = decode(path.read_bytes())
    if _WELL_KNOWN.search(text):
        return None
    table = read_delimited(text, ())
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
    lines = [Outline([line]) for line in np.split(places, ends[1:-1]) if len(line) > 1]
    return Outlines(lines, found.look_like_degrees)


def _closures(places: list[list[float]]) -> list[int]:
    """Where each ring starts, and where the last one ends."""
    ends = [0]
    for index, place in enumerate(places):
        if index > ends[-1] + 2 and place == places[ends[-1]]:
            ends.append(index + 1)
    return ends
