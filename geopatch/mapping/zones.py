"""The job `zonal`: the mean and the total over polygons, with their standard errors.

A zone is stood for by a lattice of nodes, each weighted by the area that it covers, and the
field gives the distribution of their weighted mean.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.spaces import ECCENTRICITY_SQUARED, EQUATOR_RADIUS
from geopatch.errors import DataWarning, name_rows, warn
from geopatch.mapping.conditioning import condition
from geopatch.mapping.extent import bounds_of, wrapped
from geopatch.mapping.grid import Grid
from geopatch.mapping.host import Polygon
from geopatch.mapping.job import Job
from geopatch.mapping.masks import read_polygons
from geopatch.mapping.polygons import Stencil, closed, densified, signed_area
from geopatch.mapping.samples import Samples, read_samples
from geopatch.model.field import Field

_NODES_A_SAMPLE = 16  # the error of a mean lies between the samples, so the nodes must see there
_FEWEST_NODES = 1024
_MOST_NODES = 262_144  # in one zone, and in one batch of zones
_MOST_ZONES = 128  # in one batch
_SUBDIVISION = 4  # of a node's square, to find the share of it that is inside
_MOST_PROBES = 2**23

_Nodes = tuple[int, Floats, Floats, dict[str, Floats]]  # zone, sites, weights, covariates


@dataclass(frozen=True)
class ZoneStatistics:
    """The columns to add to the zones. Areas are in the square of `samples.length_unit`."""

    samples: Samples
    field: Field
    columns: dict[str, Floats]

    def describe(self) -> str:
        """The unit of the totals, as a line for a console."""
        name, unit = self.samples.survey.value_name, self.samples.length_unit
        return f"Totals are {name} times area, in square {unit}"


def zonal(job: Job, points: Any, value: str, zones: Any) -> ZoneStatistics:
    """Estimate the mean and the total of the field over each feature of `zones`."""
    samples = read_samples(job, points, value)
    with job.step("zones"):
        levels = samples.plane_levels(job.settings.grid.slice)
        features = read_polygons(job.host, zones, "--zones", samples.crs, samples.crs)
    field = condition(job, samples)
    geographic = samples.survey.geographic
    area = np.array([sum(area_of(part, geographic) for part in zone) for zone in features], float)
    mean, variance = np.full((2, len(features)), np.nan)
    with job.step("zones"):
        for batch in _batches(_all_nodes(features, samples, levels)):
            stretch = batch[0][0] / len(features), (batch[-1][0] + 1) / len(features)
            runner = job.runner.within("Averaging", *stretch)
            indices, sites, weights, covariates = zip(*batch)
            groups = np.repeat(np.arange(len(batch)), [len(each) for each in weights])
            known = {
                name: np.concatenate([c[name] for c in covariates]) for name in samples.rasters
            }
            average = field.average(
                np.vstack(sites), groups, np.concatenate(weights), known, runner
            )
            mean[list(indices)], variance[list(indices)] = average.mean, average.variance
        job.runner.report("Averaging", 1.0)
        if np.isnan(mean).any():
            rows = name_rows(np.flatnonzero(np.isnan(mean)) + 1)
            warn(DataWarning(f"The --zones in {rows} have no area or lack a covariate: no result."))
    error = np.sqrt(variance)
    columns = {"mean": mean, "variance": variance, "mean_se": error}
    columns.update(total=mean * area, total_se=error * area, zone_area=area)
    return ZoneStatistics(samples, field, columns)


def area_of(polygon: Polygon, geographic: bool) -> float:
    """The area in the plane or, for longitude and latitude, in square metres of the ellipsoid."""
    if geographic:
        polygon = [_equal_area(densified(closed(ring), 256)) for ring in polygon]
    outer, *holes = (abs(signed_area(ring)) for ring in polygon)
    return outer - sum(holes)


def _equal_area(degrees: Floats) -> Floats:
    """The cylindrical equal-area projection of the ellipsoid."""
    sine, e = np.sin(np.radians(degrees[:, 1])), math.sqrt(ECCENTRICITY_SQUARED)
    height = (1 - e**2) / 2 * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)
    return EQUATOR_RADIUS * np.column_stack([np.radians(degrees[:, 0]), height])


def _all_nodes(
    features: list[list[Polygon]], samples: Samples, levels: tuple[float, ...]
) -> Iterator[_Nodes]:
    geographic, places = samples.survey.geographic, samples.survey.coordinates[:, :2]
    for index, zone in enumerate(features):
        parts = [part for part in zone if area_of(part, False) > 0]
        if not parts:
            continue
        count = _NODES_A_SAMPLE * sum(_samples_near(part, places, geographic) for part in parts)
        count = min(max(count, _FEWEST_NODES), _MOST_NODES)
        spacing = math.sqrt(sum(area_of(part, False) for part in parts) / count)
        lattices, shares = zip(*(lattice(part, spacing, geographic) for part in parts))
        nodes, weights = np.vstack(lattices), np.concatenate(shares)
        sites = np.column_stack([nodes, np.tile(levels, (len(nodes), 1))])
        covariates = samples.rasters_at(sites)
        if all(np.isfinite(column).all() for column in covariates.values()):
            yield index, sites, weights / weights.sum(), covariates


def _samples_near(polygon: Polygon, places: Floats, geographic: bool) -> int:
    west, south, east, north = bounds_of(polygon[0], geographic=False)
    eastings = places[(places[:, 1] >= south) & (places[:, 1] <= north), 0]
    eastings = wrapped(eastings, (west + east) / 2) if geographic else eastings
    return int(((eastings >= west) & (eastings <= east)).sum())


def lattice(polygon: Polygon, spacing: float, geographic: bool) -> tuple[Floats, Floats]:
    """Nodes about `spacing` apart, each at the centroid of its share, and those shares' areas."""
    west, south, east, north = bounds_of(polygon[0], geographic=False)
    spans = np.array([east - west, north - south])
    spacing = max(spacing, _SUBDIVISION * math.sqrt(spans.prod() / _MOST_PROBES))
    squares = np.clip(np.ceil(spans / spacing), 1, _MOST_NODES).astype(int)
    width, height = (squares * _SUBDIVISION).tolist()
    probes = Grid(west, north, spans[0] / width, spans[1] / height, width, height)
    stencil = Stencil([polygon], probes)
    inside = stencil.centres_inside(probes.whole)
    row, column = np.nonzero(inside if inside.any() else stencil.touched(probes.whole))
    eastings, northings = probes.axes(probes.whole)
    share = np.cos(np.radians(northings[row])) if geographic else np.ones(len(row))
    square = row // _SUBDIVISION * squares[0] + column // _SUBDIVISION
    weights, *moments = (
        np.bincount(square, share * factor) for factor in (1, eastings[column], northings[row])
    )
    used = weights > 0
    nodes = np.column_stack(moments)[used] / weights[used, None]
    return nodes, weights[used] * (area_of(polygon, geographic) / weights.sum())


def _batches(zones: Iterator[_Nodes]) -> Iterator[list[_Nodes]]:
    batch: list[_Nodes] = []
    for zone in zones:
        batch.append(zone)
        if len(batch) == _MOST_ZONES or sum(len(each[1]) for each in batch) >= _MOST_NODES:
            yield batch
            batch = []
    if batch:
        yield batch
