"""Draws images/soil.jpg, by following soil.md in a scratch folder."""

from __future__ import annotations

import os
import re
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import rasterio
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent


def follow(page: Path) -> dict[str, Any]:
    """Run a page's examples, and give the variables that they leave."""
    left: dict[str, Any] = {}
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL):
        exec(code, left) if language == "python" else subprocess.run(
            ["sh", "-ec", code], check=True
        )
    return left


def main() -> None:
    """Three maps of the clay, and one of the texture."""
    left = follow(HERE / "soil.md")
    with rasterio.open("clay.tif") as raster:
        shape, (west, south, east, north) = raster.shape, raster.bounds
    (alone, truth), (cokriged, _), (texture, _) = (
        left["truth_of"](f"{name}.tif", "clay") for name in ("clay_alone", "clay", "texture")
    )
    figure = Figure((10, 6.2), dpi=100, layout="constrained")
    panels, extent = figure.subplots(2, 2).ravel(), (west, east, south, north)
    maps = {"From the cores alone": alone, "With --secondary": cokriged, "The truth": truth}
    for axes, (title, clay) in zip(panels, maps.items()):
        image = axes.imshow(clay.reshape(shape), "YlOrBr", vmin=10, vmax=40, extent=extent)
        figure.colorbar(image, label="clay (%)", shrink=0.8)
        axes.set(title=title, xticks=[], yticks=[])
    colours = ListedColormap(["#8c510a", "#dfc27d", "#f6f0d8"])
    image = panels[3].imshow(texture.reshape(shape), colours, vmin=0.5, vmax=3.5, extent=extent)
    figure.colorbar(image, shrink=0.8).set_ticks([1, 2, 3], labels=["clayey", "loamy", "sandy"])
    panels[3].set(title="--classes", xticks=[], yticks=[])
    panels[0].scatter(left["cores"].x, left["cores"].y, s=5, c="black")
    figure.savefig(HERE / "images" / "soil.jpg")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main()
