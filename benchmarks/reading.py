"""The time to read a point cloud, as a ratio to laspy's own.

Both sides end with X, Y and Z as scaled numbers. geopatch's side also has the CRS and the rows'
numbers, and stops before the samples are screened, which is the same work for every format.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import laspy
import numpy as np
import pyproj

from benchmarks.tables import print_table
from geopatch.gis.host import new_job
from geopatch.jobs.settings import Settings
from geopatch.jobs.source import read_source

TARGET = 2.0


def write_cloud(path: Path, count: int, version: str, form: int) -> None:
    """Scan lines over rolling ground, a third of them on trees."""
    random = np.random.default_rng(0)
    header = laspy.LasHeader(version=version, point_format=form)
    header.scales, header.offsets = [0.01] * 3, [500_000, 5_200_000, 0]
    header.add_crs(pyproj.CRS("EPSG:32632"))
    cloud = laspy.LasData(header)
    north, east = np.divmod(np.arange(count), 3000) + random.uniform(0, 1, (2, count))
    trees = random.random(count) < 1 / 3
    cloud.x, cloud.y = 500_000 + east, 5_200_000 + north
    cloud.z = 400 + 20 * np.sin(east / 300) * np.cos(north / 200) + 15 * trees
    cloud.classification = np.where(trees, 5, 2)
    cloud.write(path)


def by_laspy(path: Path, ground: bool) -> Any:
    """The heights, after the other two coordinates."""
    cloud = laspy.read(path)
    points = cloud.points[cloud.classification == 2] if ground else cloud.points
    return [np.asarray(points[axis]) for axis in "xyz"][2]


def by_geopatch(path: Path, ground: bool) -> Any:
    """The same, through the first step of every job."""
    settings = Settings.from_keywords(**({"where": "classification=2"} if ground else {}))
    return read_source(new_job(settings), path, ["Z"]).columns.results("Z")[0]


def _seconds(read: Callable[[Path, bool], Any], path: Path, ground: bool) -> float:
    start = time.perf_counter()
    read(path, ground)
    return time.perf_counter() - start


def _rows(folder: Path, count: int, repeats: int) -> Iterator[list[Any]]:
    for name, version, form in (("a.las", "1.2", 1), ("b.las", "1.4", 6), ("c.laz", "1.4", 6)):
        write_cloud(path := folder / name, count, version, form)
        for ground in (False, True):
            np.testing.assert_array_equal(by_geopatch(path, ground), by_laspy(path, ground))
            rounds = [
                [_seconds(read, path, ground) for read in (by_laspy, by_geopatch)]
                for _ in range(repeats)
            ]
            theirs, ours = map(median, zip(*rounds))
            file, points = f"{path.suffix[1:].upper()} {version}", "ground" if ground else "all"
            yield [file, points, theirs, ours, ours / theirs, ours / theirs <= TARGET]


def main() -> None:
    """Print the median seconds of runs that take turns."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        header = ["file", "points", "laspy (s)", "geopatch (s)", "ratio", f"at most {TARGET:g}"]
        print_table(header, _rows(Path(folder), asked.points, asked.repeats))


if __name__ == "__main__":
    main()
