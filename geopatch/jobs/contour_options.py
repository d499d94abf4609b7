"""The levels of a map's contours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geopatch.options import Options, option


@dataclass(frozen=True)
class ContourOptions(Options):
    """Which contours are drawn."""

    heading = "Extra output"
    interval: float | None = option(
        float,
        "The step between contours. By default it is a round number.",
        metavar="D",
        above=0,
        label="Interval of the contours",
    )
    levels: Any = option(
        object, "The levels of the contours.", metavar="A,B", label="Levels of the contours"
    )
