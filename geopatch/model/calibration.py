"""Local calibration: scale the variance by how predictions of like difficulty fared nearby.

Leave-one-out residuals only test the shortest distances. So they are also taken on ever thinner
subsets of the data. Each such rung gives the part of the squared standardised residual that follows
the predicted value, a smooth map of the rest, and one of the variance at which it was measured.
A site reads between the two rungs whose variances bracket its own. Rungs blur, and a thin one can
miss a rich sample, so the scatter of the very nearest samples is mixed in. Past the last rung the
scale fades to 1. Faults in the data add a floor. Every step is continuous.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geopatch.arrays import Floats, slices
from geopatch.covariance.evaluation import Covariance
from geopatch.engines import local
from geopatch.engines.gls import Coefficients
from geopatch.engines.protocol import Observations
from geopatch.model.floors import find_floor
from geopatch.model.proportion import Proportion
from geopatch.model.scatter import Scatter
from geopatch.neighbours import Neighbours
from geopatch.options import EngineOptions
from geopatch.running import Runner

_THINNING = 4
_FEWEST = 60  # points on a rung
_POOLED = 32  # residuals behind each anchor
_PULL, _TOP_PULL = 3.0, 16.0  # in residuals: towards the rung above, or towards no variation
_LOCAL_CAP, _OVERALL_CAP = 50.0, 100.0  # on one residual, so that a typo cannot set the scale
_OPTIMISM = 4.0  # twice the parameters that shape a simple kernel, as in Akaike's criterion
_LEAST_GAP = 0.1  # in log variance between rungs, so that the scale never changes abruptly
_POINTS_AN_ANCHOR = 3
_READ = 8  # anchors behind each site
_SCATTER_RUNGS = 2  # thinner ones cost time, and gain nothing
_FROM_RUNGS, _FROM_SCATTER = 0.7, 0.35  # over 1 in all, as too narrow costs more than too wide
_TRIED_FOR_FLOOR = 40_000
_CHUNK = 8192
_PATCH_SIZE = 200


class _Rung:
    """Leave-one-out results on one subset, smoothed at anchors. Sites are in the kernel's frame."""

    def __init__(
        self,
        points: Floats,
        values: Floats,
        held_out: tuple[Floats, Floats],
        difficulty: Floats,
        above: _Rung | None,
        optimism: float,
    ) -> None:
        residuals, variances = held_out
        predictions, squares = values - residuals, residuals**2 / variances
        self.proportion = Proportion(predictions, residuals, squares)
        squares /= np.exp(self.proportion.log_factor(predictions))
        self.points, self._squares, self._difficulty = Neighbours(points), squares, difficulty
        self._above, self._optimism = above, optimism
        self._overall = float(squares.mean())
        for _ in range(4):
            capped = np.minimum(squares, _OVERALL_CAP * self._overall)
            self._overall = (capped.sum() + _TOP_PULL) / (len(squares) + _TOP_PULL)

    def anchor_at(self, anchors: Floats, runner: Runner) -> None:
        """Pool the residuals once, at a few places, so that sites are cheap to read."""
        self._anchors = Neighbours(anchors)
        self._table = _in_chunks(lambda part: self.pool(anchors[part]), len(anchors), runner)
        self._usual = float(np.exp(self._table[:, 0]).mean())

    def pool(self, sites: Floats, *, held_out: bool = False) -> Floats:
        """The log scale and the log variance at which it holds, (sites, 2), from the residuals."""
        weights, found = self.points.tapered(sites, _POOLED, held_out=held_out)
        total, squares = weights.sum(axis=1), self._squares[found]
        prior, pull = np.full(len(sites), self._overall), _TOP_PULL
        if self._above:
            prior *= np.exp(self._above.read(sites)[:, 0]) / self._above._usual
            pull = _PULL
        scale = prior
        for _ in range(2):
            capped = np.minimum(squares, _LOCAL_CAP * scale[:, None])
            scale = ((weights * capped).sum(axis=1) + pull * prior) / (total + pull)
        # The scale is itself uncertain: this is the mean of its inverse-gamma posterior.
        scale *= self._optimism * (total + pull) / (total + pull - 1.5)
        difficulty = (weights * self._difficulty[found]).sum(axis=1) / total
        return np.column_stack([np.log(scale), difficulty])

    def read(self, sites: Floats) -> Floats:
        """The same, interpolated from the anchors."""
        weights, found = self._anchors.tapered(sites, _READ)
        weights **= 2
        weights /= weights.sum(axis=1)[:, None]
        return (weights[:, None, :] @ self._table.take(found, axis=0))[:, 0]


def _in_chunks(task: Callable[[slice], Floats], count: int, runner: Runner) -> Floats:
    return np.concatenate(runner.map(task, slices(max(count, 1), _CHUNK), "Calibrating"))


