"""How far the kriged mean at a contour's vertices is from its level, and what contours cost.

Run `python -m benchmarks.contours`. The table is in docs/contours.md.
"""

from __future__ import annotations

import tempfile
import time
import warnings
from pathlib import Path

import geopandas
import numpy as np
import pandas
import shapely
from scipy.ndimage import map_coordinates

import geopatch
from benchmarks.tables import print_table

RANGE, SIDE, SEEDS = 100.0, 600.0, range(3)
KERNELS = {
    "exponential": "exponential(sill=1, range=100)",
    "exponential, nugget 0.1": "exponential(sill=1, range=100) + nugget(0.1)",
    "Matérn 0.25": "matern(nu=0.25, sill=1, range=100)",
    "spherical": "spherical(sill=1, range=100)",
    "Matérn 2.5, nugget 0.01": "matern(nu=2.5, sill=1, range=100) + nugget(0.01)",
}


def trial(kernel: str, count: int, seed: int, folder: Path) -> list[float]:
    """The worst error of the vertices, that of interpolated cells there, and the CPU ratio."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, SIDE, (count, 2))
    far = geopatch.Kriging(kernel=kernel, mean=0).fit(points[:3] - 10 * SIDE, [-1, 0, 1])
    frame = pandas.DataFrame(points, columns=["x", "y"])
    frame["v"] = np.ravel(far.sample(points, realizations=1, seed=seed))
    known = {"crs": "EPSG:32633", "kernel": kernel}
    grid = {"resolution": RANGE / 50, "bounds": (0, 0, SIDE, SIDE), "overwrite": True}
    clock = [time.process_time()]
    for extra in ({}, {"contours": folder / "lines.gpkg"}):
        surface = geopatch.krige(frame, "v", output=folder / "map.tif", **known, **grid, **extra)
        clock.append(time.process_time())
    lines = geopandas.read_file(folder / "lines.gpkg")
    places, owners = shapely.get_coordinates(lines.geometry, return_index=True)
    levels = lines["level"].to_numpy()[owners]
    kriged = geopatch.predict(frame, "v", pandas.DataFrame(places, columns=["x", "y"]), **known)
    cells = np.array([SIDE - places[:, 1], places[:, 0]]) / (RANGE / 50) - 0.5
    straight = map_coordinates(surface.mean, cells, order=1, mode="nearest")
    errors = [np.abs(each - levels).max() for each in (kriged["mean"], straight)]
    return [*errors, (clock[2] - clock[1]) / (clock[1] - clock[0])]


def main() -> None:
    """Errors are in roots of the sill, with cells a fiftieth of the range."""
    warnings.simplefilter("ignore", geopatch.GeopatchWarning)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, kernel in KERNELS.items():
            for count in (200, 5000):
                found = np.array([trial(kernel, count, seed, Path(folder)) for seed in SEEDS])
                rows.append([name, count, *found[:, :2].max(axis=0), np.median(found[:, 2])])
    header = ["kernel", "samples", "worst error", "of interpolated cells", "CPU over the map's"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
