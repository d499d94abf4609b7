"""What a raster holds, from which each format takes its names, units and axes."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np


class Axis(NamedTuple):
    """A further axis of a cube. If it is `dated`, its `levels` are days since 1970-01-01."""

    name: str
    levels: tuple[float, ...]
    dated: bool = False

    def labels(self) -> list[str]:
        """Each level as a user writes it.

        >>> Axis("date", (0.0, 1.0), dated=True).labels()
        ['1970-01-01', '1970-01-02']
        """
        if not self.dated:
            return [f"{level:.15g}" for level in self.levels]
        seconds = np.rint(np.multiply(self.levels, 86_400)).astype("datetime64[s]")
        unit: Any = "s" if any(level % 1 for level in self.levels) else "D"
        return np.datetime_as_string(seconds, unit).tolist()


def level_columns(
    axes: Sequence[Axis], counts: Sequence[int], taken: Container[str]
) -> dict[str, Any]:
    """A column for each axis of several levels, in a table with so many rows for each slice."""
    columns, shape = {}, [len(axis.levels) for axis in axes]
    for axis, ranks in zip(axes, np.indices(shape).reshape(len(axes), -1)):
        levels = np.array(axis.labels(), dtype=object) if axis.dated else np.array(axis.levels)
        if len(levels) > 1:
            columns[axis.name + "_" * (axis.name in taken)] = levels[ranks].repeat(counts)
    return columns


@dataclass(frozen=True)
class Contents:
    """The `bands` of a `value`, at each level of any further `axes`.

    A tile's planes run through the bands first, and then through the levels of the last axis.
    With `realizations`, each band is one. With `classes`, the band `class`, or each realization,
    numbers them from 1. A `circular` value is a direction in degrees. `history` is the command
    that repeats the run. Each of the `fixed` axes has the one level at which a flat map lies.
    """

    value: str
    bands: tuple[str, ...]
    units: str | None = None
    axes: tuple[Axis, ...] = ()
    realizations: bool = False
    classes: tuple[str, ...] = ()
    circular: bool = False
    history: str = ""
    fixed: tuple[Axis, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each further axis."""
        return tuple(len(axis.levels) for axis in self.axes)

    @property
    def planes(self) -> list[str]:
        """A name for each plane, for a format that has only bands.

        >>> Contents("ph", ("mean",), axes=(Axis("depth", (5, 15)),)).planes
        ['mean depth=5', 'mean depth=15']
        """
        levels = [[f"{axis.name}={label}" for label in axis.labels()] for axis in self.axes]
        return [" ".join((band, *each)) for each in product(*levels) for band in self.bands]