class Calibration:
    """Gives the factor on the variance at any site.

    `held_out` has the leave-one-out residuals of all the observations, and their variances.
    `trend` has the fitted coefficients. `floor` is the variance that faults add everywhere; there
    is none if the user has said what the noise is.
    """

    floor, floor_cause = 0.0, "spikes"  # a pickle without a cause has a floor of spikes

    def __init__(
        self,
        observations: Observations,
        held_out: tuple[Floats, Floats],
        trend: Floats,
        covariance: Covariance,
        seed: int,
        runner: Runner,
        *,
        noise_is_known: bool,
    ) -> None:
        self._frame, self._nugget, self._trend = covariance.frame(), covariance.nugget, trend
        self._ceiling = np.log(covariance.sill + covariance.nugget)
        self._rungs: list[_Rung] = []
        self._scatters: list[Scatter] = []
        # The kernel was fitted to the very points that are left out, which flatters it.
        optimism = 1 + _OPTIMISM / len(observations)
        shuffled = np.random.default_rng(seed).permutation(len(observations))
        counts = [len(observations)]
        while counts[0] // _THINNING >= _FEWEST:
            counts.insert(0, counts[0] // _THINNING)
        for count in counts:
            share = count / len(observations)
            stage = runner.within("Calibrating", share / _THINNING, share)
            some, (residuals, variances) = observations, held_out
            if count < len(observations):
                some = observations.take(np.sort(shuffled[:count]))
                here = Runner(stage.threads, stage.progress)
                thin = local.condition(
                    some, covariance, EngineOptions(patch_size=_PATCH_SIZE), here
                )
                residuals, variances = Coefficients(thin.gram).leave_one_out(thin.deletion)
            typical = np.maximum(variances - some.noise + self._nugget, 1e-12 * variances)
            above = self._rungs[0] if self._rungs else None
            rung = _Rung(
                some.points @ self._frame,
                some.columns[:, 0],
                (residuals, variances),
                np.log(typical),
                above,
                optimism,
            )
            anchors = np.sort(shuffled[: max(count // _POINTS_AN_ANCHOR, min(count, 40))])
            rung.anchor_at(observations.points[anchors] @ self._frame, stage)
            self._rungs.insert(0, rung)
            if count in counts[-_SCATTER_RUNGS:]:
                self._scatters.insert(0, Scatter(some, rung.points, trend, covariance))
        if not noise_is_known:
            tried = np.sort(shuffled[:_TRIED_FOR_FLOOR])
            self.floor, self.floor_cause = find_floor(
                observations, held_out, self._scatters[0], tried, covariance.space
            )

    def scale(
        self,
        points: Floats,
        basis: Floats,
        mean: Floats,
        signal: Floats,
        runner: Runner,
        *,
        held_out: bool = False,
    ) -> Floats:
        """The factor at points with this kriged mean, less the offset, and variance of the signal.

        With `held_out` the points are samples, each left out of the first rung and the scatter.
        """
        difficulty = np.log(np.maximum(signal + self._nugget, 1e-300))

        def task(part: slice) -> Floats:
            sites, first = points[part] @ self._frame, self._rungs[0]
            start = first.pool(sites, held_out=True) if held_out else first.read(sites)
            start[:, 0] += first.proportion.log_factor(mean[part])
            log_scale, level = self._climb(sites, mean[part], difficulty[part], *start.T.copy())
            pooled, detrended = np.exp(log_scale), mean[part] - basis[part] @ self._trend
            scatter = self._scatter(points[part], detrended, signal[part], pooled, held_out)
            beyond = (difficulty[part] - level) / np.maximum(self._ceiling - level, _LEAST_GAP)
            return (_FROM_RUNGS * pooled + _FROM_SCATTER * scatter) ** (1 - beyond.clip(0, 1))

        scale = _in_chunks(task, len(points), Runner(runner.threads))
        return scale + self.floor / (signal + self._nugget) if self.floor else scale

    def _scatter(
        self, points: Floats, detrended: Floats, signal: Floats, otherwise: Floats, held_out: bool
    ) -> Floats:
        """From the densest rung that can be trusted at each point."""
        found, lacking = np.zeros(len(points)), np.ones(len(points))
        for scatter in self._scatters:
            rest = np.flatnonzero(lacking)
            ratio, trust = scatter.at(
                points[rest], detrended[rest], signal[rest], held_out=held_out
            )
            share = np.minimum(trust, lacking[rest])
            found[rest] += share * ratio
            lacking[rest] -= share
        return found + lacking * otherwise

    def _climb(
        self, sites: Floats, mean: Floats, difficulty: Floats, log_scale: Floats, level: Floats
    ) -> tuple[Floats, Floats]:
        """The log scale at each site, and the log variance of the last rung that it reads."""
        climbing = np.flatnonzero(difficulty > level)
        for rung in self._rungs[1:]:
            if not len(climbing):
                break
            upper = rung.read(sites[climbing])
            upper[:, 0] += rung.proportion.log_factor(mean[climbing])
            gap = np.maximum(upper[:, 1] - level[climbing], _LEAST_GAP)
            share = np.minimum((difficulty[climbing] - level[climbing]) / gap, 1.0)
            log_scale[climbing] += share * (upper[:, 0] - log_scale[climbing])
            level[climbing] += gap
            climbing = climbing[share == 1]
        return log_scale, level
