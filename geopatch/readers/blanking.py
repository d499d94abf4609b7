"""Surfer's blanking files, .bln: for each line, a row that counts its vertices, and then those."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, InputError, warn
from geopatch.readers.archives import unpacking
from geopatch.readers.decoding import decode
from geopatch.readers.outlines import Outline, Outlines

_HEADING = re.compile(r"(\d{1,18})(?:\.0*)?(?:[,;\s]+([01])(?:\.0*)?)?(?:[,;\s]+([^\d\s,;.+-].*))?")


class _Record(NamedTuple):
    vertices: Floats
    flag: str | None  # "1" blanks the inside, and "0" the outside
    name: str | None


def read_blanking(path: Path, as_areas: bool) -> Outlines:
    """The file's lines or, `as_areas`, the areas within those that are closed.

    An outline that blanks its inside is a hole in one around it that blanks its outside.
    """
    with unpacking(path):
        text = decode(path.read_bytes())
    records = list(_records(text, path))
    if not records:
        raise _damaged(path, "it holds no line")
    drawn = []
    for vertices, _, name in records:
        rings = _rings(vertices)
        paths = rings if rings and (as_areas or rings[1:]) else [vertices]
        drawn.append(Outline(paths, name, is_area=as_areas and bool(rings)))
    return Outlines(_with_holes(drawn, [record.flag for record in records]))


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


def _with_holes(drawn: list[Outline], flags: list[str | None]) -> list[Outline]:
    """The outlines that blank their inside become holes in those that blank their outside."""
    flags = [flag if each.is_area else None for each, flag in zip(drawn, flags)]
    blanking, keeping = "1" in flags, "0" in flags
    if blanking and not keeping:
        warn(
            DataWarning(
                "The .bln file's flags say to blank the inside of its outlines, but the inside is "
                "what is used. To cut holes, put an outline with the flag 0 around them."
            )
        )
    if not (blanking and keeping):
        return drawn
    holes = tuple(each.paths for each, flag in zip(drawn, flags) if flag == "1")
    return [
        each._replace(holes=holes) if flag == "0" else each
        for each, flag in zip(drawn, flags)
        if flag != "1"
    ]
