"""Local calibration: scale the variance by how predictions of like difficulty fared nearby.

Leave-one-out residuals only test the shortest distances. So they are also taken on ever thinner
subsets of the data. Each such rung gives a smooth map of the squared standardised residual, and of
the variance at which it was measured. A site reads between the two rungs whose variances bracket
its own, and past the last one the scale fades to 1. Every step is continuous.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.evaluation import Covariance
from geopatch.engines import local
from geopatch.engines.gls import Coefficients
from geopatch.engines.protocol import Observations
from geopatch.neighbours import Neighbours
from geopatch.options import EngineOptions
from geopatch.running import Runner

_THINNING = 4
_FEWEST = 60  # points on a rung
_POOLED = 32  # residuals behind each anchor
_PRIOR = 4.0  # residuals' worth of pull towards the rung above
_ANCHOR_STEP = 3
_READ = 8  # anchors behind each site
_CHUNK = 16_384


@dataclass(frozen=True, eq=False)
class _Rung:
    """`table` has the log scale and the log variance at each of the `anchors`."""

    anchors: Neighbours
    table: Floats

    def read(self, sites: Floats) -> Floats:
        distances, found = self.anchors.nearest(sites, _READ + 1)
        weights = _tapered(distances)
        return np.einsum("ij,ijk->ik", weights, self.table[found]) / weights.sum(axis=1)[:, None]


def _tapered(distances: Floats) -> Floats:
    """Weights that reach 0 at the last neighbour, so that a change of neighbours makes no step."""
    return (1 - (distances / (distances[:, -1:] * (1 + 1e-9) + 1e-300)) ** 2) ** 2


class Calibration:
    """Gives the factor on the variance at any site."""

    def __init__(
        self,
        observations: Observations,
        residuals: Floats,
        variances: Floats,
        covariance: Covariance,
        seed: int,
        runner: Runner,
    ) -> None:
        self._frame = covariance.frame()
        self._ceiling = np.log(covariance.sill + covariance.nugget)
        self._points = observations.points
        self._nugget = covariance.nugget
        self._rungs: list[_Rung] = []
        shuffled = np.random.default_rng(seed).permutation(len(observations))
        counts = [len(observations)]
        while counts[-1] // _THINNING >= _FEWEST:
            counts.append(counts[-1] // _THINNING)
        for count in counts[::-1]:
            runner.report("Calibrating", count / len(observations) / 2)
            chosen = np.sort(shuffled[:count])
            some, found = observations.take(chosen), (residuals, variances)
            if count < len(observations):
                thin = local.condition(some, covariance, EngineOptions(), Runner(runner.threads))
                found = Coefficients(thin.gram).leave_one_out(thin.deletion)
            anchors = observations.points[
                np.sort(shuffled[: max(count // _ANCHOR_STEP, min(count, 40))])
            ]
            self._rungs.insert(0, self._rung(some, *found, anchors @ self._frame, runner))

    def _rung(
        self,
        some: Observations,
        residuals: Floats,
        variances: Floats,
        anchors: Floats,
        runner: Runner,
    ) -> _Rung:
        squares = residuals**2 / variances
        difficulty = np.log(np.maximum(variances - some.noise + self._nugget, 1e-12 * variances))
        neighbours = Neighbours(some.points @ self._frame)
        overall = (squares.sum() + 4 * _PRIOR) / (len(squares) + 4 * _PRIOR)

        def task(sites: Floats) -> Floats:
            distances, found = neighbours.nearest(sites, _POOLED + 1)
            weights = np.sqrt(_tapered(distances))
            total = weights.sum(axis=1)
            prior, pull = np.full(len(sites), overall), _PRIOR * 4
            if self._rungs:
                above = self._rungs[0]
                relative = np.exp(above.read(sites)[:, 0]) / self._overall
                prior, pull = prior * relative, _PRIOR
            scale = ((weights * squares[found]).sum(axis=1) + pull * prior) / (total + pull)
            return np.column_stack(
                [np.log(scale), (weights * difficulty[found]).sum(axis=1) / total]
            )

        table = np.vstack(
            runner.map(task, np.array_split(anchors, len(anchors) // 4096 + 1), "Calibrating")
        )
        self._overall = float(np.exp(table[:, 0]).mean())
        return _Rung(Neighbours(anchors), table)

    def scale(self, points: Floats, signal: Floats, runner: Runner) -> Floats:
        """The factor at points where the uncalibrated variance of the signal is `signal`."""
        difficulty = np.log(np.maximum(signal + self._nugget, 1e-300))
        chunks = [slice(start, start + _CHUNK) for start in range(0, len(points), _CHUNK)]
        parts = runner.map(
            lambda part: self._scale(points[part] @ self._frame, difficulty[part]), chunks
        )
        return np.concatenate([np.zeros(0), *parts])

    def scale_without(self, places, signal, runner):
        return self.scale(self._points[places], signal, runner)

    def _scale(self, sites: Floats, difficulty: Floats) -> Floats:
        log_scale, level = self._rungs[0].read(sites).T.copy()
        climbing = np.flatnonzero(difficulty > level)
        for rung in [*self._rungs[1:], None]:
            if not len(climbing):
                break
            upper = rung.read(sites[climbing]) if rung else np.array([[0.0, self._ceiling]])
            # A least gap between rungs keeps the scale from changing abruptly.
            gap = np.maximum(upper[:, 1] - level[climbing], 0.1)
            share = np.minimum((difficulty[climbing] - level[climbing]) / gap, 1.0)
            log_scale[climbing] += share * (upper[:, 0] - log_scale[climbing])
            level[climbing] += gap
            climbing = climbing[share == 1]
        return np.exp(log_scale)
