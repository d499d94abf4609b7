"""Draws images/design.png, when run as a script in a folder that holds meuse.csv."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import geopatch

ADDED, LIMIT = 12, 500
OPTIONS: dict[str, Any] = {"crs": 28992, "transform": "log", "mask": "hull", "resolution": 20}


def main() -> None:
    """The design for the whole map over its doubt, and that for a limit over the limit's chance."""
    meuse = pd.read_csv("meuse.csv")
    figure = Figure((9.5, 5.6), dpi=105, layout="constrained")
    logs = meuse.assign(zinc=meuse["zinc"].apply("log"))
    whole = geopatch.krige(logs, "zinc", sd=True, **OPTIONS | {"transform": "none"})
    limit = geopatch.krige(meuse, "zinc", exceed=LIMIT, **OPTIONS)
    panels = (
        ("--add 12", (), whole, "sd", "standard deviation of log zinc", "YlGnBu"),
        ("--add 12 --exceed 500", LIMIT, limit, "exceed_500", "chance of over 500 mg/kg", "RdBu_r"),
    )
    for axes, (title, exceed, surface, band, label, colours) in zip(figure.subplots(1, 2), panels):
        cells = surface.to_xarray()[band]
        image = axes.pcolormesh(cells.x, cells.y, cells, cmap=colours)
        figure.colorbar(image, label=label, shrink=0.7)
        axes.plot(meuse["x"], meuse["y"], "k.", markersize=3, label="sampled")
        chosen = geopatch.design(meuse, "zinc", ADDED, exceed=exceed, **OPTIONS)
        axes.scatter(chosen["x"], chosen["y"], 150, "gold", edgecolors="k", zorder=3, label="next")
        for x, y, rank in zip(chosen["x"], chosen["y"], chosen["rank"]):
            axes.text(x, y, rank, ha="center", va="center_baseline", fontsize=7.5)
        axes.set(title=title, aspect=1, xticks=[], yticks=[])
        axes.legend(loc="upper left", frameon=False)
    figure.savefig(Path(__file__).parent / "images" / "design.png")


if __name__ == "__main__":
    main()
