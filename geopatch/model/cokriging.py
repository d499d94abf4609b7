"""Conditioning on a value and its secondary values together.

The solver takes independent noise, but the variables of one sample share their nugget. So at each
place the samples y are replaced by T y, with T the unit lower triangular matrix that makes their
noise independent. The mapped value comes last: its row is the value less what the secondary values
say of its noise. Each row is then a weighted sum of the variables, which the covariance can take.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.coregional import CoregionalCovariance, Coregionalisation
from geopatch.covariance.evaluation import Covariance
from geopatch.engines import cokriging
from geopatch.engines.options import EngineOptions
from geopatch.model.companions import Companions
from geopatch.model.design import Design
from geopatch.model.fitted import Model
from geopatch.model.places import find_places
from geopatch.model.secondaries import laid_out
from geopatch.model.survey import Survey
from geopatch.running import Runner
from geopatch.solver.posterior import LeaveOneOutTerms, Observations, Posterior


@dataclass(frozen=True, eq=False)
class _Samples:
    """At each distinct place, for each variable (places, p): whether it is `measured`, and how."""

    coordinates: Floats
    points: Floats
    measured: Flags
    columns: Floats
    noise: Floats
    replicates: Floats
    of_first: Indices


def cokrige(
    survey: Survey,
    design: Design,
    model: Model,
    alone: Covariance,
    engine: EngineOptions,
    runner: Runner,
) -> tuple[Design, Posterior, Companions]:
    """The design with empty columns for the secondary values' trends, and the posterior.

    Its leave-one-out terms are those of the design's places, given all the secondary values.
    """
    coregion, here = model.coregion, Runner(runner.threads, runner.progress)
    assert coregion is not None  # nosec B101
    by_name = {each.survey.value_name: each.survey for each in survey.secondaries}
    surveys = [survey.with_edge(), *(by_name[own.name] for own in model.secondaries)]
    others = [
        laid_out(*each, model, design, here)[0] for each in zip(surveys[1:], model.secondaries)
    ]
    # In one unit, so that the same jitter suits them all.
    scales = np.sqrt(coregion.total[0, 0] / coregion.total.diagonal())
    design, others = _widened(design, others, scales[1:])
    coregion = coregion.scaled(scales)
    adaptation = coregion.padded(model.adaptation)
    samples = _by_place(surveys, [design, *others], coregion, alone)
    local = _nugget_factor(alone, samples.points)
    mixing, noise = _decorrelation(samples, coregion.nugget * local[:, None, None])
    columns = mixing @ samples.columns
    place, variable = np.nonzero(samples.measured)
    points = np.hstack([samples.points[place], mixing[place, variable]])
    observations = Observations(points, columns[place, variable], noise[place, variable])
    together = CoregionalCovariance(coregion, design.space, adaptation)
    solved = cokriging.condition(
        samples.points, place, observations, alone, together, engine, runner
    )
    own = np.flatnonzero(variable == 0)[place[variable == 0].searchsorted(samples.of_first)]
    solved = replace(
        solved, leave_one_out=LeaveOneOutTerms(*(t[own] for t in solved.leave_one_out))
    )
    shifts = samples.columns[:, 0] - columns[:, 0]
    explained = samples.noise[:, 0] - noise[:, 0]
    places = samples.coordinates, samples.points, samples.measured[:, 0], samples.of_first
    return design, solved, Companions(together, *places, mixing[:, 0], shifts, explained)


def _widened(
    design: Design, others: Sequence[Design], scales: Floats
) -> tuple[Design, list[Design]]:
    """Designs that all have the columns [value, trend, each secondary's trend, tracks' doubt]."""
    own = design.columns.shape[1] - design.uncertain
    widths = [other.columns.shape[1] - 1 for other in others]
    design, wide = design.widened(design.columns.shape[1] + sum(widths)), []
    for other, scale, start in zip(others, scales, own + np.cumsum([0, *widths])):
        theirs = np.zeros((len(other.columns), design.columns.shape[1]))
        theirs[:, 0] = scale * other.columns[:, 0]
        theirs[:, start : start + other.columns.shape[1] - 1] = other.columns[:, 1:]
        wide.append(replace(other, columns=theirs, extra_noise=scale**2 * other.extra_noise))
    return design, wide


def _nugget_factor(alone: Covariance, points: Floats) -> Floats:
    return alone.nugget_at(points) / np.full(len(points), alone.nugget or 1.0) + (not alone.nugget)


def _by_place(
    surveys: Sequence[Survey],
    designs: Sequence[Design],
    model: Coregionalisation,
    alone: Covariance,
) -> _Samples:
    coordinates = np.vstack([s.coordinates[d.places.first] for s, d in zip(surveys, designs)])
    places = find_places(Survey(coordinates, coordinates[:, 0], surveys[0].geographic))
    points = np.vstack([design.points for design in designs])[places.first]
    shape = len(points), len(designs)
    columns = np.zeros((*shape, designs[0].columns.shape[1]))
    # Where a variable was not measured, its noise is that of one new sample.
    noise = np.outer(_nugget_factor(alone, points), model.nugget.diagonal())
    measured, replicates = np.zeros(shape, dtype=bool), np.ones(shape)
    rows = np.split(places.of_row, np.cumsum([len(design.points) for design in designs])[:-1])
    for variable, (design, own) in enumerate(zip(designs, rows)):
        merged = design.observations(noise[own, variable][design.places.of_row])
        columns[own, variable], noise[own, variable] = merged.columns, merged.noise
        measured[own, variable], replicates[own, variable] = True, np.bincount(design.places.of_row)
    return _Samples(
        coordinates[places.first], points, measured, columns, noise, replicates, rows[0]
    )


def _decorrelation(samples: _Samples, nugget: Floats) -> tuple[Floats, Floats]:
    """T (places, p, p), and the variance of the noise that is left, (places, p).

    The first variable has its row even where it was not measured, for a prediction there.
    """
    counted = samples.measured | (np.arange(nugget.shape[1]) == 0)
    most = np.maximum(samples.replicates[:, :, None], samples.replicates[:, None])
    left = nugget / most * (counted[:, :, None] & counted[:, None])
    diagonal = np.arange(nugget.shape[1])
    left[:, diagonal, diagonal] = samples.noise
    mixing = np.tile(np.eye(len(diagonal)), (len(left), 1, 1))
    for done in diagonal[:0:-1]:  # Gaussian elimination, from the last variable to the first
        pivot = np.maximum(left[:, done, done], 1e-12 * samples.noise[:, done] + 1e-300)
        slopes = left[:, :done, done, None] / pivot[:, None, None]
        mixing[:, :done] -= slopes * mixing[:, None, done]
        left[:, :done] -= slopes * left[:, None, done]
    return mixing, np.maximum(left[:, diagonal, diagonal], 1e-12 * samples.noise)
