"""Lines and areas from files that GDAL does not read, before they are any library's shapes."""

from __future__ import annotations

from typing import NamedTuple

from geopatch.arrays import Floats


class Outline(NamedTuple):
    """One feature: its lines, each (k, 2) or (k, 3), of which a lone vertex is a point.

    If it `is_area`, they are rings, and one within another is a hole. Each of the `holes` is such
    an area too, and is taken out of it.
    """

    paths: list[Floats]
    name: str | None = None
    is_area: bool = False
    holes: tuple[list[Floats], ...] = ()


class Outlines(NamedTuple):
    """The features of a file, which has no CRS unless its columns are named as degrees."""

    features: list[Outline]
    in_degrees: bool = False
