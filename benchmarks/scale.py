"""Time and memory as jobs grow: `python -m benchmarks.scale [--release PATH] [JOB ...]`."""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import map_coordinates

from benchmarks.datasets import load
from benchmarks.processes import GEOPATCH, Usage, geopatch_in, in_turns, machine, median_of
from benchmarks.speed import fixed_kernel, grid_over
from benchmarks.tables import print_table
from geopatch.compiled.calls import call, is_on
from geopatch.engines.options import EngineOptions
from geopatch.geometry.grid import Grid
from geopatch.model.conditioning import condition_field
from geopatch.options import ModelOptions
from geopatch.running import Runner

SIDE = 100_000  # m
_PIXELS = 4096
_CRS = "EPSG:32633"

Rows = list[tuple[str, float]]


def write_survey(path: Path, count: int) -> Path:
    """Noisy samples, at random places, of a rough field made by filtering white noise."""
    random = np.random.default_rng(0)
    frequency = np.hypot(*np.meshgrid(np.fft.rfftfreq(_PIXELS), np.fft.fftfreq(_PIXELS)))
    white = np.fft.rfft2(random.standard_normal((_PIXELS, _PIXELS)))
    field = np.fft.irfft2(white * (1 + (1000 * frequency) ** 2) ** -0.75)
    places = random.random((2, count))
    values = map_coordinates(field / field.std(), places * (_PIXELS - 1), order=1)
    noisy = values + random.normal(0, 0.05, count)
    table = pd.DataFrame({"x": SIDE * places[0], "y": SIDE * places[1], "v": noisy})
    table.round(3).to_csv(path, index=False)
    return path


def krige(
    folder: Path, points: int, cells: int, *options: str, program: Sequence[str] = GEOPATCH
) -> Usage:
    """Map a made-up survey, with the automatic fit unless the options say otherwise."""
    source, size = folder / f"survey-{points}.csv", SIDE / round(math.sqrt(cells))
    if not source.exists():
        write_survey(source, points)
    grid = "--bounds", 0, 0, SIDE, SIDE, "--resolution", size
    output = "-o", folder / "map.tif", "--overwrite"
    return median_of(1, (*program, "krige", source, "--value", "v", *grid, *output, *options))


def growth(folder: Path) -> Rows:
    """Ten times the points and the cells."""
    small, large = (krige(folder, count, count) for count in (300_000, 3_000_000))
    return [
        ("3,000,000 against 300,000 points and cells: time", large.seconds / small.seconds),
        ("3,000,000 points and cells: peak GiB", large.gibibytes),
    ]


def points(folder: Path, release: Path | None = None) -> Rows:
    """Ten million points, and the same with an earlier version."""
    own = krige(folder, 10**7, 10**7)
    figures = {"seconds": own.seconds, "peak GiB": own.gibibytes}
    if release:
        earlier = krige(folder, 10**7, 10**7, program=geopatch_in(release))
        figures["times as fast as the release"] = earlier.seconds / own.seconds
    return [(f"10,000,000 points and cells: {name}", each) for name, each in figures.items()]


def cells(folder: Path) -> Rows:
    """Four hundred million cells."""
    kernel = "exponential(sill=1, range=4000) + nugget(0.0025)"
    usage = krige(folder, 20_000, 20_000**2, "--kernel", kernel, "--calibrate")
    with (folder / "map.tif").open("rb") as raster:
        if raster.read(4) != b"II+\0":
            raise SystemExit("The map is not a BigTIFF.")
    return [("20,000 × 20,000 cells from 20,000 points: peak GiB", usage.gibibytes)]


def averages(folder: Path) -> Rows:
    """Means over a thousand zones, and over the cells, against a plain map of 100,000 points."""
    corners = SIDE * np.indices((40, 25)).reshape(2, -1) / [[40], [25]]
    boxes = shapely.box(*corners, corners[0] + SIDE / 40, corners[1] + SIDE / 25)
    geopandas.GeoSeries(boxes, crs=_CRS).to_file(zones := folder / "zones.gpkg")
    source = write_survey(folder / "survey.csv", 100_000), "--value", "v", "--crs", _CRS
    jobs = [
        ("krige", "-o", folder / "map.tif"),
        ("krige", "--block", "-o", folder / "map.tif"),
        ("zonal", "--zones", zones, "-o", folder / "means.gpkg"),
    ]
    plain, block, zonal = in_turns(1, [(*GEOPATCH, *job, *source, "--overwrite") for job in jobs])
    return [
        ("100,000 points: zonal with 1,000 zones against krige", zonal.seconds / plain.seconds),
        ("100,000 points: --block against krige", block.seconds / plain.seconds),
    ]


