"""The levels of a map's contours."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from geopatch.errors import InputError
from geopatch.options import Options, option

MOST_LEVELS = 2000


@dataclass(frozen=True)
class ContourOptions(Options):
    """Which contours are drawn. `levels` is kept as text, in the form of the command line."""

    heading = "Extra output"
    interval: float | None = option(
        float,
        "The step between contours. By default it is a round number.",
        metavar="D",
        above=0,
        label="Interval of the contours",
    )
    levels: Any = option(
        object,
        "The levels of the contours.",
        metavar="A,B",
        label="Levels of the contours (as 100; 250; 500)",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.levels is None:
            return
        if self.interval is not None:
            raise InputError("--interval and --levels both set the contours. Leave out one.")
        object.__setattr__(self, "levels", ",".join(f"{each:.15g}" for each in self.numbers))

    @property
    def numbers(self) -> list[float]:
        """The `levels`, rising."""
        given = self.levels
        if isinstance(given, str):  # QGIS turns a script's list into text, brackets and all
            given = given.strip("[]() ").split(";" if ";" in given else ",")
        try:
            found = {float(each) for each in (given if isinstance(given, Iterable) else [given])}
        except (TypeError, ValueError):
            found = set()
        if not 0 < len(found) <= MOST_LEVELS or not all(map(math.isfinite, found)):
            raise InputError(
                f"--levels takes 1 to {MOST_LEVELS:,} numbers with decimal points, such as "
                f"0.5,1,2.5, and not {self.levels!r:.60}."
            )
        return sorted(found)
