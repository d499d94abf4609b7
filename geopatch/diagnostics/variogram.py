"""The empirical variogram of a field's samples, beside that of its model.

For the pairs (i, j) of places in a class of distance and direction (Matheron's estimator),

    semivariance = mean of (rᵢ − rⱼ)² / 2
    model        = mean of (C(xᵢ, xᵢ) + noiseᵢ + C(xⱼ, xⱼ) + noiseⱼ) / 2 − C(xᵢ, xⱼ)

where r is the levelled value on the kriged scale less the fitted trend. Spikes, limits and edges
are left out. The second is the expectation of the first over the very same pairs, so the two
compare under any anisotropy and in any space.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.errors import InputError
from geopatch.model.field import Field
from geopatch.neighbours import Neighbours
from geopatch.solver.posterior import Observations

ALL = "all"
AZIMUTHS: dict[str, float] = {"N-S": 0, "NE-SW": 45, "E-W": 90, "NW-SE": 135}
_CONE = math.cos(math.radians(22.5))
_MOST_PAIRS = 500_000  # held at once
_MOST_PLACES = 250_000  # in the search tree
_CLASSES, _EVEN_CLASSES, _MOST_CLASSES = 16, 15, 200
_SPACING_PROBES = 2000


class Lag(NamedTuple):
    """One class of pairs, with their number and their mean distance."""

    direction: str
    distance: float
    pairs: int
    semivariance: float
    model: float


def variogram(field: Field, edges: Any = None, azimuths: Sequence[float] = ()) -> list[Lag]:
    """The classes between these distances that hold any pair, by direction and then by distance.

    Distances are the model's: metres for longitude and latitude, and chords on the sphere. Further
    coordinates count by their fitted scales, and each is a direction too. By default the edges
    grow geometrically, from the spacing of the points to a third of their extent, and the
    directions are those of `AZIMUTHS`.
    """
    some = _shuffled(field)
    compass = {f"{azimuth % 180:.10g}°": azimuth for azimuth in azimuths} or AZIMUTHS
    points, residuals = (
        some.points * _axis_scales(field),
        some.columns @ field.predictive.coefficients.contrast[: some.columns.shape[1]],
    )
    edges = _default_edges(points) if edges is None else _checked(edges)
    variances = field.covariance.variance_at(some.points) + some.noise
    found: dict[str, list[Lag]] = {}
    for index, (first, second) in enumerate(_pairs(points, edges)):
        field.runner.report("Variogram", index / (len(edges) - 1))
        ends = points.take(first, axis=0), points.take(second, axis=0)
        distances = np.linalg.norm(ends[1] - ends[0], axis=1)
        shared = field.covariance.between(some.points[first, None], some.points[second, None])
        halves = (residuals[first] - residuals[second]) ** 2 / 2
        expected = (variances[first] + variances[second]) / 2 - shared.ravel()
        for name, chosen in _directions(field, compass, *ends, distances):
            lags, count = found.setdefault(name, []), int(chosen.sum())
            if count:
                means = [float(each @ chosen) / count for each in (distances, halves, expected)]
                lags.append(Lag(name, means[0], count, *means[1:]))
    return [lag for lags in found.values() for lag in lags]


def even_edges(field: Field, width: float | None, cutoff: float | None) -> Floats:
    """Classes of one width. As in gstat, the default is 15 of them, to a third of the extent."""
    if cutoff is None:
        extent = np.linalg.norm(np.ptp(_shuffled(field).points * _axis_scales(field), axis=0))
        cutoff = max(float(extent) / 3, width or 0.0) or 1.0
    width = width or cutoff / _EVEN_CLASSES
    if cutoff > _MOST_CLASSES * width:
        raise InputError(
            f"--lag {width:g} makes over {_MOST_CLASSES} classes up to a distance of {cutoff:.6g}. "
            "It is in metres for longitude and latitude. Widen it, or lower --cutoff."
        )
    return np.append(width * np.arange(math.ceil(cutoff / width * (1 - 1e-9))), cutoff)


def nugget(field: Field) -> float:
    """Where the model's variogram starts: the mean variance of the samples' noise."""
    return float(np.mean(_shuffled(field).noise))


def _shuffled(field: Field) -> Observations:
    _, observations = field.design.measured_part(field.observations)
    order = np.random.default_rng(field.options.seed).permutation(len(observations))
    return observations.take(order[:_MOST_PLACES])


def _axis_scales(field: Field) -> Floats:
    """What turns each further coordinate into distance on the map, by the largest term."""
    space, terms = field.design.space, field.covariance.structures
    scales = max(terms, key=lambda term: term.sill or 0).scales if terms else None
    return np.array([*(1.0,) * space.horizontal, *(scales or (1.0,) * space.extra)])


def _default_edges(points: Floats) -> Floats:
    spacing = float(np.median(Neighbours(points).nearest(points[:_SPACING_PROBES], 2)[0][:, -1]))
    farthest = max(float(np.linalg.norm(np.ptp(points, axis=0))) / 3, 3 * spacing)
    # Just past the spacing, so that no edge splits the neighbours on a lattice.
    nearest = max(1.1 * spacing, 1e-5 * farthest)
    count = min(_CLASSES, math.ceil(math.log(farthest / nearest, 1.25)))
    return np.append(0.0, np.geomspace(nearest, farthest, count))


def _checked(edges: Any) -> Floats:
    try:
        array = np.array(edges, dtype=float)
        if array.ndim == 1 and len(array) > 1 and array[0] >= 0 and (np.diff(array) > 0).all():
            return array
    except (TypeError, ValueError):
        pass
    raise InputError("The edges of a variogram are two or more rising distances, from 0 upwards.")


def _pairs(points: Floats, edges: Floats) -> Iterator[tuple[Indices, Indices]]:
    """The pairs of each class, among as many of the first points as memory allows.

    The points come shuffled, so every pair of a class is as likely to be taken as any other.
    """
    from scipy.spatial import cKDTree

    tree = cKDTree(points, balanced_tree=False)
    for near, far in zip(edges[:-1], edges[1:]):
        while (count := (tree.count_neighbors(tree, far) - tree.n) / 2) > _MOST_PAIRS:
            kept = int(0.95 * tree.n * math.sqrt(_MOST_PAIRS / count))
            tree = cKDTree(points[:kept], balanced_tree=False)
        first, second = tree.query_pairs(far, output_type="ndarray").T
        steps = points.take(first, axis=0) - points.take(second, axis=0)
        beyond = np.einsum("ij,ij->i", steps, steps) > near**2
        yield first[beyond], second[beyond]


def _directions(
    field: Field, compass: dict[str, float], start: Floats, end: Floats, distances: Floats
) -> Iterator[tuple[str, Flags]]:
    """Each direction's name, and which pairs lie within 22.5° of it."""
    space, steps = field.design.space, end - start
    yield ALL, np.ones(len(steps), dtype=bool)
    if space.horizontal < 2:
        return
    east, north = _on_sphere(start + end, steps) if space.round else steps.T[:2]
    for name, azimuth in compass.items():
        along = east * math.sin(math.radians(azimuth)) + north * math.cos(math.radians(azimuth))
        yield name, np.abs(along) >= _CONE * distances
    for name, along in zip(field.survey.axes[2:], steps.T[space.horizontal :]):
        yield f"along {name}", np.abs(along) >= _CONE * distances


def _on_sphere(middles: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The eastward and northward parts of chords, at their middles."""
    x, y, z = middles.T[:3]
    longitude, latitude = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    outward = steps[:, 0] * np.cos(longitude) + steps[:, 1] * np.sin(longitude)
    east = steps[:, 1] * np.cos(longitude) - steps[:, 0] * np.sin(longitude)
    return east, steps[:, 2] * np.cos(latitude) - outward * np.sin(latitude)
