"""Designed samples against random ones, and the time that choosing them takes.

Run `python -m benchmarks.designs`, or add `variance` or `speed`. The tables are in docs/design.md.
"""

from __future__ import annotations

import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.spatial.distance import cdist

import geopatch
from benchmarks.datasets import path_of
from benchmarks.ridges import _field
from benchmarks.tables import print_table
from geopatch.arrays import Floats

ADDED, RANDOM_DESIGNS, SEEDS = 8, 5, range(100, 110)
NUGGET = 0.05
_AXIS = np.arange(12.5, 1000, 25)
_CELLS = np.dstack(np.meshgrid(_AXIS, _AXIS)).reshape(-1, 2)
LAYOUTS: dict[str, Callable[[Generator], Floats]] = {
    "15 scattered": lambda rng: rng.random((15, 2)),
    "40 scattered": lambda rng: rng.random((40, 2)),
    "150 scattered": lambda rng: rng.random((150, 2)),
    "60 in one half": lambda rng: rng.random((60, 2)) * (0.5, 1),
    "60 in 4 clusters": lambda rng: rng.normal(rng.uniform(0.1, 0.9, (4, 2)).repeat(15, 0), 0.04),
    "90 on 3 lines": lambda rng: np.column_stack([rng.random(3).repeat(30), rng.random(90)]),
}


def mean_variance(points: Floats, cells: Floats, order: float, length: float) -> float:
    """Of a new measurement, by dense ordinary kriging with a Matérn kernel of sill 1."""

    def covariance(sites: Floats) -> Floats:
        t = cdist(points, sites) / length
        return np.vstack([(1 + t * (order > 1)) * np.exp(-t), np.ones(len(sites))])

    system = np.column_stack([covariance(points), np.append(np.ones(len(points)), 0)])
    system[:-1, :-1] += NUGGET * np.eye(len(points))
    right = covariance(cells)
    return 1 + NUGGET - float(np.mean((right * np.linalg.solve(system, right)).sum(axis=0)))


def lead(points: Floats, cells: Floats, order: float, length: float, **area: Any) -> list[float]:
    """For each seed, the share by which the design's mean variance is below the best random one's.

    Only the random designs differ between seeds.
    """
    frame = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "v": np.arange(len(points))})
    kernel = f"matern(nu={order}, sill=1, range={length}) + nugget(sill={NUGGET})"
    chosen = geopatch.design(frame, "v", ADDED, kernel=kernel, **area).get_coordinates().to_numpy()

    def left(added: Floats) -> float:
        return mean_variance(np.vstack([points, added]), cells, order, length)

    designs = (np.random.default_rng(seed).choice(cells, (RANDOM_DESIGNS, ADDED)) for seed in SEEDS)
    return [1 - left(chosen) / min(map(left, random)) for random in designs]


def _variance_rows() -> Iterator[list[str]]:
    def words(leads: Any) -> str:
        return f"{np.median(leads):.0%} ({np.min(leads):.0%} to {np.max(leads):.0%})"

    square = {"bounds": (0, 0, 1000, 1000), "resolution": 25}
    for name, layout in LAYOUTS.items():
        surveys = [1000 * layout(np.random.default_rng(seed)) for seed in SEEDS]
        kernels = (0.5, 300), (1.5, 150)
        leads = ([lead(each, _CELLS, *kernel, **square) for each in surveys] for kernel in kernels)
        yield [name, *map(words, leads)]
    meuse = pd.read_csv(path_of("meuse"))[["x", "y"]].to_numpy()
    (west, south), (east, north) = meuse.min(axis=0), meuse.max(axis=0)
    box = np.dstack(np.meshgrid(np.arange(west, east, 40), np.arange(south, north, 40)))
    plain = pd.read_csv(path_of("meuse_grid"))[["x", "y"]].to_numpy()
    for name, cells, area in (
        ("Meuse, its box", box.reshape(-1, 2), {}),
        ("Meuse, its flood plain", plain, {"mask": _outline(plain, 40), "resolution": 40}),
    ):
        kernels = (0.5, 500), (1.5, 250)
        yield [name, *(words(lead(meuse, cells, *kernel, **area)) for kernel in kernels)]


def _outline(centres: Floats, side: float) -> Any:
    import shapely

    return shapely.union_all(shapely.buffer(shapely.points(centres), side / 2, cap_style="square"))


def _speed_rows(folder: Path) -> Iterator[list[Any]]:
    rng = np.random.default_rng(0)
    for layout, squeezed in (("even", 1.0), ("a quarter unsampled", 0.5)):
        places = rng.random((100_000, 2))
        places[places[:, 0] > 0.5, 1] *= squeezed
        parts = [_field(20 * part, 1.5, np.random.default_rng(1)) for part in np.split(places, 20)]
        values = np.concatenate(parts) + rng.normal(0, 0.1, len(places))
        frame = pd.DataFrame({"x": 1e4 * places[:, 0], "y": 1e4 * places[:, 1], "v": values})
        for kernel in (None, "matern(nu=1.5, sill=1, range=500) + nugget(sill=0.01)"):
            shared = {"crs": 32633, "kernel": kernel, "overwrite": True}
            krige = _seconds(geopatch.krige, frame, "v", output=folder / "map.tif", **shared)
            shared["output"] = folder / "next.gpkg"
            times = [_seconds(geopatch.design, frame, "v", 50, exceed=t, **shared) for t in ((), 1)]
            ratios = (f"{each / krige:.1f}" for each in times)
            yield [layout, "given" if kernel else "fitted", krige, *ratios]


def _seconds(job: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    """The quicker of two runs."""
    marks = [time.perf_counter()]
    for _ in range(2):
        job(*arguments, **options)
        marks.append(time.perf_counter())
    return float(np.diff(marks).min())


def main(parts: list[str]) -> None:
    """Print the tables."""
    warnings.simplefilter("ignore")
    if "variance" in parts:
        print_table(("survey", "rough field", "smooth field"), _variance_rows())
    if "speed" in parts:
        with tempfile.TemporaryDirectory() as folder:
            header = "survey", "kernel", "krige, s", "design over krige", "with a limit"
            print_table(header, _speed_rows(Path(folder)))


if __name__ == "__main__":
    main(sys.argv[1:] or ["variance", "speed"])
