"""geopatch beside its peers on the Heaton points: `python -m benchmarks.speed`.

Each tool, as a whole process, reads the points and gives the mean and variance on a million cells.
The peers do only every tenth row, or every hundredth, and their time a cell is scaled up.
With `--release`, a second table compares this version with an earlier one.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.datasets import Split, load
from benchmarks.processes import (
    GEOPATCH,
    ON_NUMPY,
    Usage,
    geopatch_in,
    in_turns,
    machine,
    measure,
    median_of,
)
from benchmarks.tables import print_table
from geopatch import Exponential, Kriging, Nugget
from geopatch.covariance.kernels import Kernel, structures_of
from geopatch.model.survey import Survey

CAP_GIB = 8
DENSE_SECONDS = 60
DENSE_SIZES = (1000, 3000, 10_000)
PEERS = ("gstat", "gpboost", "pykrige", "gstools")
QUICK_START = Path(__file__).parents[1] / "sample_rasters" / "jacksboro.csv"


class Lattice(NamedTuple):
    """Square cells from a south-west corner."""

    west: float
    south: float
    size: float
    columns: int
    rows: int

    def centres(self, stride: int = 1) -> np.ndarray:
        """The centres of every `stride`-th row."""
        steps = np.arange(self.columns), np.arange(self.rows)[min(stride, self.rows) // 2 :: stride]
        return (np.reshape(np.meshgrid(*steps), (2, -1)).T + 0.5) * self.size + self[:2]

    def flags(self) -> tuple[Any, ...]:
        """The same grid for the command line."""
        far = self.west + self.columns * self.size, self.south + self.rows * self.size
        return "--bounds", *self[:2], *far, "--resolution", self.size


class Result(NamedTuple):
    """One run, with no figures if it failed."""

    tool: str
    setting: str
    seconds: float | None = None
    gibibytes: float | None = None
    rmse: float | None = None


def grid_over(survey: Survey, cells: int = 10**6) -> Lattice:
    """At least this many cells over the points."""
    extent = np.ptp(survey.coordinates, axis=0)
    size = float(np.sqrt(extent.prod() / cells))
    columns, rows = np.ceil(extent / size).astype(int).tolist()
    west, south = survey.coordinates.min(axis=0).tolist()
    return Lattice(west, south, size, columns, rows)


def fixed_kernel(survey: Survey) -> Kernel:
    """The exponential that every tool is given: the values' variance as sill, the rest fitted."""
    template = Exponential(sill=float(survey.values.var())) + Nugget()
    return Kriging(kernel=template, calibrate=False).fit(survey.coordinates, survey.values).kernel_


