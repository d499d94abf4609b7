"""The nodes that stand for each zone: more where the samples are dense, with their covariates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats
from geopatch.geometry.ground import MOST_NODES, area_of, count_in_box, lattice
from geopatch.geometry.polygons import Polygon
from geopatch.jobs.samples import Samples

_NODES_A_SAMPLE = 16  # the error of a mean lies between the samples, so the nodes must see there
_FEWEST_NODES = 1024
_MOST_ZONES = 128  # in one batch


class Nodes(NamedTuple):
    """A zone's number and area, and its nodes that have every covariate, with their areas."""

    zone: int
    area: float
    sites: Floats
    weights: Floats
    covariates: dict[str, Floats]


def all_nodes(
    features: list[list[Polygon]],
    samples: Samples,
    levels: tuple[float, ...],
    scale: Callable[[Floats], Floats],
) -> Iterator[Nodes]:
    """The nodes of each zone that has an area. `scale` turns projected into ground areas.

    Zones come from south to north, so that a batch of them touches few patches.
    """
    geographic, places = samples.survey.geographic, samples.survey.coordinates[:, :2]
    earth = samples.crs.earth if samples.crs and geographic else None
    places = np.asfortranarray(places[np.argsort(places[:, 1])])
    for index in np.argsort([zone[0][0][0, 1] if zone else 0.0 for zone in features]).tolist():
        parts = [part for part in features[index] if area_of(part) > 0]
        if not parts:
            continue
        inside = sum(count_in_box(part, places, geographic) * _filled(part) for part in parts)
        count = min(max(_NODES_A_SAMPLE * inside, _FEWEST_NODES), MOST_NODES)
        spacing = math.sqrt(sum(map(area_of, parts)) / count)
        lattices, shares = zip(*(lattice(part, spacing, earth) for part in parts))
        nodes = np.vstack(lattices)
        weights = np.concatenate(shares) * scale(nodes)
        sites = np.column_stack([nodes, np.tile(levels, (len(nodes), 1))])
        covariates = samples.rasters_at(sites)
        known = np.isfinite(np.column_stack([sites, *covariates.values()])).all(axis=1)
        covariates = {name: column[known] for name, column in covariates.items()}
        yield Nodes(index, weights.sum(), sites[known], weights[known], covariates)


def _filled(polygon: Polygon) -> float:
    """The share of its bounding box that a polygon covers."""
    return area_of(polygon) / float(np.ptp(polygon[0], axis=0).prod())


def batches(zones: Iterator[Nodes]) -> Iterator[list[Nodes]]:
    """The zones in groups that are small enough to average at once."""
    batch: list[Nodes] = []
    for zone in zones:
        batch.append(zone)
        if len(batch) == _MOST_ZONES or sum(len(each.sites) for each in batch) >= MOST_NODES:
            yield batch
            batch = []
    if batch:
        yield batch
