"""The job `variogram`: the samples' variogram beside the model's, by direction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopatch.diagnostics import variogram as diagnostics
from geopatch.diagnostics.variogram import Lag, even_edges
from geopatch.errors import InputError
from geopatch.jobs.conditioning import condition
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.products import Conditioned, Products
from geopatch.jobs.samples import read_samples


def variogram(
    job: Job,
    points: Any,
    value: str,
    lag: float | None = None,
    cutoff: float | None = None,
    azimuth: Sequence[float] = (),
) -> VariogramTable:
    """Fit the model as a map would, and sort the pairs of samples into classes."""
    samples = read_samples(job, points, value)
    field = condition(job, samples)
    with job.step("variogram"):
        edges = even_edges(field, lag, cutoff) if lag or cutoff else None
        lags = diagnostics.variogram(field, edges, azimuth)
    if not lags:
        reach = "" if edges is None else f" within {edges[-1]:g} {samples.length_unit}"
        advice = " Raise --cutoff." * bool(reach)
        raise InputError(f"There is no variogram, as no two samples lie apart{reach}.{advice}")
    return VariogramTable(job, samples, field, lags)


@dataclass(eq=False)
class VariogramTable(Conditioned):
    """The classes of pairs, by direction and then by distance."""

    lags: list[Lag]

    def features(self) -> Features:
        """A row for each class."""
        directions, *numbers = zip(*self.lags)
        columns = np.array(directions, dtype=object), *map(np.array, numbers)
        return Features(dict(zip(Lag._fields, columns)))

    def products(self) -> Products:
        return super().products() | {"output": self.features, "plot": lambda: self}

    def describe(self) -> list[str]:
        overall = [lag for lag in self.lags if lag.direction == diagnostics.ALL]
        pairs, unit = sum(lag.pairs for lag in overall), self.samples.length_unit
        span = f"{overall[0].distance:,.6g} to {overall[-1].distance:,.6g} {unit}"
        return [f"Variogram: {pairs:,} pairs in {len(overall)} classes, from {span}"]

    def scalars(self) -> dict[str, Any]:
        return {"fitted_kernel": repr(self.field.model.kernel)}
