"""What a job returns: a result, with the products that any front end can write."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import listening
from geopatch.geometry.grid import Window
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.contents import Contents
from geopatch.jobs.findings import sample_columns
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.samples import Samples
from geopatch.model.conditioning import condition_field
from geopatch.model.description import describe, describe_survey
from geopatch.model.field import Field
from geopatch.tables.locations import Locations

Products = dict[str, Callable[[], Any]]
Tile = tuple[Window, Floats, int]
"""A window, its (bands, rows, columns) values, and the index of the first of those bands."""


@dataclass(eq=False)
class Result:
    """The outcome of a job, with the samples that it used."""

    job: Job
    samples: Samples

    def products(self) -> Products:
        """For each declared output, by name, a function that makes its product.

        A raster's product is its `Tile`s, a layer's or a table's is `Features`, an overlay's is
        its layers and their CRS, and a record's or a model's is its text. That of a report or a
        plot is the map that it shows.
        """
        return {"samples": self.sample_points}

    def expect(self, names: Collection[str]) -> None:
        """Hear which products will be asked for, before any is made."""

    def conditioned(self) -> Field:
        """The field of the samples. A job that needs none makes it only for `--samples`."""
        settings = self.job.settings
        with listening(lambda _: None, divert=True):  # the job has given these warnings
            survey = self.samples.survey
            return condition_field(survey, settings.model, settings.engine, self.job.runner)

    def sample_points(self) -> Features:
        """A point for each sample, with what was done to it."""
        survey = self.samples.survey
        places = Locations(survey.coordinates, survey.axis_names, self.samples.crs)
        return Features(sample_columns(self.conditioned()), places)

    def describe_model(self) -> list[str]:
        """The lines of the summary that are known before any product is made."""
        return []

    def describe(self) -> list[str]:
        """The lines of the summary that follow the products."""
        return []

    def scalars(self) -> dict[str, Any]:
        """The single values that the job declares, as Python's own numbers or text."""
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
        field = self.field
        survey = describe_survey(field.survey, field.model, field.findings)
        return [*survey, *describe(field, self.samples.length_unit)]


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
        value, bands = self.samples.survey.value_name, tuple(self.band_names)
        return Contents(value, bands, self.samples.units, like=self.job.settings.grid.like)

    def tiles(self) -> Iterator[Tile]:
        """Compute every tile, on the job's threads."""
        raise NotImplementedError

    @cached_property
    def values(self) -> Floats:
        """The whole raster in memory, as (bands, rows, columns)."""
        grid = self.target.grid
        values = np.empty((len(self.band_names), grid.height, grid.width), dtype=np.float32)
        with self.job.step(self.step):
            for window, tile, first in self.tiles():
                values[(slice(first, first + len(tile)), *window.slices)] = tile
        return values

    def products(self) -> Products:
        return super().products() | {"output": self._kept_or_computed}

    def _kept_or_computed(self) -> Iterable[Tile]:
        kept = "values" in vars(self)
        return [(self.target.grid.whole, self.values, 0)] if kept else self.tiles()
