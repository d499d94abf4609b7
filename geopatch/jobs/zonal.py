"""The job `zonal`: means, totals and areas past a limit in polygons, with standard errors.

A zone is stood for by a lattice of nodes, each weighted by the area that it covers, and the
field gives the distribution of their weighted mean.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.diagnostics.cautions import check_means
from geopatch.errors import DataWarning, InputError, name_rows, warn
from geopatch.geometry.crs import Crs
from geopatch.geometry.ground import area_scale
from geopatch.jobs.bands import limits_of
from geopatch.jobs.components import class_names, condition_components
from geopatch.jobs.conditioning import condition
from geopatch.jobs.contents import level_columns
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.masks import read_polygons
from geopatch.jobs.products import Extended
from geopatch.jobs.samples import read_samples
from geopatch.jobs.zone_areas import event_areas
from geopatch.jobs.zone_nodes import Zones, batches, joined
from geopatch.model.averages import TASK, average
from geopatch.model.classes import ClassField
from geopatch.model.components import Components
from geopatch.model.events import Events, InClasses, PastLimits
from geopatch.model.field import Field
from geopatch.model.prediction import Prediction
from geopatch.model.survey import Survey
from geopatch.model.transforms import Transform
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
        lines *= samples.survey.is_amount
        for event, (area, error) in self.sums.items():
            size, unit = 1, "m²" if _metres(crs) else f"square {samples.length_unit}"
            if _metres(crs) and area >= _HECTARE:
                size, unit = _HECTARE, "ha"
            amount = " ± ".join(_rounded(each / size, error / size) for each in (area, error))
            lines.append(f"Sum of area_{event}: {amount} {unit}")
        return lines


def zonal(job: Job, points: Any, value: str, zones: Any) -> ZoneStatistics:
    """Estimate what each feature of `zones` holds.

    That is the mean, the total and the areas past limits, or else the area of each class, or the
    mean direction. With several levels of --slice, each zone has a row for each.
    """
    samples = read_samples(job, points, value)
    with job.step("zones"):
        axes = samples.slice_axes(job.settings.grid.slice)
        features = read_polygons(job.host, zones, "--zones", samples.crs, samples.crs)
    components = None if samples.survey.is_amount else condition_components(job, samples)
    field = components.leading if components else condition(job, samples)
    events: Events = PastLimits(field, limits_of(job.settings.bands))
    events = InClasses(components) if isinstance(components, ClassField) else events
    slices, scale = [], area_scale(samples.crs, job.host)
    with job.step("zones"):
        for levels in product(*(axis.levels for axis in axes)):
            polygons = Zones(features, samples, levels, scale)
            if components is None:
                columns = _totals(field, polygons, job.runner)
            else:
                columns = _of_components(components, polygons, job.runner)
            areas, sums = _areas(job, events, polygons) if events.names else ({}, {})
            slices.append(columns | _main_class(samples.survey, areas) | areas)
    if len(slices) == 1:
        rows = Features(slices[0], source=zones)
    else:
        stacked = {name: np.concatenate([each[name] for each in slices]) for name in slices[0]}
        named = level_columns(axes, [len(features)] * len(slices), stacked)
        chosen = np.tile(np.arange(len(features)), len(slices))
        rows, sums = Features(named | stacked, source=zones, chosen=chosen), {}
    return ZoneStatistics(job, samples, field, rows, sums).of(components)


def _main_class(survey: Survey, areas: dict[str, Floats]) -> dict[str, Any]:
    """The class that covers most of each zone, if the value is a class."""
    if not survey.classes:
        return {}
    each = np.array([areas[f"area_{name}"] for name in survey.classes])
    return {"class": class_names(survey, each.argmax(axis=0) + 1 + 0 * each[0])}


def _totals(field: Field, zones: Zones, runner: Runner) -> dict[str, Floats]:
    [(mean, variance)], ground = _averages([field], zones, runner)
    check_means(mean, field, "the zones")
    error, mapped = np.sqrt(variance), ground["zone_area"] * ground.get("covered", 1.0)
    columns = {"mean": mean, "variance": variance, "mean_se": error}
    return columns | {"total": mean * mapped, "total_se": error * mapped} | ground


def _of_components(components: Components, zones: Zones, runner: Runner) -> dict[str, Floats]:
    """A direction is that of the zone's mean vector. Classes have no mean."""
    if components.survey.classes:
        components.leading.engine.require_joint(TASK)
        return _averages([], zones, runner)[1]
    moments, ground = _averages(components.fields, zones, runner)
    parts = [Prediction(mean, np.sqrt(variance), Transform()) for mean, variance in moments]
    found = components.combine(parts)
    return {"mean": found.mean, "variance": found.variance, "mean_se": found.sd} | ground


def _averages(
    fields: Sequence[Field], zones: Zones, runner: Runner
) -> tuple[Floats, dict[str, Floats]]:
    """The (fields, 2, zones) means and variances, and the columns that describe the ground."""
    moments = np.full((len(fields), 2, len(zones)), np.nan)
    (area, covered), done = np.zeros((2, len(zones))), 0
    for batch in batches(map(zones.nodes, zones.from_south())):
        for nodes in batch:
            area[nodes.zone], covered[nodes.zone] = nodes.area, nodes.weights.sum() / nodes.area
        batch = [nodes for nodes in batch if len(nodes.sites)]
        rows = [nodes.zone for nodes in batch]
        for field, own in zip(fields, moments) if batch else ():
            steps = np.array([done, done := done + len(rows)]) / (len(fields) * len(zones))
            found = average(field, *joined(batch), runner.within("Averaging", *steps.tolist()))
            own[:, rows] = found.mean, found.variance
    runner.report("Averaging", 1.0)
    zones.samples.warn_of_unsampled()
    _warn_of_gaps(covered)
    return moments, {"zone_area": area} | ({"covered": covered} if zones.samples.rasters else {})


def _areas(
    job: Job, events: Events, zones: Zones
) -> tuple[dict[str, Floats], dict[str, tuple[float, float]]]:
    """The columns of each event, and its sum. They are in m² unless the CRS is unknown."""
    for name in (name for name in events.names if f"{name}_se" in events.names):
        raise InputError(f"The class '{name}_se' would hide the error of {name!r}. Rename one.")
    metres = _metres(zones.samples.crs)
    found = np.array(event_areas(events, zones, job.settings.engine.seed, job.runner))
    found *= (metres or 1) ** 2
    columns: dict[str, Floats] = {}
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
