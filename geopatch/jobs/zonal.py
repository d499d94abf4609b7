"""The job `zonal`: means, totals and areas past a limit in polygons, with standard errors.

A zone is stood for by a lattice of nodes, each weighted by the area that it covers, and the
field gives the distribution of their weighted mean.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.diagnostics.cautions import check_means
from geopatch.errors import DataWarning, name_rows, warn
from geopatch.geometry.crs import Crs
from geopatch.geometry.ground import area_scale
from geopatch.jobs.bands import limits_of
from geopatch.jobs.conditioning import condition
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.masks import read_polygons
from geopatch.jobs.products import Extended
from geopatch.jobs.samples import read_samples
from geopatch.jobs.zone_areas import event_areas
from geopatch.jobs.zone_nodes import Zones, batches, joined
from geopatch.model.averages import average
from geopatch.model.events import Events, PastLimits
from geopatch.model.field import Field
from geopatch.running import Runner

_HECTARE = 10_000  # m²


@dataclass(eq=False)
class ZoneStatistics(Extended):
    """The zones with their results. `sums` has each event's area in all of them, and its error."""

    sums: dict[str, tuple[float, float]]

    def describe(self) -> list[str]:
        samples, crs = self.samples, self.samples.crs
        name = samples.survey.value_name + (f" ({samples.units})" if samples.units else "")
        lines = [f"Totals are {name} times ground area, in square {samples.length_unit}"]
        for event, (area, error) in self.sums.items():
            size, unit = 1, "m²" if _metres(crs) else f"square {samples.length_unit}"
            if _metres(crs) and area >= _HECTARE:
                size, unit = _HECTARE, "ha"
            amount = " ± ".join(_rounded(each / size, error / size) for each in (area, error))
            lines.append(f"Sum of area_{event}: {amount} {unit}")
        return lines


def zonal(job: Job, points: Any, value: str, zones: Any) -> ZoneStatistics:
    """Estimate the field's mean and total in each feature of `zones`, and its areas past limits."""
    samples = read_samples(job, points, value)
    with job.step("zones"):
        levels = samples.plane_levels(job.settings.grid.slice)
        features = read_polygons(job.host, zones, "--zones", samples.crs, samples.crs)
        polygons = Zones(features, samples, levels, area_scale(samples.crs, job.host))
    field = condition(job, samples)
    with job.step("zones"):
        columns, sums = _totals(field, polygons, job.runner), {}
        if limits := limits_of(job.settings.bands):
            areas, sums = _areas(job, PastLimits(field, limits), polygons)
            columns |= areas
    return ZoneStatistics(job, samples, field, Features(columns, source=zones), sums)


def _totals(field: Field, zones: Zones, runner: Runner) -> dict[str, Floats]:
    mean, variance = np.full((2, len(zones)), np.nan)
    (area, covered), done = np.zeros((2, len(zones))), 0
    for batch in batches(map(zones.nodes, zones.from_south())):
        for nodes in batch:
            area[nodes.zone], covered[nodes.zone] = nodes.area, nodes.weights.sum() / nodes.area
        if batch := [nodes for nodes in batch if len(nodes.sites)]:
            rows = [nodes.zone for nodes in batch]
            stretch = done / len(zones), (done := done + len(rows)) / len(zones)
            found = average(field, *joined(batch), runner.within("Averaging", *stretch))
            mean[rows], variance[rows] = found.mean, found.variance
    runner.report("Averaging", 1.0)
    _warn_of_gaps(covered)
    check_means(mean, field, "the zones")
    error, mapped = np.sqrt(variance), area * covered
    columns = {"mean": mean, "variance": variance, "mean_se": error}
    columns.update(total=mean * mapped, total_se=error * mapped, zone_area=area)
    return columns | ({"covered": covered} if zones.samples.rasters else {})


def _areas(
    job: Job, events: Events, zones: Zones
) -> tuple[dict[str, Floats], dict[str, tuple[float, float]]]:
    """The columns of each event, and its sum. They are in m² unless the CRS is unknown."""
    metres = _metres(zones.samples.crs)
    found = np.array(event_areas(events, zones, job.settings.engine.seed, job.runner))
    found, columns = found * (metres or 1) ** 2, {}
    for prefix, size in (("area", 1), ("hectares", _HECTARE))[: 2 if metres else 1]:
        for name, areas, errors in zip(events.names, *found[:, :, :-1] / size):
            columns |= {f"{prefix}_{name}": areas, f"{prefix}_{name}_se": errors}
    sums = zip(events.names, found[:, :, -1].T.tolist())
    return columns, {name: (area, error) for name, (area, error) in sums if np.isfinite(area)}


def _metres(crs: Crs | None) -> float | None:
    """The length of the unit whose square a zone's area is in, if that is known."""
    if crs and (crs.geographic or crs.unit == "metre"):
        return 1.0
    return crs.earth.metres if crs and crs.earth else None


def _rounded(number: float, error: float) -> str:
    """To the second digit of its error.

    >>> _rounded(1234.567, 2.5), _rounded(12.0, 0.0)
    ('1,234.6', '12.0000')
    """
    return f"{number:,.{int(np.clip(1 - np.floor(np.log10(error + 1e-300)), 0, 4))}f}"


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
