"""Fresh splits of the real maps' training rows, with gaps like those that users map across."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.datasets import path_of
from geopatch.arrays import Flags, Floats

_HELD_OUT = 0.12


class Source(NamedTuple):
    """A data set's columns, how gaps are cut in it, and the options of `Kriging`.

    Of a set with more than `most` rows, each split takes a square of that many.
    """

    columns: tuple[str, str, str]
    cut: Callable[[Floats, np.random.Generator], Flags]
    options: dict[str, Any]
    most: int = 200_000


def _squares(side: float) -> Callable[[Floats, np.random.Generator], Flags]:
    def cut(places: Floats, rng: np.random.Generator) -> Flags:
        return _some(np.floor(places / side + rng.random(2)) @ [1e6, 1], rng)

    return cut


def _lines(places: Floats, rng: np.random.Generator) -> Flags:
    """The rows are in the order of flight, so a line ends where the next row is far."""
    return _some(np.append(0, np.hypot(*np.diff(places, axis=0).T) > 0.06).cumsum(), rng)


def _clouds(places: Floats, rng: np.random.Generator) -> Flags:
    cover = np.cos(places @ rng.normal(0, 10, (2, 30)) + rng.uniform(0, 7, 30)).sum(axis=1)
    return cover > np.quantile(cover, 1 - 2 * _HELD_OUT)


def _rows(places: Floats, rng: np.random.Generator) -> Flags:
    return rng.random(len(places)) < 2 * _HELD_OUT


def _some(groups: Floats, rng: np.random.Generator) -> Flags:
    names, which = np.unique(groups, return_inverse=True)
    return (rng.permutation(len(names)) < _HELD_OUT * len(names))[which]


# Where held-out rows share a track with training rows, the track's error is part of what is scored.
_SHARED, _DEGREES = {"tracks": "none"}, {"geographic": True}
SOURCES = {
    "ice": Source(("x", "y", "thickness"), _squares(5000), _SHARED),
    "britain": Source(
        ("longitude", "latitude", "total_field_anomaly_nt"), _lines, _DEGREES, 40_000
    ),
    "heaton": Source(("x", "y", "temp"), _clouds, {}),
    "ozone": Source(("lon", "lat", "ozone"), _squares(4), _SHARED | _DEGREES),
    "jacksboro": Source(("lon", "lat", "elevation"), _squares(0.008), _DEGREES),
    "yield": Source(("x", "y", "yield"), _squares(20), _SHARED),
    "rainfall": Source(("longitude", "latitude", "precip"), _rows, _DEGREES),
    "meuse": Source(("x", "y", "zinc"), _rows, {}),
}


@cache
def _training_rows(name: str) -> Floats:
    sample = Path(__file__).parents[1] / "sample_rasters" / "jacksboro.csv"
    table = pd.read_csv(sample if name == "jacksboro" else path_of(name))
    table = table.query("test == 0") if "test" in table else table
    return table[list(SOURCES[name].columns)].dropna().to_numpy(float)


def split(name: str, seed: int, most: int | None = None) -> tuple[Floats, Floats]:
    """The rows to train on and the held-out ones, as x, y and value."""
    source, rows = SOURCES[name], _training_rows(name)
    rng = np.random.default_rng([seed, list(SOURCES).index(name)])
    distances = np.abs(rows[:, :2] - rows[rng.integers(len(rows)), :2]).max(axis=1)
    rows = rows[np.sort(np.argsort(distances, kind="stable")[: most or source.most])]
    held_out = source.cut(rows[:, :2], rng)
    return rows[~held_out], rows[held_out]
