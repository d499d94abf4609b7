"""The error that a map has between its samples.

Leave-one-out tests a sample from its nearest neighbours, which on a line are metres away. Here
each of some cells gets a test: its nearest sample is kriged from no nearer than the cell lies to
the data (nearest-neighbour distance matching, Milà and others 2022), and from the same direction,
so that a line does not vouch for itself. A test is still not its cell, so the tests' errors are
not averaged. They scale the map's kriging variance:

    MSE = mean variance of the cells × Σ squared errors of the tests / Σ variances of the tests

Both variances are uncalibrated, as calibration treats a test and its cell differently.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from geopatch.arrays import Flags, Floats, Indices
from geopatch.blas import single_threaded_blas
from geopatch.diagnostics.hull import sites_between
from geopatch.diagnostics.scores import scored_rows, scored_values
from geopatch.fitting.likelihood import JITTER
from geopatch.model.field import Field, Sites
from geopatch.model.prediction import Prediction
from geopatch.neighbours import Neighbours
from geopatch.solver.posterior import Moments

CELLS = 400  # that stand for the map
_FEWEST = 20  # samples; fewer say nothing of the error
_MOST_FURTHER_AXES = 2  # in more dimensions there is no map
_PROBES, _NEIGHBOURS = 48, 24
_FARTHEST_PROBE = 6.0  # in radii of the hole
_CONE = 0.5  # the cosine of the widest angle to the cell's direction from which a test may see


@single_threaded_blas()
def between_samples(field: Field, cells: Sites | None = None) -> dict[str, float] | None:
    """The RMSE and 95% coverage over a random sample of a map's cells, or else amid the samples.

    `rmse` is against the ground, and `sample_rmse` against a new sample, with its noise. Both are
    in the data's units. There are none if the samples are very few or have no spatial structure.
    """
    design, scored = field.design, scored_rows(field)
    if not field.covariance.sill or design.space.extra > _MOST_FURTHER_AXES:
        return None
    if scored.sum() < _FEWEST or not np.ptp(field.survey.values[scored]):
        return None
    random, frame = np.random.default_rng(field.options.seed), field.covariance.frame()
    sampled = np.flatnonzero(np.bincount(design.places.of_row[: design.samples]))
    sites = sites_between(design, CELLS, random) if cells is None else cells.points
    if not len(sites) or len(sampled) < _FEWEST:
        return None
    search = Neighbours(design.points @ frame)
    samples = search if field.survey.edge is None else Neighbours(search.points[sampled])
    nearest = sampled[samples.nearest(sites @ frame, 1)[1][:, 0]]
    rows = _a_row_at(field, nearest, random)
    if cells is None:  # with the covariates of the nearest sample
        basis = design.basis(sites, {k: each[rows] for k, each in field.survey.covariates.items()})
    plain = replace(field, predictive=replace(field.predictive, calibration=None))
    latent = plain.latent(sites, basis if cells is None else cells.basis)
    ground, measured = (
        field.predictive.distribution(latent, noise).variance.mean()
        for noise in (0.0, field.nugget_at(sites))
    )
    some = np.flatnonzero(scored[rows])[: len(sampled)]
    if not len(some):
        return None
    gaps = sites[some] - design.points[nearest[some]]
    around, seen = _around_holes(field, search, nearest[some], gaps, random)
    if not (kept := seen.any(axis=1)).any():
        return None
    rows = rows[some[kept]]
    values = scored_values(field)[rows]
    tests, mapped = kriged_from(field, rows, around[kept], seen[kept])
    if not (0 < (stated := tests.variance.sum()) < np.inf and np.isfinite(measured)):
        return None
    fared = np.sum((values - tests.mean) ** 2) / stated
    inside = (mapped.quantile(0.025) <= values) & (values <= mapped.quantile(0.975))
    return {
        "rmse": float(np.sqrt(fared * ground)),
        "sample_rmse": float(np.sqrt(fared * measured)),
        "coverage": float(inside.mean()),
    }


def describe_gaps(found: dict[str, float] | None) -> list[str]:
    """The summary's line, if there is an estimate."""
    if found is None:
        return []
    ground, sample = (f"{float(f'{found[name]:.2g}'):g}" for name in ("rmse", "sample_rmse"))
    noisy = f" ({sample} with a sample's noise)" * (sample != ground)
    return [
        f"Between the samples: RMSE about {ground}{noisy}, "
        f"{found['coverage']:.0%} inside the 95% intervals"
    ]


