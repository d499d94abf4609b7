"""The job `zonal`: the mean and the total over polygons, with their standard errors.

A zone is stood for by a lattice of nodes, each weighted by the area that it covers, and the
field gives the distribution of their weighted mean.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.diagnostics.cautions import check_means
from geopatch.errors import DataWarning, name_rows, warn
from geopatch.geometry.ground import area_scale
from geopatch.jobs.conditioning import condition
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.masks import read_polygons
from geopatch.jobs.products import Extended
from geopatch.jobs.samples import read_samples
from geopatch.jobs.zone_nodes import Nodes, all_nodes, batches
from geopatch.model.averages import average
from geopatch.model.field import Field
from geopatch.model.prediction import Prediction
from geopatch.running import Runner


class ZoneStatistics(Extended):
    """The zones with their results. Areas are in the square of `samples.length_unit`."""

    def describe(self) -> list[str]:
        name, unit = self.samples.survey.value_name, self.samples.length_unit
        return [f"Totals are {name} times ground area, in square {unit}"]


def zonal(job: Job, points: Any, value: str, zones: Any) -> ZoneStatistics:
    """Estimate the mean and the total of the field over each feature of `zones`."""
    samples = read_samples(job, points, value)
    with job.step("zones"):
        levels = samples.plane_levels(job.settings.grid.slice)
        features = read_polygons(job.host, zones, "--zones", samples.crs, samples.crs)
    field = condition(job, samples)
    mean, variance = np.full((2, len(features)), np.nan)
    area, covered = np.zeros((2, len(features)))
    with job.step("zones"):
        scale, done = area_scale(samples.crs, job.host), 0
        for batch in batches(all_nodes(features, samples, levels, scale)):
            for nodes in batch:
                area[nodes.zone], covered[nodes.zone] = nodes.area, nodes.weights.sum() / nodes.area
            if batch := [nodes for nodes in batch if len(nodes.sites)]:
                rows = [nodes.zone for nodes in batch]
                stretch = done / len(features), (done := done + len(rows)) / len(features)
                average = _averages(field, batch, job.runner.within("Averaging", *stretch))
                mean[rows], variance[rows] = average.mean, average.variance
        job.runner.report("Averaging", 1.0)
        _warn_of_gaps(covered)
        check_means(mean, field, "the zones")
    error, mapped = np.sqrt(variance), area * covered
    columns = {"mean": mean, "variance": variance, "mean_se": error}
    columns.update(total=mean * mapped, total_se=error * mapped, zone_area=area)
    columns |= {"covered": covered} if samples.rasters else {}
    return ZoneStatistics(job, samples, field, Features(columns, source=zones))


def _averages(field: Field, batch: list[Nodes], runner: Runner) -> Prediction:
    _, _, sites, weights, covariates = zip(*batch)
    groups = np.repeat(np.arange(len(batch)), [len(each) for each in weights])
    known = {name: np.concatenate([each[name] for each in covariates]) for name in covariates[0]}
    return average(field, np.vstack(sites), groups, np.concatenate(weights), known, runner)


def _warn_of_gaps(covered: Floats) -> None:
    if not covered.all():
        rows = name_rows(np.flatnonzero(covered == 0) + 1)
        warn(DataWarning(f"The --zones in {rows} have no area or lack a covariate: no result."))
    if (partly := (covered > 0) & (covered < 1)).any():
        warn(
            DataWarning(
                f"The covariates cover only a part of the --zones in "
                f"{name_rows(np.flatnonzero(partly) + 1)}: {covered[partly].min():.2%} at the "
                "least. Means and totals are of that part, whose share is in the column `covered`."
            )
        )
