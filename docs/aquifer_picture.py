"""Draws images/aquifer.png, when run as a script in the folder where aquifer.md was followed."""

from __future__ import annotations

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import rasterio
from matplotlib.figure import Figure

MAPS = {"smeared.tif": "No options", "heads.tif": "--barrier fault.gpkg"}
LEVELS = np.arange(90, 110.1, 0.5)


def true_head(x: np.ndarray, y: np.ndarray, tips: np.ndarray) -> np.ndarray:
    """The formula of the page."""
    place, (south, north) = x + 1j * y, tips @ (1, 1j)
    along = (2 * place - south - north) / (north - south)
    mound = 2 * np.exp(-(abs(place - 501_600 - 5_300_400j) ** 2) / 300**2)
    return 100 + 4 * (np.sqrt(along - 1) * np.sqrt(along + 1)).imag + mound


def main() -> None:
    """The truth beside the two maps."""
    wells = pd.read_csv("wells.csv")
    tips = geopandas.read_file("fault.gpkg").get_coordinates().to_numpy()
    heads = {}
    for name, title in MAPS.items():
        with rasterio.open(name) as raster:
            heads[title] = raster.read(1)
            x, y = np.reshape(
                raster.xy(*np.indices(raster.shape).reshape(2, -1)), (2, *raster.shape)
            )
    heads = {"The truth": true_head(x, y, tips), **heads}
    figure = Figure((12, 3.2), dpi=115, layout="constrained")
    for axes, (title, head) in zip(figure.subplots(1, 3), heads.items()):
        filled = axes.contourf(x, y, head, LEVELS, cmap="YlGnBu", extend="both")
        axes.contour(x, y, head, LEVELS, colors="0.2", linewidths=0.3)
        axes.plot(*tips.T, color="crimson", lw=1.5, ls=":" if title == "No options" else "-")
        axes.scatter(wells.x, wells.y, s=9, c="white", edgecolors="black", lw=0.5)
        axes.set(title=title, aspect=1, xticks=[], yticks=[], ylim=(y.min(), y.max()))
    figure.colorbar(filled, ax=figure.axes, label="head (m)", shrink=0.85, ticks=LEVELS[::10])
    figure.savefig(Path(__file__).parent / "images" / "aquifer.png")


if __name__ == "__main__":
    main()
