"""The job `simulate`: conditional realizations on a grid, one band each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geopatch.errors import InputError, LimitError
from geopatch.jobs.conditioning import condition
from geopatch.jobs.contents import Contents
from geopatch.jobs.job import Job
from geopatch.jobs.products import Gridded, Tile
from geopatch.jobs.samples import read_samples
from geopatch.jobs.target import plan_target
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
    target = plan_target(job, samples)
    check_single_precision(samples.survey.values)
    names = [f"realization_{number}" for number in range(1, realizations + 1)]
    return Simulation(job, samples, condition(job, samples), target, names)


class Simulation(Gridded):
    """Realizations, which are the same for the same seed. They are drawn a batch at a time."""

    step = "simulation"

    @property
    def contents(self) -> Contents:
        return replace(super().contents, realizations=True)

    def tiles(self) -> Iterator[Tile]:
        windows, count = self.target.grid.windows(), len(self.band_names)
        first, empty = 0, True
        for draws in drawing.simulate(self.field, count, self.job.settings.engine.seed):
            runner = self.job.runner.within("Drawing", first / count, (first + draws.count) / count)
            task = partial(drawn, draws, self.field.design.space, self.samples, self.target)
            for index, tile in enumerate(runner.stream(task, windows, "Drawing")):
                empty = empty and bool(np.isnan(tile[0]).all())
                yield windows[index], tile, first
            if empty:
                raise InputError(EMPTY_MAP)
            first += draws.count
