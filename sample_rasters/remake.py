"""Remake everything in this folder: python sample_rasters/remake.py"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib import cbook

HERE = Path(__file__).resolve().parent
SAMPLE_SIZE = 20_000


def jacksboro_cells() -> np.ndarray:
    """Longitude, latitude and elevation at every cell centre of matplotlib's USGS model."""
    with cbook.get_sample_data("jacksboro_fault_dem.npz") as model:
        elevation = model["elevation"]
        rows, columns = np.indices(elevation.shape) + 0.5
        # The file's `ymin` is the northern edge, where its first row lies.
        longitude = model["xmin"] + columns * model["dx"]
        latitude = model["ymin"] - rows * model["dy"]
    return np.column_stack([longitude.ravel(), latitude.ravel(), elevation.ravel()])


def write_sample(path: Path) -> None:
    """Write a random choice of the model's cells as a table of points."""
    cells = jacksboro_cells()
    chosen = np.sort(np.random.default_rng(0).choice(len(cells), SAMPLE_SIZE, replace=False))
    np.savetxt(path, cells[chosen], "%.6f,%.6f,%d", header="lon,lat,elevation", comments="")


if __name__ == "__main__":
    write_sample(HERE / "jacksboro.csv")
