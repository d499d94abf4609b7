"""Draws images/architecture.png from the layers in pyproject.toml, when run as a script."""

from __future__ import annotations

import re
from pathlib import Path

import tomllib
from matplotlib.figure import Figure

# From the first package of each group down: its colour, its role and the libraries that it needs.
GROUPS = {
    "cli": ("#f6d9b8", "Front ends", "click, rasterio and others,\nor QGIS's own libraries"),
    "batches": ("#f3ebc0", "Running, writing, drawing", "Dask and matplotlib, if used"),
    "jobs": ("#cfe6cb", "From inputs to products", "numpy and scipy"),
    "estimator": ("#c9def2", "The statistical model", "numpy and scipy"),
    "solver": ("#dcd5ee", "Algebra and geometry", "numpy and scipy"),
}


def main() -> None:
    """One row for each layer, with the packages that are independent side by side."""
    docs = Path(__file__).parent
    project = tomllib.loads((docs.parent / "pyproject.toml").read_text())
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    figure = Figure((6.6, 5.4), dpi=110)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-1.3, 8.6), ylim=(len(layers) - 0.3, -0.7))
    axes.set_axis_off()
    for row, layer in enumerate(layers):
        names = re.findall(r"\w+", layer)
        if names[0] in GROUPS:
            colour, role, needs = GROUPS[names[0]]
            axes.text(4.2, row, role, va="center", weight="bold")
            axes.text(4.2, row + 0.45, needs, va="top", color="#555555")
        width = 4 / len(names)
        for column, name in enumerate(names):
            axes.barh(row, width, 0.92, column * width, color=colour, edgecolor="white")
            axes.text((column + 0.5) * width, row, name, ha="center", va="center")
    axes.annotate("", (-0.35, len(layers) - 0.6), (-0.35, -0.4), arrowprops={"arrowstyle": "->"})
    axes.text(-0.75, (len(layers) - 1) / 2, "imports", rotation=90, ha="center", va="center")
    figure.savefig(docs / "images" / "architecture.png")


if __name__ == "__main__":
    main()
