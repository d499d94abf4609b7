"""Which of a layer's points, lines and areas are its samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.errors import DataWarning, InputError, name_rows, warn
from geopatch.tables.drawings import labels_of
from geopatch.tables.names import find_name, folded
from geopatch.tables.numerals import is_blank
from geopatch.tables.table import Geometry, Table
from geopatch.tables.vertices import along_lines


@dataclass(frozen=True)
class Parts:
    """The shapes of a layer, taken apart.

    `lines` numbers the line of each of the (m, 3) `vertices`, from 0, and `line_owners` has each
    line's row. `area_owners` has the rows that hold polygons.
    """

    points: Geometry
    vertices: Floats
    lines: Indices
    line_owners: Indices
    area_owners: Indices


def samples_among(parts: Parts, table: Table, wanted: Sequence[str]) -> Geometry:
    """The points or, where only the lines have the value, which is `wanted` first, theirs.

    Sites, of which nothing is wanted, are never lines, and each row of theirs keeps a point.
    """
    points, shaped = parts.points, np.union1d(parts.line_owners, parts.area_owners)
    if not len(shaped):
        return _with_empty_rows(points, len(table.rows))
    if wanted and len(parts.vertices) and _lines_have_the_value(parts, table, wanted[0]):
        points = _along_lines(parts, table, wanted)
        unused, used = np.union1d(parts.points.owners, parts.area_owners), parts.line_owners
    elif len(points.owners):
        unused, used = shaped, points.owners
    else:
        kind = "Polygon" if len(parts.area_owners) else "LineString"
        raise InputError(
            f"The layer holds {kind} geometry, not points. Choose another layer, or convert it "
            "to centroids or vertices first."
        )
    left_out = np.setdiff1d(unused, used)
    if not wanted:
        return _with_empty_rows(points, len(table.rows))
    if len(left_out):
        kind = "lines" if used is parts.line_owners else "points"
        warn(
            DataWarning(
                f"The samples are the layer's {kind}, and its other shapes are left out "
                f"({name_rows(table.rows[left_out])}). To use those, save them by themselves."
            )
        )
    return _with_empty_rows(points, len(table.rows), np.union1d(unused, used))


def _with_empty_rows(found: Geometry, count: int, shaped: Indices | None = None) -> Geometry:
    """The points, and one of NaN for each row that has none and is not among the `shaped`."""
    owners = found.owners
    empty = np.flatnonzero(np.bincount(owners if shaped is None else shaped, minlength=count) == 0)
    places = np.searchsorted(owners, empty)
    points = np.insert(found.points, places, np.nan, axis=0)
    return Geometry(points, np.insert(owners, places, empty), found.contours)


def _lines_have_the_value(parts: Parts, table: Table, value: str) -> bool:
    """Whether the lines have it and the points do not. A height of 0 is how none is written."""
    points = parts.points
    if not len(points.owners):
        return True
    index = find_name(table.names, value, loosely=folded(value) != "z")
    if index is None:
        spots = _raised(points.points) & ~labels_of(table)[points.owners]
        return not spots.any() and bool(_raised(parts.vertices).any())
    cells = table.column(index)
    at_points, on_lines = (
        any(not is_blank(str(cell)) for cell in cells[owners])
        for owners in (points.owners, parts.line_owners)
    )
    return on_lines and not at_points


def _raised(points: Floats) -> Flags:
    return np.abs(points[:, 2]) > 0


def _along_lines(parts: Parts, table: Table, wanted: Sequence[str]) -> Geometry:
    indices = {find_name(table.names, name) for name in wanted}
    columns = [table.column(index)[parts.line_owners] for index in indices if index is not None]
    codes: dict[str, int] = {}
    fields = zip(np.zeros(len(parts.line_owners)), *(column.tolist() for column in columns))
    kinds = np.array([codes.setdefault(str(cells), len(codes)) for cells in fields])
    vertices = parts.vertices
    if folded(wanted[0]) != "z" and "z" not in map(folded, wanted):
        # Where a field has the value, a contour that is draped over the ground is still level.
        vertices = np.column_stack([vertices[:, :2], np.full(len(vertices), np.nan)])
    geographic = bool(table.crs and table.crs.geographic)
    points, lines, level = along_lines(vertices, parts.lines, kinds, geographic)
    return Geometry(points, parts.line_owners[lines], level)
