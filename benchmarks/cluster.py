"""A folder of parts on two Dask workers: `python -m benchmarks.cluster [MILLIONS ...]`.

Each size is mapped through a scheduler on loopback. Up to `--compare` million points, it is also
mapped on two threads, and again on the workers with that run's model.
"""

from __future__ import annotations

import argparse
import json
import math
import threading
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import psutil
import rasterio
from distributed import LocalCluster
from scipy.ndimage import map_coordinates

from benchmarks.processes import GEOPATCH, Usage, machine, median_of
from benchmarks.tables import print_table

SIDE = 100_000  # m
NOISE = 0.05
_PIXELS, _PART_POINTS, _CRS = 4096, 500_000, "EPSG:32633"

Rows = list[tuple[str, float]]


@cache
def _ground() -> np.ndarray:
    frequency = np.hypot(*np.meshgrid(np.fft.rfftfreq(_PIXELS), np.fft.fftfreq(_PIXELS)))
    white = np.fft.rfft2(np.random.default_rng(0).standard_normal((_PIXELS, _PIXELS)))
    field = np.fft.irfft2(white * (1 + (1000 * frequency) ** 2) ** -0.75)
    return field / field.std()


def truth(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A rough field, made by filtering white noise."""
    return map_coordinates(_ground(), np.array([x, y]) * ((_PIXELS - 1) / SIDE), order=1)


def write_parts(folder: Path, count: int) -> Path:
    """Noisy samples at random places, as Parquet strips that each cross many sectors."""
    folder.mkdir()
    strips, random = math.ceil(count / _PART_POINTS), np.random.default_rng(count)
    for strip in range(strips):
        across, along = random.random((2, count // strips))
        x, y = SIDE * (strip + across) / strips, SIDE * along
        values = truth(x, y) + random.normal(0, NOISE, len(x))
        pd.DataFrame({"x": x, "y": y, "v": values}).to_parquet(folder / f"strip-{strip}.parquet")
    return folder


def krige(parts: Path, output: Path, *options: Any) -> Usage:
    """The command, with no option but the CRS and these."""
    source = parts, "--value", "v", "--crs", _CRS
    return median_of(1, (*GEOPATCH, "krige", *source, "-o", output, *options))


def against_truth(path: Path) -> tuple[float, float]:
    """The RMSE of every seventh row and column, and the 95% intervals' coverage of new samples."""
    with rasterio.open(path) as raster:
        mean, variance = raster.read()[:, ::7, ::7]
        rows, columns = 7 * np.indices(mean.shape) + 0.5
        x, y = raster.transform * (columns, rows)
    inside = (np.minimum(x, y) > 0) & (np.maximum(x, y) < SIDE)
    errors = (mean - truth(x, y))[inside]
    noisy = errors + np.random.default_rng(0).normal(0, NOISE, len(errors))
    return float(np.sqrt(np.mean(errors**2))), float(np.mean(noisy**2 < 3.8415 * variance[inside]))


class Watch:
    """The workers' peak memory and processor time, and the bytes that cross the loopback."""

    def __init__(self, cluster: LocalCluster) -> None:
        self._workers = [psutil.Process(each.pid) for each in cluster.workers.values()]
        self.peak, self._over = 0, threading.Event()

    def _counters(self) -> np.ndarray:
        seconds = sum(sum(each.cpu_times()[:2]) for each in self._workers)
        return np.array([seconds, psutil.net_io_counters(pernic=True)["lo"].bytes_sent])

    def _look(self) -> None:
        while not self._over.wait(0.2):
            self.peak = max(self.peak, *(each.memory_info().rss for each in self._workers))

    def __enter__(self) -> Watch:
        self._start = self._counters()
        threading.Thread(target=self._look).start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._over.set()
        self.seconds, self.wire = self._counters() - self._start


def on_workers(parts: Path, output: Path, *options: Any) -> tuple[Usage, Watch]:
    """Map on a fresh cluster of two workers with one thread and 4 GiB each."""
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="4GiB", **local) as cluster,
        Watch(cluster) as watch,
    ):
        return krige(parts, output, "--scheduler", cluster.scheduler_address, *options), watch


def record_of(path: Path) -> dict[str, Any]:
    """The record beside a map."""
    return json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))


def alone(parts: Path, output: Path, count: int) -> Rows:
    """The costs and the error of the map on the workers."""
    before = sum(psutil.Process().cpu_times()[2:4])
    usage, watch = on_workers(parts, output)
    others = sum(psutil.Process().cpu_times()[2:4]) - before - watch.seconds
    (rmse, coverage), record = against_truth(output), record_of(output)
    return [
        ("seconds", usage.seconds),
        *((f"of which {step}", seconds) for step, seconds in record["timings"].items()),
        ("cells a point", record["grid"]["width"] * record["grid"]["height"] / count),
        ("client: peak GiB", usage.gibibytes),
        ("client: processor µs a point, at most", 1e6 * others / count),
        ("a worker: peak GiB", watch.peak / 2**30),
        ("workers: processor µs a point", 1e6 * watch.seconds / count),
        ("wire: bytes a point", watch.wire / count),
        ("RMSE against the truth", rmse),
        ("coverage of 95% intervals", coverage),
    ]


def compared(parts: Path, folder: Path, seconds: float) -> Rows:
    """The map on two threads, and that of its kernel on the workers."""
    threaded, again, model = (folder / name for name in ("threads.tif", "again.tif", "model.json"))
    usage = krige(parts, threaded, "--threads", 2)
    median_of(1, (*GEOPATCH, "fit", parts, "--value", "v", "--crs", _CRS, "-o", model))
    on_workers(parts, again, "--model", model)
    with rasterio.open(threaded) as first, rasterio.open(again) as second:
        (mean, variance), (other, other_variance) = first.read(), second.read()
    gaps, ratios = (other - mean) / np.sqrt(variance), np.log(other_variance / variance) / 2
    return [
        ("threads: seconds", usage.seconds),
        ("threads: peak GiB", usage.gibibytes),
        ("threads: RMSE against the truth", against_truth(threaded)[0]),
        ("workers against threads: time", seconds / usage.seconds),
        ("same model: means differ by, in sd, RMS", float(np.sqrt(np.mean(gaps**2)))),
        ("same model: means differ by, in sd, at most", float(np.abs(gaps).max())),
        ("same model: sds differ by a share, RMS", float(np.sqrt(np.mean(ratios**2)))),
        ("same model: MSM on threads", record_of(threaded)["msm"]),
        ("same model: MSM on workers", record_of(again)["msm"]),
        ("same model: MSM between sectors", record_of(again)["msm_sectors"]),
    ]


def main() -> None:
    """Print the figures of each size."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("millions", nargs="*", type=float, default=[1, 10, 50])
    parser.add_argument("--compare", type=float, default=10, metavar="MILLIONS")
    given = parser.parse_args()
    print(machine())
    for millions in given.millions:
        with TemporaryDirectory() as scratch:
            folder, count = Path(scratch), round(millions * 1e6)
            parts = write_parts(folder / "parts", count)
            rows = alone(parts, folder / "map.tif", count)
            if millions <= given.compare:
                rows += compared(parts, folder, rows[0][1])
        print_table((f"{millions:g} million points", "figure"), rows)


if __name__ == "__main__":
    main()