class Contest:
    """The files that all the tools read."""

    def __init__(
        self, folder: Path, split: Split, cells: int, runs: int, release: Path | None = None
    ) -> None:
        self.release, self.gains = release, list[tuple[Any, ...]]()
        self.folder, self.split, self.runs = folder, split, runs
        self.grid, self.kernel = grid_over(split.train, cells), fixed_kernel(split.train)
        train = np.column_stack([split.train.coordinates, split.train.values])
        self._write("train.csv", np.random.default_rng(0).permutation(train))
        self._write("test.csv", split.test.coordinates)

    def _write(self, name: str, table: np.ndarray) -> None:
        pd.DataFrame(table, columns=list("xyv")[: table.shape[1]]).to_csv(
            self.folder / name, index=False
        )

    def _rmse(self, means: Any) -> float:
        return float(np.sqrt(np.mean((means - self.split.test.values) ** 2)))

    def geopatch(self, setting: str, *options: str) -> Result:
        """The `krige` command, with all three of its outputs."""
        source = self.folder / "train.csv", "--value", "v", *options
        usage = self.versions(f"Heaton, {setting}", *source, *self.grid.flags())
        found = self.folder / "predicted.csv"
        sites = "--at", self.folder / "test.csv", "-o", found, "--overwrite"
        median_of(1, (*GEOPATCH, "predict", *source, *sites))
        rmse = self._rmse(pd.read_csv(found)["mean"].to_numpy())
        return Result("geopatch", setting, usage.seconds, usage.gibibytes, rmse)

    def versions(self, job: str, *arguments: Any) -> Usage:
        """Time a map. Given a release, also time that and the numpy back end."""
        command = "krige", *arguments, "-o", self.folder / "map.tif", "--overwrite"
        programs = [GEOPATCH, ON_NUMPY, geopatch_in(self.release)] if self.release else [GEOPATCH]
        own, *others = in_turns(self.runs, [(*program, *command) for program in programs])
        if others:
            plain, earlier = (each.seconds for each in others)
            self.gains.append((job, own.seconds, earlier / own.seconds, plain / earlier))
        return own

    def peer(self, tool: str, setting: str, size: int, *, dense: bool = False) -> Result:
        """One peer. `size` is gstat's nmax, and the number of points for the others."""
        cells = self.grid.centres(100 if dense else 10)
        self._write("cells.csv", cells)
        term = structures_of(self.kernel)[0]
        kernel = (
            term.sill,
            term.range,
            term.azimuth or 0,
            term.ratio or 1,
            self.kernel.terms[1].sill,
        )
        program: tuple[Any, ...] = (sys.executable, "-m", "benchmarks.peers.python", tool.lower())
        if tool == "gstat":
            program = "Rscript", Path(__file__).parent / "peers" / "gstat.R"
        limit = DENSE_SECONDS if dense else 86_400
        usage = measure((*program, self.folder, size, *kernel), CAP_GIB, limit)
        if usage.failure:
            return Result(tool, f"{setting}: {usage.failure}")
        predicting, one_cell, some_cells, *means = np.loadtxt(self.folder / "result.txt").tolist()
        all_cells = (some_cells - one_cell) * self.grid.rows * self.grid.columns / len(cells)
        seconds = usage.seconds - predicting + one_cell + all_cells
        return Result(tool, setting, seconds, usage.gibibytes, self._rmse(np.array(means)))

    def run(self, peers: list[str]) -> Iterator[Result]:
        """Every tool in turn."""
        count = len(self.split.train)
        sizes = [*(size for size in DENSE_SIZES if size < count), count]
        yield self.geopatch("given kernel", "--kernel", repr(self.kernel))
        yield self.geopatch("automatic")
        if self.release:
            self.versions("the quick start", QUICK_START, "--value", "elevation")
        if "gstat" in peers:
            yield from (self.peer("gstat", f"nmax {nmax}", nmax) for nmax in (32, 64))
        if "gpboost" in peers:
            yield self.peer("GPBoost", "own fit", count)
        for tool in ("PyKrige", "GSTools"):
            for size in sizes if tool.lower() in peers else ():
                yield self.peer(tool, f"{size:,} points", size, dense=True)


def draw(results: list[Result], path: Path) -> None:
    """Error against time, relative to the first result."""
    figure = Figure((7, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    finished = [result for result in results if result.seconds]
    for tool in dict.fromkeys(result.tool for result in finished):
        own = [result for result in finished if result.tool == tool]
        places = [(result.seconds / results[0].seconds, result.rmse) for result in own]
        axes.plot(*zip(*places), "o", label=tool)
        for result, place in zip(own, places):
            axes.annotate(
                result.setting, place, (0, 6), textcoords="offset points", ha="center", size=8
            )
    axes.set(xscale="log", xlabel="time, relative to geopatch with a given kernel")
    axes.set(ylabel="test RMSE (°C)", title="105,569 points to a million cells")
    axes.margins(0.2)
    axes.legend(loc="upper left")
    figure.savefig(path)


def main() -> None:
    """Print the table, and draw it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--plot", type=Path, default=Path("speed.png"))
    parser.add_argument("--release", type=Path, help="a checkout of an earlier version")
    parser.add_argument("--smoke", action="store_true", help="a tiny run on made-up points")
    given = parser.parse_args()
    split = _made_up() if given.smoke else load("heaton")
    with TemporaryDirectory() as scratch:
        cells, runs = (10**4, 1) if given.smoke else (10**6, 3)
        contest = Contest(Path(scratch), split, cells, runs, given.release)
        print(f"{machine()}\nKernel: {contest.kernel}")
        results = []
        for result in contest.run(given.peers):
            print(result, file=sys.stderr, flush=True)
            results.append(result)
    if given.smoke and not all(result.rmse for result in results):
        raise SystemExit("A tool failed on the smoke run.")
    rows = [
        (tool, setting, *(seconds and seconds / own.seconds for own in results[:2]), *rest)
        for tool, setting, seconds, *rest in results
    ]
    times = "time / geopatch, given kernel", "time / geopatch, automatic"
    print_table(("tool", "setting", *times, "peak GiB", "test RMSE"), rows)
    if contest.gains:
        gains = "times as fast as the release", "numpy back end's time / the release's"
        print_table(("job", "seconds", *gains), contest.gains)
    draw(results, given.plot)


def _made_up() -> Split:
    random = np.random.default_rng(0)
    points = random.random((400, 2))
    survey = Survey(points, np.sin(9 * points).sum(axis=1) + random.normal(0, 0.1, 400))
    return Split(survey.take(np.arange(300)), survey.take(np.arange(300, 400)))


if __name__ == "__main__":
    main()
