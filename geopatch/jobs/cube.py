"""Maps at many depths or dates, from one conditioned field."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from geopatch.diagnostics.cautions import check_means
from geopatch.geometry.grid import Window
from geopatch.jobs.contents import level_columns
from geopatch.jobs.contour_options import ContourOptions
from geopatch.jobs.host import Features, Lines
from geopatch.jobs.previewed import Previewed
from geopatch.jobs.products import Products, Tile
from geopatch.jobs.record import plain, to_json


@dataclass(eq=False)
class Cube(Previewed):
    """The slices are computed and written in turn. The seams and scores are of the `middle` one."""

    middle: Any

    def tiles(self) -> Iterator[Tile]:
        windows, targets, bands = self.target.grid.windows(), self.slices(), len(self.band_names)

        def task(item: tuple[int, Window]) -> Tile:
            flat = replace(self.middle, target=targets[item[0]]).of(self.components)
            return item[1], flat.tile(item[1]), item[0] * bands

        items, unchecked = product(range(len(targets)), windows), self._preview is None
        total = len(targets) * len(windows)
        yield from self._noting(self.job.runner.pipe(task, items, total, "Mapping"))
        if unchecked and self.samples.survey.is_amount:
            check_means(self.preview()[::bands], self.field, "the cube")

    @cached_property
    def contours(self) -> Features:
        """The lines of every slice, with a field for each axis. All have one interval."""
        job, found = self.middle.job, []
        if not job.settings.contours.given():
            steps = np.diff(np.unique(self.middle.contours.columns["level"]))
            options = ContourOptions(interval=float(f"{steps.min():.12g}") if len(steps) else None)
            job = replace(job, settings=replace(job.settings, contours=options))
        for target in self.slices():
            found.append(replace(self.middle, job=job, target=target, _preview=None).contours)
        columns = {"level": np.concatenate([each.columns["level"] for each in found])}
        counts = [len(each.columns["level"]) for each in found]
        columns |= level_columns(self.contents.axes, counts, columns)
        paths = [path for each in found for path in each.lines.paths]
        return replace(found[0], columns=columns, lines=Lines(paths, self.target.crs))

    def record(self) -> dict[str, Any]:
        """What `map.json` holds."""
        slices = {
            axis.name: axis.labels() if axis.dated else axis.levels for axis in self.contents.axes
        }
        return self.middle.record() | plain(
            {"slices": slices, "options": self.job.settings.given()}
        )

    def describe(self) -> list[str]:
        spans = [
            f"{len(labels):,} levels of {axis.name}, from {labels[0]} to {labels[-1]}"
            for axis in self.contents.axes
            for labels in [axis.labels()]
        ]
        return [f"Cube: {'; '.join(spans)}", *self.middle.describe()]

    def scalars(self) -> dict[str, Any]:
        return self.middle.scalars()

    def products(self) -> Products:
        return super().products() | {
            "seams": self.middle.products()["seams"],
            "record": lambda: to_json(self.record()),
            "contours": lambda: self.contours,
            "plot": lambda: self,
        }
