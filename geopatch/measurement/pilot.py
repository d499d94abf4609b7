"""A quick fit of the ground and the track errors together, which spikes cannot mislead.

The covariance is linear in its variances θ. A sample's kriging error e from some earlier ones has
the variance v = Σ θⱼ cᵀKⱼc, with c its contrast. The errors are taken as independent and Student-t,
and Fisher scoring finds θ, with the information

    Iⱼₖ = Σ (∂v/∂θⱼ)(∂v/∂θₖ) / 2v² + (∂c/∂θⱼ)ᵀ K (∂c/∂θₖ) / v
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.measurement.kriged_groups import Groups
from geopatch.measurement.neighbourhoods import Components, Readings, with_earlier
from geopatch.neighbours import Neighbours

NEIGHBOURS = 16
_ERRORS = 2000  # kriging errors in the fit
_RATIO = 4.0  # between one range and the next
_DRIFT = 1 / 6  # the range of a track's drift, as a share of the usual length of a track
_FREEDOM = 6.0  # of the errors' distribution
_STEPS = 12
_CLEARLY = 3.0  # standard errors, for an optional component to count
_LEAST_NUGGET = 1e-7  # of the sum of the variances


def fit_components(readings: Readings, start: Components | None = None) -> Components:
    """The likeliest variances. A stretched term's or a track's is 0 unless it clearly shows."""
    found = start or _dictionary(readings)
    members = np.vstack(list(with_earlier(readings.points, NEIGHBOURS, _spread(len(readings)))))
    groups = Groups(found, readings, members)
    optional = np.array([*(found.stretches != 1), *(found.drifts > 0), False])
    variances, free = found.variances, np.ones(len(optional), dtype=bool)
    least = _LEAST_NUGGET * variances.sum()
    for _ in range(_STEPS):
        score, information = _score(groups, variances)
        best = _best(score, information, variances, free)
        settled = (best - variances) @ information @ (best - variances) < 1
        if settled and (free & optional).any():
            best, free = _without_doubtful(score, information, variances, free, optional)
            settled = (best - variances) @ information @ (best - variances) < 1
        # A full step may take the variance of some errors to nothing.
        variances = best if settled else np.maximum(best, variances / 10)
        variances[-1] = max(variances[-1], least, _LEAST_NUGGET * variances.sum())
        if settled:
            break
    else:
        free = _without_doubtful(score, information, variances, free, optional)[1]
    return replace(found, variances=variances * free)


def _dictionary(readings: Readings) -> Components:
    """Ranges from the samples' spacing to their extent, with the variances of a rough field."""
    points = readings.points
    apart = Neighbours(points).nearest(points[:500], NEIGHBOURS)[0]
    extent = float(np.linalg.norm(np.ptp(points, axis=0)[: points.shape[1] - readings.added]))
    spacing = max(float(np.median(np.where(apart > 0, apart, extent).min(axis=1))), 1e-6 * extent)
    ranges = spacing * _RATIO ** np.arange(math.ceil(math.log(extent / spacing, _RATIO)) or 1)
    drifts = np.zeros(0)
    if (on_track := readings.track >= 0).any():
        length = 2 * float(np.median(readings.along[on_track]))
        # A quicker drift could not be told from rough ground that only one track crosses.
        drifts = np.array([length * _DRIFT, np.inf][length * _DRIFT < 2 * spacing :])
    lower, upper = np.quantile(readings.residuals, [0.05, 0.95])
    ground = ranges / ranges.sum() * ((upper - lower) ** 2 / 10 or readings.residuals.var())
    stretches = np.ones(len(ranges))
    if len(drifts):
        # Ground that is drawn out along the tracks must not pass for their errors. But what is
        # narrower than the gap between two tracks is more likely the instrument's.
        gap = extent**2 / 2 / (len(points) * spacing)
        wide = ranges[ranges > gap]
        ranges, stretches = np.append(ranges, wide), np.append(stretches, [_RATIO] * len(wide))
    rest = np.zeros(len(ranges) - len(ground) + len(drifts))
    return Components(ranges, stretches, drifts, np.concatenate([ground, rest, ground[:1]]))


def _spread(count: int) -> Indices:
    """The samples whose errors are used: as many at each scale, and more at the finest."""
    if count <= _ERRORS:
        return np.arange(count)
    ranks = np.geomspace(count / 1000 + NEIGHBOURS, count - 1, _ERRORS // 2)
    return np.union1d(ranks, np.linspace(0, count - 1, _ERRORS // 2)).astype(np.intp)


def _score(groups: Groups, variances: Floats) -> tuple[Floats, Floats]:
    """The gradient of the log likelihood, and the Fisher information."""
    contrast, variance, pushes, of_weights = groups.krige(variances)
    values = groups.readings.residuals[groups.members]
    of_variance = (contrast[:, None] @ pushes)[:, 0] / variance[:, None]
    errors = (contrast * values).sum(axis=1)
    trust = (_FREEDOM + 1) / (_FREEDOM + errors**2 / variance)
    pulls = (values[:, None, :-1] @ of_weights)[:, 0]
    # A spike among the neighbours would otherwise pull without limit.
    spreads = (pushes[:, :-1] * of_weights).sum(axis=1)
    limit = _FREEDOM * np.sqrt(np.abs(spreads))
    score = (trust * errors / variance) @ pulls.clip(-limit, limit)
    score += (trust * errors**2 / variance - 1) @ of_variance / 2
    scaled = (pushes[:, :-1] / variance[:, None, None]).reshape(-1, len(variances))
    information = (
        scaled.T @ of_weights.reshape(-1, len(variances)) + of_variance.T @ of_variance / 2
    )
    return score, (information + information.T) / 2 * (_FREEDOM + 1) / (_FREEDOM + 3)


def _best(score: Floats, information: Floats, variances: Floats, free: Flags) -> Floats:
    """The top of the quadratic model, with no variance below 0 and only the `free` above it."""
    scales = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    form = information / np.outer(scales, scales) + 1e-8 * np.eye(len(scales))
    target, best = form @ (variances * scales) + score / scales, variances * scales * free
    # Lawson and Hanson's active set. Importing scipy's would take longer than a small survey.
    active = best > 0
    for _ in range(10 * len(best)):
        top = np.zeros(len(best))
        top[active] = np.linalg.solve(form[active][:, active], target[active])
        if (below := np.flatnonzero(top < 0)).size:
            shares = best[below] / (best - top)[below]
            best, active[below[shares.argmin()]] = best + shares.min() * (top - best), False
            continue
        best, slopes = top, (target - form @ top) * (free & ~active)
        if slopes.max() <= 1e-6:
            break
        active[slopes.argmax()] = True
    return np.maximum(best, 0.0) / scales


def _without_doubtful(
    score: Floats, information: Floats, variances: Floats, free: Flags, optional: Flags
) -> tuple[Floats, Flags]:
    """Drop the `optional` components that gain too little, the least needed first."""

    def gain(chosen: Flags) -> float:
        step = _best(score, information, variances, chosen) - variances
        return float(score @ step - step @ information @ step / 2)

    while fewer := [free & (np.arange(len(free)) != j) for j in np.flatnonzero(free & optional)]:
        rest = max(fewer, key=gain)
        if gain(free) - gain(rest) > _CLEARLY**2 / 2:
            break
        free = rest
    return _best(score, information, variances, free), free
