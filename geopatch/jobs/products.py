"""What a job returns: a result, with the products that any front end can write."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from geopatch.arrays import Floats
from geopatch.diagnostics.component_scores import quick_component_scores
from geopatch.diagnostics.validation import quick_scores
from geopatch.errors import listening
from geopatch.geometry.grid import Window
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.components import component_columns, condition_components, describe_components
from geopatch.jobs.contents import Axis, Contents
from geopatch.jobs.findings import sample_columns
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.samples import Samples
from geopatch.jobs.summary import summary_table
from geopatch.model.components import Components
from geopatch.model.conditioning import condition_field
from geopatch.model.description import describe, describe_survey, kernel_figures
from geopatch.model.field import Field
from geopatch.tables.locations import Locations

_SUMMED_UP = ("rmse", "mae", "nlpd", "crps", "coverage", "accuracy", "log_loss")
Found = TypeVar("Found", bound="Result")
Products = dict[str, Callable[[], Any]]
Tile = tuple[Window, Floats, int]
"""A window, its (bands, rows, columns) values, and the index of the first of those bands."""


@dataclass(eq=False)
class Result:
    """The outcome of a job, with the samples that it used."""

    job: Job
    samples: Samples
    components = cast("Components | None", None)

    def products(self) -> Products:
        """For each declared output, by name, a function that makes its product.

        A raster's product is its `Tile`s, a layer's or a table's is `Features`, an overlay's is
        its layers and their CRS, and a record's or a model's is its text. That of a report or a
        plot is the map that it shows.
        """
        return {"samples": self.sample_points, "summary": self._summary}

    def _summary(self) -> Features:
        row = {"value": self.samples.survey.value_name, "status": "done"}
        return summary_table([row | self.summary_row()])

    def summary_row(self) -> dict[str, Any]:
        """Its part of the table that sums up a batch."""
        return {"points": self.samples.count, **self.figures()}

    def expect(self, names: Collection[str]) -> None:
        """Hear which products will be asked for, before any is made."""

    def conditioned(self) -> Field:
        """The field of the samples. A job that needs none makes it only for `--samples`."""
        settings = self.job.settings
        with listening(lambda _: None, divert=True):  # the job has given these warnings
            survey = self.samples.survey
            return condition_field(survey, settings.model, settings.engine, self.job.runner)

    def of(self: Found, components: Components | None) -> Found:
        """The same result, which is that of a class or a direction if it has `components`."""
        self.components = components
        return self

    def sample_points(self) -> Features:
        """A point for each sample, with what was done to it."""
        survey = self.samples.survey
        places = Locations(survey.coordinates, survey.axis_names, self.samples.crs)
        if survey.is_amount:
            return Features(sample_columns(self.conditioned()), places)
        with listening(lambda _: None, divert=True):
            found = self.components or condition_components(self.job, self.samples)
        left_out = found.combine([field.leave_one_out() for field in found.fields])
        return Features(component_columns(survey, left_out), places)

    def describe_model(self) -> list[str]:
        """The lines of the summary that are known before any product is made."""
        return []

    def describe(self) -> list[str]:
        """The lines of the summary that follow the products."""
        return []

    def scalars(self) -> dict[str, Any]:
        """The single values that the job declares, as Python's own numbers or text."""
        return {}

    def figures(self) -> dict[str, Any]:
        """Its scores, its `kernel`, and that `fit` in a few words."""
        return {}

    def scores(self) -> dict[str, dict[str, float | None]]:
        """The scores of each engine, if the job is one that prints them."""
        return {}

    def table(self) -> list[str]:
        """The same scores, as aligned lines of text."""
        return []


@dataclass(eq=False)
class Conditioned(Result):
    """The result of a job that conditions one field on the samples."""

    field: Field

    def conditioned(self) -> Field:
        return self.field

    def describe_model(self) -> list[str]:
        if self.components is not None:
            return describe_components(self.components)
        field = self.field
        survey = describe_survey(field.survey, field.model, field.findings)
        return [*survey, *describe(field, self.samples.length_unit)]

    def figures(self) -> dict[str, Any]:
        found = self.components
        scores = quick_scores(self.field) if found is None else quick_component_scores(found)
        kept = {name: each for name, each in (scores or {}).items() if name in _SUMMED_UP}
        return kept | kernel_figures(self.field.model)


@dataclass(eq=False)
class Extended(Conditioned):
    """The rows of an input layer, with results in new columns."""

    features: Features

    def products(self) -> Products:
        return super().products() | {"output": lambda: self.features}


@dataclass(eq=False)
class Gridded(Conditioned):
    """A raster whose cells are computed on demand, so that its size costs no memory.

    `step` is the name under which the record times that work.
    """

    step: ClassVar[str]
    target: TargetGrid
    band_names: list[str]

    @property
    def contents(self) -> Contents:
        """What the raster holds."""
        survey = self.samples.survey
        return Contents(
            survey.value_name,
            tuple(self.band_names),
            self.samples.units,
            axes=tuple(axis for axis in self._axes if len(axis.levels) > 1),
            classes=survey.classes,
            circular=survey.circular,
            fixed=tuple(axis for axis in self._axes if len(axis.levels) == 1),
        )

    @cached_property
    def _axes(self) -> tuple[Axis, ...]:
        with listening(lambda _: None, divert=True):  # the job has given these warnings
            return self.samples.slice_axes(self.job.settings.grid.slice)

    def slices(self) -> list[TargetGrid]:
        """The cells at each level of a cube in turn, or those of the one map."""
        every = product(*(axis.levels for axis in self._axes))
        return [replace(self.target, levels=levels) for levels in every]

    def tiles(self) -> Iterator[Tile]:
        """Compute every tile, on the job's threads."""
        raise NotImplementedError

    @cached_property
    def values(self) -> Floats:
        """The whole raster in memory, as (planes, rows, columns)."""
        grid = self.target.grid
        values = np.empty((len(self.contents.planes), grid.height, grid.width), dtype=np.float32)
        with self.job.step(self.step):
            for window, tile, first in self.tiles():
                values[(slice(first, first + len(tile)), *window.slices)] = tile
        return values

    def products(self) -> Products:
        return super().products() | {"output": self._kept_or_computed}

    def _kept_or_computed(self) -> Iterable[Tile]:
        kept = "values" in vars(self)
        return [(self.target.grid.whole, self.values, 0)] if kept else self.tiles()
