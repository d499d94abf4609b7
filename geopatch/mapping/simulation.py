"""The job `simulate`: conditional realizations on a grid, one band each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError, LimitError
from geopatch.limits import MAX_REALIZATIONS
from geopatch.mapping.canvas import Canvas, plan_canvas
from geopatch.mapping.grid import Window
from geopatch.mapping.job import Job
from geopatch.mapping.kriged import check_single_precision, condition
from geopatch.mapping.samples import Samples, read_samples
from geopatch.mapping.tiles import EMPTY_MAP

if TYPE_CHECKING:
    from geopatch.model.field import Field


def simulate(job: Job, points: Any, value: str, count: int) -> Simulation:
    """Do all but draw, which happens as the realizations are saved."""
    if count < 1:
        raise InputError(f"--realizations must be at least 1, not {count}.")
    if count > MAX_REALIZATIONS:
        raise LimitError(
            f"A GeoTIFF holds at most {MAX_REALIZATIONS:,} bands. Ask for fewer --realizations, "
            "and make more with another --seed."
        )
    if job.settings.grid.block:
        raise InputError("Realizations are drawn at cell centres. Leave out --block.")
    samples = read_samples(job, points, value)
    canvas = plan_canvas(job, samples)
    check_single_precision(samples.survey.values)
    return Simulation(job, samples, canvas, condition(job, samples), count)


@dataclass(frozen=True)
class Simulation:
    """`count` realizations, which are the same for the same seed."""

    job: Job
    samples: Samples
    canvas: Canvas
    field: Field
    count: int

    def save(self, path: Path) -> None:
        """Write the raster, a batch of bands at a time."""
        grid, windows = self.canvas.grid, self.canvas.grid.windows()
        names = [f"realization_{number}" for number in range(1, self.count + 1)]
        first, empty = 0, True
        sink = self.job.host.create_raster(path, grid, self.canvas.crs, names)
        with self.job.step("simulation"), sink as write:
            for draws in self.field.simulate(self.count, self.job.settings.engine.seed):
                stretch = first / self.count, (first + draws.count) / self.count
                runner = self.job.runner.within("Drawing", *stretch)
                tiles = runner.stream(partial(self._tile, draws), windows, "Drawing")
                for index, tile in enumerate(tiles):
                    empty = empty and bool(np.isnan(tile[0]).all())
                    write(windows[index], tile, first)
                if empty:
                    raise InputError(EMPTY_MAP)
                first += draws.count

    def _tile(self, draws: Any, window: Window) -> Floats:
        cells, sites = self.canvas.cells(window)
        tile = np.full((draws.count, window.height * window.width), np.nan, dtype=np.float32)
        if len(cells):
            tile[:, cells] = draws.at(sites, self.samples.rasters_at(sites) or None).T
        return tile.reshape(-1, window.height, window.width)
