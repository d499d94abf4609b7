"""The nodes that stand for each zone: more where the samples are dense, with their covariates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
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

    def take(self, chosen: Indices | Flags | slice) -> Nodes:
        """Some of the nodes."""
        covariates = {name: column[chosen] for name, column in self.covariates.items()}
        return Nodes(self.zone, self.area, self.sites[chosen], self.weights[chosen], covariates)


class Zones:
    """The polygons of each zone, in the samples' CRS. `scale` turns their areas into the ground's.

    `levels` are the third and later coordinates.
    """

    def __init__(
        self,
        features: list[list[Polygon]],
        samples: Samples,
        levels: tuple[float, ...],
        scale: Callable[[Floats], Floats],
    ) -> None:
        self.samples, self._levels, self._scale = samples, levels, scale
        self._parts = [[part for part in zone if area_of(part) > 0] for zone in features]
        places = samples.survey.coordinates[:, :2]
        self._places = np.asfortranarray(places[np.argsort(places[:, 1])])

    def __len__(self) -> int:
        return len(self._parts)

    def from_south(self) -> list[int]:
        """The zones that have an area, in an order in which a batch touches few patches."""
        some = (zone for zone, parts in enumerate(self._parts) if parts)
        return sorted(some, key=lambda zone: self._parts[zone][0][0][0, 1])

    def count_for_samples(self, zone: int) -> float:
        """How many nodes it takes to see between the samples of a zone."""
        parts, geographic = self._parts[zone], self.samples.survey.geographic
        inside = (count_in_box(part, self._places, geographic) * _filled(part) for part in parts)
        return _NODES_A_SAMPLE * sum(inside)

    def count(self, zone: int) -> float:
        """The usual number of nodes for a zone."""
        return min(max(self.count_for_samples(zone), _FEWEST_NODES), MOST_NODES)

    def nodes(self, zone: int, count: float | None = None) -> Nodes:
        """A lattice of about `count` nodes, or of the usual number."""
        parts, crs = self._parts[zone], self.samples.crs
        earth = crs.earth if crs and self.samples.survey.geographic else None
        spacing = math.sqrt(sum(map(area_of, parts)) / (count or self.count(zone)))
        lattices, shares = zip(*(lattice(part, spacing, earth) for part in parts))
        plane = np.vstack(lattices)
        weights = np.concatenate(shares) * self._scale(plane)
        sites = np.column_stack([plane, np.tile(self._levels, (len(plane), 1))])
        covariates = self.samples.rasters_at(sites)
        known = np.isfinite(np.column_stack([sites, *covariates.values()])).all(axis=1)
        return Nodes(zone, weights.sum(), sites, weights, covariates).take(known)


def _filled(polygon: Polygon) -> float:
    """The share of its bounding box that a polygon covers."""
    return area_of(polygon) / float(np.ptp(polygon[0], axis=0).prod())


def batches(zones: Iterator[Nodes], most_nodes: int = MOST_NODES) -> Iterator[list[Nodes]]:
    """The zones in groups that are small enough to work on at once."""
    batch: list[Nodes] = []
    for zone in zones:
        batch.append(zone)
        if len(batch) == _MOST_ZONES or sum(len(each.sites) for each in batch) >= most_nodes:
            yield batch
            batch = []
    if batch:
        yield batch


def joined(batch: list[Nodes]) -> tuple[Floats, Indices, Floats, dict[str, Floats]]:
    """The sites of a batch, the place in it of each one's zone, their weights and covariates."""
    _, _, sites, weights, covariates = zip(*batch)
    owners = np.repeat(np.arange(len(batch)), [len(each) for each in weights])
    known = {name: np.concatenate([each[name] for each in covariates]) for name in covariates[0]}
    return np.vstack(sites), owners, np.concatenate(weights), known
