"""`--slice`: the depths or dates at which a map is made."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, InputError, LimitError, warn
from geopatch.jobs.contents import Axis
from geopatch.limits import MAX_REALIZATIONS
from geopatch.model.survey import Survey
from geopatch.tables.dates import compact_days, to_days
from geopatch.tables.names import find_name
from geopatch.tables.numerals import to_numbers

MOST_PLANES = MAX_REALIZATIONS  # the bands of a GeoTIFF, and of any raster that GDAL opens


def read_slices(texts: Sequence[Any], survey: Survey, dated: Collection[str]) -> tuple[Axis, ...]:
    """An axis for each coordinate after the second. `dated` names those that are dates."""
    names = survey.axis_names[2:]
    axes = dict(_axis(str(text), survey, dated) for text in texts)
    if len(axes) < len(texts):
        raise InputError(
            "--slice fixes a coordinate twice. For several levels, write NAME=V1,V2 in one --slice."
        )
    for index, name in enumerate(names):
        if index not in axes:
            raise InputError(f"A map is flat, so {name!r} must be fixed: --slice {name}=VALUE.")
        _warn_if_outside(axes[index], survey.coordinates[:, 2 + index])
    return tuple(axes[index] for index in sorted(axes))


def check_dates(survey: Survey, dated: Collection[str], axis: int, days: Floats, flag: str) -> None:
    """Refuse dates on an axis that has none, since they would lie far off and map flat."""
    name, sampled = survey.axis_names[axis], survey.coordinates[:, axis]
    among = (days >= sampled.min()) & (days <= sampled.max())
    if name not in dated and not among.any():
        raise InputError(
            f"In {flag}, {name!r} is a date, but among the points it is a number such as "
            f"{sampled[0]:.15g}. Write both as dates, such as 2021-04-28, or both as numbers."
        )


def _axis(text: str, survey: Survey, dated: Collection[str]) -> tuple[int, Axis]:
    names = survey.axis_names[2:]
    name, _, written = text.rpartition("=")
    index = find_name(names, name)
    if index is None:
        raise InputError(
            f"--slice {text} must be NAME=VALUE, with a third or later name of --coords "
            f"({', '.join(names) or 'there is none'})."
        )

    def level(word: str) -> float:
        cell = np.array([word], dtype=object)
        days, numbers = to_days(cell), to_numbers(cell, "--slice", "point")[0]
        if days is not None:
            check_dates(survey, dated, 2 + index, days, "--slice")
        elif names[index] in dated:
            days = compact_days(numbers, name)
        return float((numbers if days is None else days)[0])

    levels: list[float] = []
    for item in written.split(","):
        single = level(item)
        levels += [single] if math.isfinite(single) else _series(name, item, level)
    return index, Axis(names[index], _monotonic(levels), names[index] in dated)


def _series(name: str, text: str, level: Any) -> list[float]:
    """START:STOP:STEP, with STOP if a step lands on it. A time of day has colons too."""
    ends, _, last = text.rpartition(":")
    step = float(to_numbers(np.array([last], dtype=object), "--slice", "point")[0][0])
    colons = (place for place, letter in enumerate(ends[:80]) if letter == ":")
    pairs = ((level(ends[:place]), level(ends[place + 1 :])) for place in colons)
    start, stop = next((pair for pair in pairs if np.isfinite(pair).all()), (math.nan, math.nan))
    if not math.isfinite(start + step):
        raise InputError(
            f"--slice {name} must be a number or an ISO date, not {text!r}. "
            "Write several as V1,V2 or as START:STOP:STEP."
        )
    if not step:
        raise InputError(f"The STEP of --slice {name} is 0. A STEP of time is in days.")
    steps = abs((stop - start) / step) + 1e-9
    if steps >= MOST_PLANES:
        raise LimitError(
            f"--slice {name} has {steps:,.0f} steps; the limit is {MOST_PLANES:,}. "
            "Give a longer STEP, which for time is in days."
        )
    step = math.copysign(step, stop - start)
    return [float(f"{start + rank * step:.15g}") for rank in range(int(steps) + 1)]


def _monotonic(levels: list[float]) -> tuple[float, ...]:
    """An axis of NetCDF must rise or fall all the way."""
    falling = len(levels) > 1 and bool((np.diff(levels) < 0).all())
    return tuple(sorted(set(levels), reverse=falling))


def _warn_if_outside(axis: Axis, sampled: Floats) -> None:
    span = axis._replace(levels=(float(sampled.min()), float(sampled.max())))
    outside = tuple(each for each in axis.levels if not span.levels[0] <= each <= span.levels[1])
    if outside:
        level, (low, high) = axis._replace(levels=outside).labels()[0], span.labels()
        warn(
            DataWarning(
                f"The slice lies outside the points: {axis.name!r} is {level} there, and they span "
                f"{low} to {high}. Check the sign and the unit in --slice."
            )
        )