def small(folder: Path) -> Rows:
    """A default map of 155 points, against the imports that any such tool needs."""
    source = write_survey(folder / "survey.csv", 155)
    output = "-o", folder / "map.tif", "--overwrite"
    run = median_of(9, (*GEOPATCH, "krige", source, "--value", "v", "--crs", _CRS, *output))
    imports = median_of(9, (sys.executable, "-c", "import geopandas, rasterio"))
    return [("155 points against importing geopandas and rasterio", run.seconds / imports.seconds)]


def threads(_: Path) -> Rows:
    """The Heaton points on a million cells, and bare matrix products as a yardstick."""
    survey = load("heaton").train
    options, lattice = ModelOptions(kernel=fixed_kernel(survey)), grid_over(survey)
    north = lattice.south + lattice.rows * lattice.size
    grid = Grid(lattice.west, north, lattice.size, lattice.size, lattice.columns, lattice.rows)
    sites, tiles = lattice.centres(), [grid.centres(window) for window in grid.windows()]
    fields = [condition_field(survey, options, EngineOptions(), Runner(count)) for count in (1, 2)]
    square = np.random.default_rng(0).random((1000, 1000))
    jobs: list[Callable[[Runner], Any]] = [
        lambda runner: condition_field(survey, options, EngineOptions(), runner),
        lambda runner: runner.map(fields[(runner.threads or 1) - 1].predict, tiles),
        lambda runner: runner.map(lambda _: (square @ square).sum(), range(20)),
    ]
    conditioning, prediction, products = (
        np.median([[_seconds(job, Runner(count)) for count in (1, 2)] for _ in range(5)], axis=0)
        for job in jobs
    )
    both, rate = conditioning + prediction, _operations(fields[0], sites) / prediction[0]
    peak = max(_peak() for _ in range(5)) if is_on() else math.nan
    return [
        ("two threads against one: conditioning and prediction", both[0] / both[1]),
        ("two threads against one: conditioning", conditioning[0] / conditioning[1]),
        ("two threads against one: prediction", prediction[0] / prediction[1]),
        ("two threads against one: bare matrix products", products[0] / products[1]),
        ("prediction's share of the matrix-product rate", rate * products[0] / (20 * 2e9)),
        ("one core's peak, in 10⁹ operations a second", peak / 1e9),
        ("prediction's share of that peak", rate / peak),
    ]


def _peak() -> float:
    """The rate of fused multiplications and additions that never leave the registers."""
    operations, started = np.zeros(1), time.perf_counter()
    call("spin", 20_000_000, operations)
    return operations.item() / (time.perf_counter() - started)


def _seconds(job: Callable[[Runner], Any], runner: Runner) -> float:
    started = time.perf_counter()
    job(runner)
    return time.perf_counter() - started


def _operations(field: Any, sites: np.ndarray) -> float:
    """The multiplications and additions in the two triangular products of each site."""
    quilt = field.posterior
    _, patches, _ = quilt.feather.share(field.design.space.embed(sites))
    each = [
        len(patch.leaf.knots()) ** 2 + len(patch.leaf.stitches) ** 2
        for patch in quilt.patches.solved
    ]
    return float(np.take(each, patches).sum())


JOBS = {job.__name__: job for job in (threads, small, averages, growth, points, cells)}


def main() -> None:
    """Print the figures of the chosen jobs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of {', '.join(JOBS)}; by default all")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier version")
    given = parser.parse_args()
    if unknown := set(given.jobs) - set(JOBS):
        parser.error(f"no such job: {', '.join(sorted(unknown))}")
    jobs = {**JOBS, "points": lambda folder: points(folder, given.release)}
    print(machine())
    with TemporaryDirectory() as scratch:
        results = [row for name in given.jobs or JOBS for row in jobs[name](Path(scratch))]
    print_table(("measure", "figure"), results)


if __name__ == "__main__":
    main()