def _a_row_at(field: Field, places: Indices, random: Generator) -> Indices:
    """A random one of the samples at each place, whatever the order of the file."""
    of_row = field.design.places.of_row[: len(field.survey)]
    rows = np.flatnonzero(np.isin(of_row, places))
    rows = rows[np.lexsort((field.survey.values[rows], of_row[rows]))]
    first, after = (np.searchsorted(of_row[rows], places + step) for step in (0, 1))
    return rows[random.integers(first, after)]


def _around_holes(
    field: Field, search: Neighbours, places: Indices, gaps: Floats, random: Generator
) -> tuple[Indices, Flags]:
    """Places (holes, neighbours) around a hole at each of `places`, and which of them may be seen.

    They are the nearest to probes at growing distances on all sides, since the nearest to the
    centre would all lie on one line. `gaps` are the lags from those places to their cells.
    """
    points, across = field.design.points, slice(field.design.space.horizontal)
    centres, frame = search.points[places], field.covariance.frame()
    others = search.points[random.integers(len(points), size=_PROBES)]
    hides_half = np.median(np.linalg.norm(centres[:, None] - others, axis=2), axis=1)
    radii = np.linalg.norm(gaps @ frame, axis=1)
    shrunk = hides_half / np.maximum(radii, hides_half + 1e-300)
    gaps, radii = gaps * shrunk[:, None], radii * shrunk

    spacing = search.nearest(centres, 2)[0][:, 1]
    first_probe = np.maximum(radii, spacing).clip(min=np.sqrt(np.mean(radii**2)))
    steps = random.standard_normal((len(places), _PROBES, points.shape[1]))
    steps *= (np.geomspace(1, _FARTHEST_PROBE, _PROBES) / np.linalg.norm(steps, axis=2))[..., None]
    probes = (centres[:, None] + first_probe[:, None, None] * steps).reshape(-1, points.shape[1])
    found = np.sort(search.nearest(probes, 1)[1].reshape(len(places), -1), axis=1)

    lags = search.points[found] - centres[:, None]
    distances = np.linalg.norm(lags, axis=2)
    towards = np.abs(np.einsum("ijk,ik->ij", lags, gaps @ frame))
    seen = (distances > radii[:, None]) & (towards >= _CONE * distances * radii[:, None])
    if field.design.space.extra:  # a well's other depths or dates would give it away
        beside = np.linalg.norm(points[found, across] - points[places, None, across], axis=2)
        seen &= beside > np.linalg.norm(gaps[:, across], axis=1, keepdims=True)
    seen[:, 1:] &= np.diff(found, axis=1) > 0
    order = np.argsort(np.where(seen, distances, np.inf), axis=1)[:, :_NEIGHBOURS]
    return np.take_along_axis(found, order, axis=1), np.take_along_axis(seen, order, axis=1)


def kriged_from(field: Field, rows: Indices, around: Indices, seen: Flags) -> list[Prediction]:
    """Samples, each by ordinary kriging from the places `around` it that are `seen`.

    The mean is estimated from those alone, as the field's has seen the sample. Slopes are its own.
    The first prediction is uncalibrated, and the second is as the map would state it.
    """
    design, covariance, data = field.design, field.covariance, field.observations
    points = design.points[design.places.of_row[rows]]
    matrices = covariance.among(data.points[around], data.noise[around] + JITTER * covariance.sill)
    matrices *= (seen[:, :, None] & seen[:, None, :]) | np.eye(seen.shape[1], dtype=bool)
    towards = covariance.with_own(points, data.points[around]) * seen
    simple, level = np.linalg.solve(matrices, np.stack([towards, seen], axis=2)).transpose(2, 0, 1)
    lacking, precision = 1 - simple.sum(axis=1), level.sum(axis=1)
    weights = simple + level * (lacking / precision)[:, None]
    unexplained = covariance.variance_at(points) - (simple * towards).sum(axis=1)
    variance = unexplained.clip(0) + lacking**2 / precision
    means = np.sum([w[:, None] * data.columns[at] for w, at in zip(weights.T, around.T)], axis=0)
    basis, predictive = design.columns[rows, 1:], field.predictive
    kriged = predictive.coefficients.krige(Moments(means, variance), basis)
    latent = predictive.calibrated(*kriged, points, held_out=True)
    plain = latent._replace(scale=np.ones(len(rows)))
    noise = covariance.nugget_at(points) + design.known_noise[rows]
    return [predictive.distribution(each, noise) for each in (plain, latent)]
