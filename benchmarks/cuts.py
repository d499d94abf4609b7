"""Surveys of several kinds, cut from the training rows of the public data sets.

A survey is a table of planar coordinates, the value `v`, and `test`, which marks held-out rows.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import KDTree

from benchmarks.datasets import path_of
from geopatch.arrays import Flags, Floats

_COLUMNS = {
    "britain": ["longitude", "latitude", "total_field_anomaly_nt"],
    "heaton": ["x", "y", "temp"],
    "ice": ["x", "y", "thickness"],
    "jacksboro": ["lon", "lat", "elevation"],
    "ozone": ["lon", "lat", "ozone"],
}
_FIELDS = ("heaton", "jacksboro", "ozone")  # dense enough to be sampled along made-up paths
_DEGREES = ("britain", "jacksboro", "ozone")


class Kind(NamedTuple):
    """A way to cut a survey, and the data sets that suit it."""

    cut: Callable[[str, np.random.Generator], pd.DataFrame]
    sources: tuple[str, ...]


@cache
def _training_rows(source: str) -> pd.DataFrame:
    sample = Path(__file__).parents[1] / "sample_rasters" / "jacksboro.csv"
    table = pd.read_csv(sample if source == "jacksboro" else path_of(source))
    return table.query("test == 0") if "test" in table else table


def _square(source: str, count: int, random: np.random.Generator) -> pd.DataFrame:
    """The rows in a square around a random sample."""
    table = _training_rows(source)[_COLUMNS[source]].set_axis(["x", "y", "v"], axis=1)
    if source == "ozone":
        table = table[table.y.abs() < 60]
    centre = table.iloc[random.integers(len(table))]
    shrink = np.cos(np.radians(centre.y)) if source in _DEGREES else 1.0
    table = table.assign(x=(table.x - centre.x) * shrink, y=table.y - centre.y)
    nearest = np.argsort(table[["x", "y"]].abs().max(axis=1).to_numpy(), kind="stable")[:count]
    return table.iloc[nearest]


def _merged(rows: pd.DataFrame) -> pd.DataFrame:
    """One row a place, as gstat takes no repeats."""
    return rows.groupby(["x", "y"], as_index=False).mean()


def _tile(source: str, count: int, random: np.random.Generator) -> pd.DataFrame:
    return _merged(_square(source, count, random))


def _in_unit_square(tile: pd.DataFrame) -> Floats:
    places = tile[["x", "y"]].to_numpy(float)
    return (places - places.min(axis=0)) / np.ptp(places, axis=0).max()


def _some_groups(groups: np.ndarray, random: np.random.Generator) -> Flags:
    names = np.unique(groups)
    return np.isin(groups, random.choice(names, max(len(names) // 6, 1), replace=False))


def _without_squares(source: str, random: np.random.Generator) -> pd.DataFrame:
    tile = _tile(source, 6000, random)
    return tile.assign(
        test=_some_groups((25 * _in_unit_square(tile)).astype(int) @ [26, 1], random)
    )


def _without_lines(source: str, random: np.random.Generator) -> pd.DataFrame:
    """The rows are in the order of flight, so a line ends where the next row is far or outside."""
    rows = _square(source, 6000, random).sort_index()
    starts = (np.hypot(rows.x.diff(), rows.y.diff()) > 0.06) | (rows.index.to_series().diff() > 1)
    tile = _merged(rows.assign(test=_some_groups(starts.cumsum().to_numpy(), random)))
    return tile.assign(test=tile.test > 0)


def _under_clouds(source: str, random: np.random.Generator) -> pd.DataFrame:
    tile = _tile(source, 12_000, random)
    phases = _in_unit_square(tile) @ random.normal(0, 12, (2, 30)) + random.uniform(0, 7, 30)
    cover = np.cos(phases).sum(axis=1)
    return tile.assign(test=cover > np.quantile(cover, 0.7))


def _along(paths: Floats, source: str, random: np.random.Generator) -> pd.DataFrame:
    """The samples nearest to some paths, (paths, steps, 2), of which whole ones are held out."""
    tile = _tile(source, 20_000, random)
    distances, found = KDTree(_in_unit_square(tile)).query(paths)
    near = distances < 0.01
    rows, first = np.unique(found[near], return_index=True)
    return tile.iloc[rows].assign(test=_some_groups(np.nonzero(near)[0][first], random))


def _ship_tracks(source: str, random: np.random.Generator) -> pd.DataFrame:
    starts, ends = random.uniform(-0.1, 1.1, (2, 48, 1, 2))
    return _along(starts + np.linspace(0, 1, 200)[:, None] * (ends - starts), source, random)


def _floats(source: str, random: np.random.Generator) -> pd.DataFrame:
    steps = random.normal(random.normal(0, 0.004, (120, 1, 2)), 0.008, (120, 30, 2))
    return _along(random.random((120, 1, 2)) + steps.cumsum(axis=1), source, random)


def _logged(
    source: str, random: np.random.Generator, offset: float = 0.0
) -> tuple[pd.DataFrame, np.ndarray]:
    """Tracks logged far more finely than the field varies, each with an offset, and their numbers.

    The offsets and the noise are in standard deviations of the field.
    """
    tile = _tile(source, 10_000, random)
    starts, ends = random.uniform(-0.1, 1.1, (2, 36, 1, 2))
    paths = starts + np.linspace(0, 1, 350)[:, None] * (ends - starts)
    values = CloughTocher2DInterpolator(_in_unit_square(tile), tile.v.to_numpy())(paths)
    values += tile.v.std() * random.normal(random.normal(0, offset, (36, 1)), 0.01, values.shape)
    inside = np.isfinite(values)
    table = pd.DataFrame(paths[inside], columns=["x", "y"]).assign(v=values[inside])
    return table, np.nonzero(inside)[0]


def _with_spikes(source: str, random: np.random.Generator) -> pd.DataFrame:
    table, tracks = _logged(source, random)
    spikes = random.normal(0, 1.5 * table.v.std(), len(table)) * (random.random(len(table)) < 0.003)
    held_out = _some_groups(tracks, random) | (random.random(len(table)) < 0.1)
    return table.assign(v=table.v + spikes, test=held_out)


def _with_offsets(source: str, random: np.random.Generator) -> pd.DataFrame:
    table, tracks = _logged(source, random, offset=0.07)
    return table.assign(test=_some_groups(tracks, random))


def _few_samples(source: str, random: np.random.Generator) -> pd.DataFrame:
    return (
        _tile(source, 6000, random)
        .sample(1250, random_state=random)
        .assign(test=np.arange(1250) >= 250)
    )


def _drill_holes(source: str, random: np.random.Generator) -> pd.DataFrame:
    table = _training_rows(source).drop_duplicates(["x", "y", "z"]).rename(columns={"CU": "v"})
    return table[["x", "y", "z", "v"]].assign(test=_some_groups(table.BHID.to_numpy(), random))


KINDS = {
    "flight lines": Kind(_without_squares, ("britain", "ice")),
    "dense": Kind(_without_squares, _FIELDS),
    "clouds": Kind(_under_clouds, _FIELDS),
    "ship tracks": Kind(_ship_tracks, _FIELDS),
    "floats": Kind(_floats, _FIELDS),
    "250 samples": Kind(_few_samples, tuple(_COLUMNS)),
    "drill holes": Kind(_drill_holes, ("drillholes",)),
    "tracks with spikes": Kind(_with_spikes, _FIELDS),
    "tracks with offsets": Kind(_with_offsets, _FIELDS),
    "whole flight lines": Kind(_without_lines, ("britain",)),
}
