"""Surfer's blanking files, .bln: for each line, a row that counts its vertices, and then those."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, InputError, warn
from geopatch.gis.archives import unpacking
from geopatch.gis.decoding import decode

_HEADING = re.compile(r"(\d{1,18})(?:\.0*)?(?:[,;\s]+([01])(?:\.0*)?)?(?:[,;\s]+([^\d\s,;.+-].*))?")


class _Record(NamedTuple):
    vertices: Floats
    flag: str | None  # "1" blanks the inside, and "0" the outside
    name: str | None


def read_blanking(path: Path, kind: str) -> Any:
    """The GeoDataFrame of the file: lines or, if their `kind` is "Polygon", areas where closed.

    An outline that blanks its inside is a hole in one around it that blanks its outside.
    """
    import geopandas

    with unpacking(path):
        text = decode(path.read_bytes())
    records = list(_records(text, path))
    if not records:
        raise _damaged(path, "it holds no line")
    shapes = [_shape(record.vertices, kind == "Polygon") for record in records]
    kept = _cut_holes(shapes, records) if kind == "Polygon" else range(len(shapes))
    names = [records[index].name for index in kept]
    fields = {"name": names} if any(names) else {}
    return geopandas.GeoDataFrame(fields, geometry=[shapes[index] for index in kept])


def _records(text: str, path: Path) -> Iterator[_Record]:
    lines = (line.strip(" \t,;\x1a") for line in text.splitlines())
    rows = [(number, line) for number, line in enumerate(lines, 1) if line and line[0] != "#"]
    at = 0
    while at < len(rows):
        number, line = rows[at]
        heading = _HEADING.fullmatch(line)
        if heading is None or not int(heading[1]):
            raise _damaged(path, f"line {number} should count the vertices, but is {line[:40]!r}")
        count, name = int(heading[1]), heading[3]
        if count >= len(rows) - at:
            left = len(rows) - at - 1
            raise _damaged(path, f"line {number} announces {count:,} vertices, and {left:,} follow")
        vertices = np.array([_vertex(*row, path) for row in rows[at + 1 : at + 1 + count]])
        vertices = vertices[:, :2] if np.isnan(vertices[:, 2]).any() else vertices
        yield _Record(vertices, heading[2], name and re.sub(r'^"([^"]*)".*', r"\1", name))
        at += 1 + count


def _vertex(number: int, line: str, path: Path) -> list[float]:
    # Where commas are decimal marks, semicolons or spaces part the cells.
    if ";" in line or re.match(r"[^\s,]+(,\d+)?\s+[^\s,]+,\d|[^\s,]+,\d+\s+[^\s,]", line):
        line = line.replace(",", ".")
    try:
        ordinates = [float(cell) for cell in re.split(r"\s*[,;]\s*|\s+", line)]
    except ValueError:
        ordinates = []
    if len(ordinates) not in (2, 3) or not np.isfinite(ordinates).all():
        raise _damaged(path, f"line {number} should be a vertex, but is {line[:40]!r}")
    return [*ordinates, np.nan][:3]


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"The file {path} cannot be read: {cause}. Check that it is whole.")


def _shape(vertices: Floats, as_area: bool) -> Any:
    import shapely

    if len(vertices) == 1:
        return shapely.Point(vertices[0])
    rings = _rings(vertices)
    if rings and as_area:
        areas = shapely.make_valid([shapely.Polygon(ring[:, :2]) for ring in rings])
        return reduce(shapely.symmetric_difference, areas)
    return shapely.MultiLineString(rings) if rings[1:] else shapely.LineString(vertices)


def _rings(vertices: Floats) -> list[Floats]:
    """The rings of a closed line. One with islands returns to its first vertex after each."""
    places = [tuple(vertex) for vertex in vertices[:, :2].tolist()]
    if len(places) < 4 or places[0] != places[-1]:
        return []
    rings, start = [], 0
    while start < len(places):
        try:
            end = places.index(places[start], start + 3)
        except ValueError:
            return [vertices]
        rings.append(vertices[start : end + 1])
        start = end + 1
        while start < len(places) and places[start] == places[0]:
            start += 1
    return rings


def _cut_holes(shapes: list[Any], records: list[_Record]) -> list[int]:
    """Take the outlines that blank their inside out of those around them. The rest are kept."""
    import shapely

    areas = [index for index, shape in enumerate(shapes) if shape.area > 0]
    blanking = [index for index in areas if records[index].flag == "1"]
    keeping = [index for index in areas if records[index].flag == "0"]
    if blanking and not keeping:
        warn(
            DataWarning(
                "The .bln file's flags say to blank the inside of its outlines, but the inside is "
                "what is used. To cut holes, put an outline with the flag 0 around them."
            )
        )
    if not (blanking and keeping):
        return list(range(len(shapes)))
    holes = shapely.union_all([shapes[index] for index in blanking])
    for index in keeping:
        shapes[index] = shapes[index].difference(holes)
    return sorted(set(range(len(shapes))) - set(blanking))
