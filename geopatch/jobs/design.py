"""The job `design`: where to sample next."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, InputError, warn
from geopatch.geometry.crs import differ
from geopatch.jobs.bands import bands_of, limits_of
from geopatch.jobs.conditioning import condition
from geopatch.jobs.design_sites import Candidates, DesignSites, MappedArea
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.products import Extended
from geopatch.jobs.samples import read_samples
from geopatch.jobs.target import plan_target
from geopatch.model.field import Field
from geopatch.model.predictive import Latent
from geopatch.planning.gains import Problem
from geopatch.planning.goals import Goal, LimitDoubt, MeanVariance
from geopatch.planning.places import Places
from geopatch.planning.search import STAGE, choose
from geopatch.running import Runner
from geopatch.tables.locations import Locations

_LEAST_NOISE = 1e-9  # of the sill, so that two samples at one place can be solved for


@dataclass(eq=False)
class NextSamples(Extended):
    """The chosen places by rank. The goal stood at `before`, and there were so many `eligible`."""

    before: float
    eligible: str

    def describe(self) -> list[str]:
        options, remaining = self.job.settings.bands, self.features.columns["remaining"]
        limits = " and ".join(f"{limit:g}" for limit in (*options.exceed, *options.below))
        goal, transform = f"the mean doubt about {limits}, p(1 − p),", self.field.model.transform
        if not limits:
            scale = "" if transform.name == "none" else f" on the {transform.name} scale"
            goal = f"the mean variance{scale}"
        return [
            f"Design: {len(remaining):,} of {self.eligible}",
            f"Sampling there should lower {goal} from {self.before:.4g} to {remaining[-1]:.4g}, "
            f"by {100 * (1 - remaining[-1] / self.before):.3g}%",
        ]


def design(
    job: Job,
    points: Any,
    value: str,
    add: int,
    candidates: Any = None,
    candidates_layer: Any = None,
) -> NextSamples:
    """Choose `add` of the `candidates`, or else of the mapped cells' centres."""
    samples = read_samples(job, points, value)
    area = MappedArea(samples, plan_target(job, samples))
    with job.step("sites"):
        cells = area.cells()
        given = None if candidates is None else area.candidates(job, candidates, candidates_layer)
        sites = given.sites if given else cells
        samples.warn_of_unsampled()
        _check_count(add, sites, given)
    field = condition(job, samples)
    with job.step("choosing"):
        problem = _problem(job, field, cells, area.shares(cells), sites)
        ranked, gains = choose(problem, add, job.runner.within(STAGE, 0.2, 1))
    chosen, before = sites.take(ranked), problem.goal.floor + float(problem.goal.doubt.sum())
    now = field.predict(chosen.coordinates, chosen.covariates)
    columns = {
        "rank": np.arange(1, add + 1),
        "gain": gains,
        "remaining": np.maximum(before - np.cumsum(gains), problem.goal.floor),
        **{name: band(now) for name, band in bands_of(job.settings.bands).items()},
    }
    if given is None:
        features = Features(columns, _on_map(area, chosen))
    else:
        places = replace(given.locations, coordinates=given.locations.coordinates[chosen.numbers])
        features = Features(columns, places, candidates, given.table, chosen=chosen.numbers)
    eligible = f"{len(sites.numbers):,} {'candidates' if given else 'cells'}"
    return NextSamples(job, samples, field, features, before, eligible)


def _check_count(add: int, sites: DesignSites, given: Candidates | None) -> None:
    count = len(sites.numbers)
    if given is None:
        if add > count:
            raise InputError(
                f"--add is {add:,}, but the map has only {count:,} cells to choose from. "
                "Give a finer --resolution, or --candidates."
            )
        return
    offered = len(given.table.rows)
    unusable = f"{offered - count:,} of the {offered:,} are off the mask, or lack a place or a "
    unusable += "covariate."
    if add > count:
        why = unusable if count < offered else "Add fewer, or offer more."
        raise InputError(f"--add is {add:,}, but only {count:,} --candidates can be used. {why}")
    if count < offered:
        warn(DataWarning(f"Some --candidates cannot be chosen: {unusable}"))


def _problem(
    job: Job, field: Field, cells: DesignSites, shares: Floats, sites: DesignSites
) -> Problem:
    mapped, latent = _kriged(field, cells, job.runner.within(STAGE, 0, 0.2))
    noise = field.noise_at(mapped.points)
    goal: Goal = MeanVariance(shares, latent, noise)
    if limits := limits_of(job.settings.bands):
        now = field.predictive.distribution(latent, noise)
        goal = LimitDoubt(shares, latent, noise, [chance(now) for chance in limits.values()])
    if not goal.doubt.any():
        raise InputError(
            "No sample would tell anything, as the map is in no doubt. "
            + ("Check the limit, and its unit." if limits else "Check --value and --kernel.")
        )
    candidates = mapped if sites is cells else _kriged(field, sites, field.quiet)[0]
    return Problem(field, goal, mapped, candidates, _sample_noise(field, candidates.points))


def _kriged(field: Field, sites: DesignSites, runner: Runner) -> tuple[Places, Latent]:
    _, points, basis = field.sites(sites.coordinates, sites.covariates)
    latent = field.latent(points, basis, runner)
    return Places(points, basis, latent.signal, sites.pixels), latent


def _sample_noise(field: Field, points: Floats) -> Floats:
    """A new sample is taken to be as precise as a usual one of the survey."""
    stated = np.median(field.design.known_noise[: field.design.samples])
    noise = field.nugget_at(points) + field.findings.track_variance + stated
    return np.maximum(noise, np.full(len(points), _LEAST_NOISE * field.covariance.sill + 1e-300))


def _on_map(area: MappedArea, cells: DesignSites) -> Locations:
    """The cells' centres, under the survey's own names for its axes if the map shares its CRS."""
    samples, target = area.samples, area.target
    names = samples.survey.axis_names[:2]
    if differ(samples.crs, target.crs) or not samples.columns["coords"]:
        names = ("lon", "lat") if target.geographic else ("x", "y")
    return Locations(area.centres(cells), names, target.crs)
