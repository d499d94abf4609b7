"""Spikes: samples that their close neighbours contradict.

An honest sample's kriging error is Student-t, on a scale that grows where its neighbours' errors
are large too. A spike's error is Cauchy, on the scale of the whole field. The share of spikes and
the weight of the honest tails are fitted, and a sample's weight is the chance that it is honest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geopatch.arrays import Flags, Floats, Indices, slices
from geopatch.compiled.calls import is_on
from geopatch.measurement.kriged_groups import krige_last
from geopatch.measurement.neighbourhoods import Components, Readings, in_strips
from geopatch.neighbours import Neighbours
from geopatch.running import Runner

_NEIGHBOURS = 12
_SUSPECT = 4.0  # standard deviations, below which no sample is looked at twice
_ROUNDS = 5
_FREEDOMS = (3, 5, 10, 30)
_TELLING = 0.25  # of the field's variance: the most that close neighbours leave unknown
_WILD = 3.0  # the usual size of a spike, in standard deviations of the field
_HONEST_BEFOREHAND = 200  # imagined samples, so that in a small survey one surprise is no spike
_WHOLE_SIGMAS = (0.023, 0.159, 0.5, 0.841, 0.977)  # the quantiles of a normal at −2 to 2
_NORMAL_MEDIAN = 0.6745
_AT_ONCE, _COMPILED_AT_ONCE = 256, 4096  # groups; numpy's matrices should stay in the cache
_STAGE = "Looking for spikes"


@dataclass(frozen=True, eq=False)
class Errors:
    """Each sample's kriging `error` from its `nearest` trusted neighbours, and its `variance`.

    `reach` is the distance to the nearest, and the `suspects` are not trusted.
    """

    error: Floats
    variance: Floats
    nearest: Indices
    reach: Floats
    suspects: Flags

    def roughness(self) -> Floats:
        """For each sample, the variance of its neighbours' standardised errors, or the usual one.

        It comes from their median, so that a few spikes cannot shield each other.
        """
        sizes = np.abs(self.error) / np.sqrt(self.variance)
        parts = slices(len(sizes), 65_536)
        middle = slice((_NEIGHBOURS - 1) // 2, _NEIGHBOURS // 2 + 1)  # np.median is slower
        ranked = (np.sort(sizes.take(self.nearest[part])) for part in parts)
        around = np.hstack([each[:, middle].mean(axis=1) for each in ranked])
        usual = float(np.mean(sizes[~self.suspects] ** 2))
        return np.maximum((around / _NORMAL_MEDIAN) ** 2, max(usual, 1e-12))


def find_suspects(readings: Readings, components: Components, runner: Runner) -> Errors:
    """Krige each sample from the others, and set the worst aside, round by round.

    A spike spoils its neighbours' errors too. So a round takes only samples that are worse than all
    their neighbours, and then kriges those neighbours again.
    """
    count, search = len(readings), Neighbours(readings.points)
    variances = components.variances.copy()
    if len(components.drifts):  # any track may be far off, and where it crosses that is no spike
        variances[-2] += np.ptp(np.quantile(readings.residuals, [0.16, 0.84])) ** 2
    components = replace(components, variances=variances).kept(variances > 0)
    error, variance, reach = np.zeros((3, count))
    nearest, suspects = np.zeros((count, _NEIGHBOURS), dtype=np.int32), np.zeros(count, dtype=bool)
    rows, trusted = in_strips(readings.points, np.arange(count)), readings

    def task(part: slice) -> None:
        own = rows[part]
        distances, found = search.nearest(readings.points[own], _NEIGHBOURS + 1)
        others = np.argsort(found == own[:, None], axis=1, kind="stable")[:, :-1]
        nearest[own] = np.take_along_axis(found, others, axis=1)
        reach[own] = np.take_along_axis(distances, others[:, :1], axis=1)[:, 0]
        groups = np.column_stack([nearest[own], own])
        contrast, variance[own] = krige_last(components, trusted, groups, readings.noise[own])
        error[own] = (contrast * readings.residuals[groups]).sum(axis=1)

    for left in range(_ROUNDS, -1, -1):
        runner.map(task, slices(len(rows), _COMPILED_AT_ONCE if is_on() else _AT_ONCE), _STAGE)
        sizes = np.where(suspects, 0.0, np.abs(error) / np.sqrt(variance))
        large = np.flatnonzero(sizes > _SUSPECT * max(_usual(sizes[~suspects]), 1e-3))
        worst = large[sizes[large] >= sizes[nearest[large]].max(axis=1)]
        if not (left and len(worst)):
            break
        suspects[worst] = True
        ignored = 1e6 * (components.variances.sum() + readings.residuals**2)
        trusted = replace(readings, noise=np.where(suspects, ignored, readings.noise))
        fresh = np.zeros(count, dtype=bool)
        fresh[worst] = True
        rows = np.flatnonzero(fresh[nearest].any(axis=1))
    return Errors(error, variance, nearest, reach, suspects)


def _usual(sizes: Floats) -> float:
    """The standard deviation of normal errors that have this upper quartile of sizes."""
    return float(np.quantile(sizes, 0.75)) / 1.15


def honesty(readings: Readings, components: Components, errors: Errors, limits: Flags) -> Floats:
    """For each sample, the chance that it is no spike.

    Samples that are only `limits` are not judged, and nor is a lone detection among them.
    """
    steps = np.diff(np.quantile(readings.residuals[~errors.suspects], _WHOLE_SIGMAS))
    spread = steps.mean() or readings.residuals.std()
    # Only close neighbours can convict: no further off than usual, and telling of the ground.
    some = errors.nearest[:500, -1]
    usual = np.median(np.linalg.norm(readings.points[some] - readings.points[: len(some)], axis=1))
    unknown = errors.variance - components.nugget - readings.noise
    judged = (errors.reach <= usual) & (unknown <= _TELLING * spread**2)
    if limits.any():
        judged &= ~limits & (limits[errors.nearest].mean(axis=1) < 0.5)
    weights, accused = np.ones(len(readings)), errors.suspects[judged]
    if accused.any():
        error, scale = errors.error[judged], np.sqrt(errors.variance * errors.roughness())[judged]
        # Grades and concentrations have a long tail. Its steps are taken to go on growing.
        inner, outer = np.where(error > 0, steps[2:, None], steps[1::-1, None])
        growth = np.clip(outer / (inner + 1e-9 * spread), 1, _WILD)
        size = _WILD * np.maximum((inner + outer * (1 + growth + growth**2)) / 4, spread)
        wild = _log_student(error, size, 1)
        # However rough the ground, it does not jump by many times the spread of the whole field.
        fading = error**2 / (size**2 + (_SUSPECT * scale) ** 2)
        honest = (_log_student(error, scale, each) - fading for each in _FREEDOMS)
        fits = [_mixture(each, wild, accused) for each in honest]
        weights[judged] = max(fits, key=lambda fit: fit[0])[1]
    return weights


def _log_student(errors: Floats, scale: Floats, freedom: float) -> Floats:
    """The log density. `scale` is the standard deviation, where there is one."""
    width = scale * math.sqrt(max(freedom - 2, 1))
    peak = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(math.pi) / 2
    return peak - np.log(width) - (freedom + 1) / 2 * np.log1p((errors / width) ** 2)


def _mixture(honest: Floats, wild: Floats, accused: Flags) -> tuple[float, Floats]:
    """The log likelihood at the best share of spikes, and each sample's chance of being honest."""
    odds, count = np.exp(np.minimum(wild - honest, 200.0))[accused], len(accused)
    share = accused.mean() / 2
    for _ in range(30):
        chances = 1 / (1 + odds * share / (1 - share))
        share = max((1 - chances).sum(), 0.1) / (count + _HONEST_BEFOREHAND)
    likelihood = honest.sum() + count * math.log1p(-share) - np.log(chances).sum()
    weights = np.ones(count)
    weights[accused] = chances
    return float(likelihood), weights
