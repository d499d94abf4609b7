"""Draws images/gallery*.jpg: `python -m docs.gallery_picture`, from the top of a clone.

It reads the public data sets from the folder GEOPATCH_DATA.
"""

from __future__ import annotations

import io
from pathlib import Path

import geopandas
import pandas
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

import geopatch
from benchmarks.datasets import path_of

IMAGES = Path(__file__).parent / "images"
RD_NEW = "EPSG:28992"


def flood_plain() -> geopandas.GeoSeries:
    """The outline of the Meuse's prediction grid, whose cells are 40 m wide."""
    cells = pandas.read_csv(path_of("meuse_grid"))
    squares = geopandas.GeoSeries.from_xy(cells.x, cells.y).buffer(20, cap_style="square")
    return geopandas.GeoSeries([squares.union_all()], crs=RD_NEW)


def figures() -> dict[str, Figure]:
    """The figures of the commands in gallery.md."""
    meuse, plain = path_of("meuse"), {"crs": RD_NEW, "mask": flood_plain()}
    zinc = {"transform": "log", "units": "mg/kg"}
    polar = {"out_crs": "EPSG:6932", "bounds": (-4e6, -4e6, 4e6, 4e6), "resolution": 40_000}
    ice = {"crs": "EPSG:3031", "minimum": 0, "resolution": 800, "interval": 500}
    drawn = {
        "zinc": geopatch.krige(meuse, "zinc", exceed=500, quantile=0.95, **zinc, **plain),
        "soil": geopatch.krige(meuse, "soil", classes=True, **plain),
        "variogram": geopatch.variogram(meuse, "zinc", crs=RD_NEW, cutoff=1500, **zinc),
        "ice": geopatch.krige(path_of("ice"), "thickness", units="m", **ice),
        "ozone": geopatch.krige(path_of("ozone"), "ozone", units="DU", interval=25, **polar),
    }
    return {name: each.plot() for name, each in drawn.items()}


def panel(figure: Figure, rank: int, height: int = 400) -> Image.Image:
    """One map of a figure, with its heading and its key."""
    axes = [each for each in figure.axes if each.images][rank]
    left, bottom, right, top = axes.bbox.extents / figure.dpi
    box = Bbox([[left - 0.4, bottom - 1.03], [max(right, left + 3.3) + 0.24, top + 0.36]])
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=200, bbox_inches=box)
    return Image.open(content).resize((round(height * box.width / box.height), height))


def main() -> None:
    """Each figure, and for the README a strip with one map of each."""
    drawn = figures()
    for name, figure in drawn.items():
        figure.savefig(IMAGES / f"gallery-{name}.jpg", dpi=90, pil_kwargs={"quality": 80})
    ranks = {"ice": 0, "ozone": 0, "zinc": 3, "soil": 0}
    panels = [panel(drawn[name], rank) for name, rank in ranks.items()]
    strip, left = Image.new("RGB", (sum(each.width for each in panels), panels[0].height)), 0
    for each in panels:
        strip.paste(each, (left, 0))
        left += each.width
    strip.save(IMAGES / "gallery.jpg", quality=85)


if __name__ == "__main__":
    main()
