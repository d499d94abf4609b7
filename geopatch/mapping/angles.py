"""Longitudes and latitudes as people write them: with minutes, seconds and hemispheres."""

from __future__ import annotations

import re

from geopatch.mapping.numerals import tidy
from geopatch.mapping.table import Cells

_SIXTIETHS = r"([0-5]?\d(?:[.,]\d+)?)"
_SECONDS = rf"""['′: ] ?(?:{_SIXTIETHS}(?:["″”]|'')?)?"""
_MINUTES = rf"[°º˚D: ] ?(?:{_SIXTIETHS}(?:{_SECONDS})?)?"
_ANGLE = re.compile(rf"([NSEW+-]?) ?(\d{{1,3}}(?:[.,]\d+)?)(?:{_MINUTES})? ?([NSEW]?)")
_HEMISPHERES = ({"E": 1, "W": -1}, {"N": 1, "S": -1})
# An initial counts only where a unit would stand: "lat_s" may be where a line starts.
_BACKWARDS = [
    re.compile(rf"(?:[^a-z]{word}|(?:[ (\[°º]|deg_?|degrees_?){word[0]})[)\] ]*$", re.IGNORECASE)
    for word in ("west", "south")
]


def with_angles(cells: Cells, axis: int) -> Cells:
    """The cells of a longitude (`axis` 0) or latitude (1), with each written angle as degrees.

    >>> import numpy as np
    >>> with_angles(np.array(["12°30'W", "12,345", "12 N"], dtype=object), 0).tolist()
    [-12.5, 12.345, '12 N']
    """
    if cells.dtype.kind != "O":
        return cells
    signs = {"": 1, "+": 1, "-": -1, **_HEMISPHERES[axis]}
    cells = cells.copy()
    for index, cell in enumerate(cells.tolist()):
        match = isinstance(cell, str) and _ANGLE.fullmatch(tidy(cell).strip().upper())
        if match and (sign := signs.get(match[1] + match[5])):
            parts = (float(part.replace(",", ".")) for part in match.groups("0")[1:4])
            cells[index] = sign * sum(part / 60**rank for rank, part in enumerate(parts))
    return cells


def counts_backwards(name: str, axis: int) -> bool:
    """Whether a heading such as "Longitude (°W)" says that the angles grow west or south."""
    return bool(_BACKWARDS[axis].search(name))
