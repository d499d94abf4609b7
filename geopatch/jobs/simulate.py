"""The job `simulate`: conditional realizations on a grid, one band each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError, LimitError
from geopatch.geometry.grid import Window
from geopatch.jobs.components import condition_components
from geopatch.jobs.conditioning import condition
from geopatch.jobs.contents import Contents
from geopatch.jobs.grid_plan import plan_grid
from geopatch.jobs.job import Job
from geopatch.jobs.products import Gridded, Tile
from geopatch.jobs.samples import read_samples
from geopatch.jobs.tiles import EMPTY_MAP, check_single_precision, drawn
from geopatch.limits import MAX_REALIZATIONS
from geopatch.model import draws as drawing


def simulate(job: Job, points: Any, value: str, realizations: int) -> Simulation:
    """Read, fit and condition. The realizations are drawn when they are read or saved."""
    if realizations > MAX_REALIZATIONS:
        raise LimitError(
            f"A GeoTIFF holds at most {MAX_REALIZATIONS:,} bands. Ask for fewer --realizations, "
            "and make more with another --seed."
        )
    samples = read_samples(job, points, value)
    target = plan_grid(job, samples, realizations)
    check_single_precision(samples.survey.values)
    names = [f"realization_{number}" for number in range(1, realizations + 1)]
    if not samples.survey.is_amount:
        found = condition_components(job, samples)
        return Simulation(job, samples, found.leading, target, names).of(found)
    return Simulation(job, samples, condition(job, samples), target, names)


class Simulation(Gridded):
    """Realizations, which are the same for the same seed. They are drawn a batch at a time."""

    step = "simulation"

    @property
    def contents(self) -> Contents:
        return replace(super().contents, realizations=True)

    def tiles(self) -> Iterator[Tile]:
        windows, count = self.target.grid.windows(), len(self.band_names)
        items, targets = list(product(range(len(self.slices())), windows)), self.slices()
        first, empty, seed = 0, True, self.job.settings.engine.seed
        draw = self.components.draws if self.components else partial(drawing.simulate, self.field)

        def task(draws: Any, item: tuple[int, Window]) -> Floats:
            return drawn(draws, self.field.design.space, self.samples, targets[item[0]], item[1])

        for draws in draw(count, seed):
            runner = self.job.runner.within("Drawing", first / count, (first + draws.count) / count)
            stream = runner.stream(partial(task, draws), items, "Drawing")
            for tile, (level, window) in zip(stream, items):
                empty = empty and bool(np.isnan(tile[0]).all())
                yield window, tile, level * count + first
            if empty:
                raise InputError(EMPTY_MAP)
            first += draws.count
