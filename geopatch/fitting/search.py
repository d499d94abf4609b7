"""Fitting single candidates to one set of blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.kernels import Kernel, Structure, Sum
from geopatch.covariance.spaces import Space
from geopatch.fitting.data import FittingData, Replicates
from geopatch.fitting.holes import Holes, gap_distances, punch_holes
from geopatch.fitting.likelihood import Likelihood
from geopatch.fitting.optimiser import cost_at, minimise
from geopatch.fitting.parameters import Parameters, Scales, Shape
from geopatch.fitting.pyramid import Pyramid
from geopatch.running import Runner

ONE_BLOCK = 500  # up to this many points the likelihood is exact
_BLOCK_SIZE = 128
_BLOCKS = 96
_ROUGH_STRIDE = 5
_GAPS, _WIDE_GAP = 600, 0.75  # how many are measured, and the quantile that counts as wide
_CROWDED = 2  # samples in a cell as wide as that
_THINNING = 0.6  # each level of the pyramid gives this share of the blocks of the one below

Start = dict[tuple[int, str], float]


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted candidate and its negative log posterior.

    A robust fit finds the sills of a typical block; `inflation` takes them to the blocks' mean.
    A cost from other blocks, or from another likelihood, is not `comparable`.
    """

    parameters: Parameters
    vector: Floats
    cost: float
    inflation: float = 1.0
    comparable: bool = True

    @property
    def kernel(self) -> Kernel:
        """The kernel, fully specified."""
        terms = self.parameters.kernel(self.vector).terms
        return Sum(tuple(replace(term, sill=(term.sill or 0.0) * self.inflation) for term in terms))

    @property
    def named(self) -> Start:
        """The free parameters, as a start for a similar candidate."""
        return self.parameters.named(self.vector)


class Search:
    """The blocks and holes that all candidates share. `frame` says which points are neighbours."""

    def __init__(
        self,
        data: FittingData,
        space: Space,
        runner: Runner,
        seed: int = 0,
        replicates: Replicates | None = None,
        frame: Floats | None = None,
    ) -> None:
        self.data, self.space, self.runner, self.seed = data, space, runner, seed
        self.replicates = replicates or Replicates()
        spreads = data.points.std(axis=0)
        across = np.linalg.norm(spreads[: space.horizontal]) or spreads.max() or 1.0
        spreads = np.where(spreads > 1e-9 * across, spreads, across)
        if frame is None:
            # Until their scales are fitted, further coordinates count by their spread.
            frame = np.diag(
                np.where(np.arange(len(spreads)) < space.horizontal, 1, across / spreads)
            )
        self._random = np.random.default_rng(seed)
        size = len(data) if self.is_exact else _BLOCK_SIZE
        self._pyramid = Pyramid(data.points @ frame, size, self._random)
        some = self._pyramid.points[self._pyramid.members(0)[:256]]
        spacing = float(np.quantile(self._pyramid.nearest(0, some, 2)[0][:, -1], 0.25))
        spacing /= np.linalg.norm(frame[: space.horizontal], axis=1).max()
        self.scales = Scales(space, data.variance, spreads, float(spacing or across))
        self._blocks = data.take(self._choose_blocks())
        self._losses: dict[Fit, Floats] = {}

    @property
    def is_exact(self) -> bool:
        """Whether all the data make one block."""
        return len(self.data) <= ONE_BLOCK

    @property
    def reuse(self) -> float:
        """How often the blocks count a sample, by which they overstate a gain in likelihood."""
        return max(self._blocks.residuals.size / len(self.data), 1.0)

    def reframed(self, fit: Fit) -> Search:
        """The same search with neighbours taken in the fitted metric."""
        frame = Covariance(fit.kernel, self.space).frame()
        return Search(self.data, self.space, self.runner, self.seed, self.replicates, frame)

    def declustered(self) -> Search | None:
        """A search on samples about as far apart as the map's gaps are wide, if most are closer."""
        gaps = gap_distances(self._pyramid, self.space, _GAPS, np.random.default_rng(self.seed))
        kept = self._pyramid.spaced(float(np.quantile(gaps, _WIDE_GAP)) or self.scales.spacing)
        if not _BLOCK_SIZE <= len(kept) <= len(self.data) / _CROWDED:
            return None
        return Search(self.data.take(kept), self.space, self.runner, self.seed, self.replicates)

    def _choose_blocks(self) -> Indices:
        if self.is_exact:
            return np.arange(len(self.data))[None]
        shares = _THINNING ** np.arange(self._pyramid.height)
        counts = np.ceil(_BLOCKS * shares / shares.sum()).astype(int)
        return np.vstack([self._pyramid.blocks(*level) for level in enumerate(counts)])

    def fit(
        self,
        template: Kernel,
        shape: Shape,
        *starts: Start,
        robust: bool = True,
        tilted: bool = False,
    ) -> Fit:
        """Maximise the posterior of what the template leaves out, from the likeliest start."""
        parameters = Parameters(template, shape, self.scales, tilted)
        scalable = all(term.sill is None for term in template.terms)
        robust = robust and scalable and not self.is_exact and not self.data.known_noise.any()
        vectors = list(map(parameters.vector, starts)) or self._cold_starts(parameters)
        # A first search on a few of the blocks comes close to the optimum cheaply.
        for stride in (_ROUGH_STRIDE, 1) if len(self._blocks) >= 8 * _ROUGH_STRIDE else (1,):
            likelihood = self._likelihood(parameters, stride, robust)
            if starts and len(vectors) > 1:
                vectors = [min(vectors, key=lambda each: round(cost_at(likelihood, each), 6))]
            tolerance = 0.002 if self.is_exact else 0.005 * len(self._blocks)
            bounds = parameters.low, parameters.high
            found = [minimise(likelihood, each, bounds, tolerance) for each in vectors]
            vector, cost, misfit = min(found, key=lambda result: round(result[1], 6))
            vectors = [vector]
        freedom = self._blocks.residuals.size - len(self._blocks) * self.data.basis.shape[1]
        inflation = misfit / freedom if robust and misfit > 0 and freedom > 0 else 1.0
        return Fit(parameters, vector, cost, inflation)

    def _likelihood(self, parameters: Parameters, stride: int, robust: bool) -> Likelihood:
        blocks = self._blocks.take(slice(None, None, stride))
        seen = min(blocks.residuals.size / len(self.data), 1.0)
        replicates = Replicates(seen * self.replicates.squares, seen * self.replicates.freedom)
        return Likelihood(blocks, parameters, self.runner, replicates, robust)

    def _cold_starts(self, parameters: Parameters) -> list[Floats]:
        """The priors' centres, with nested ranges set apart, and three values of a free azimuth."""
        start = parameters.named(parameters.centre)
        terms = parameters.template.terms
        structures = [index for index, term in enumerate(terms) if isinstance(term, Structure)]
        shorter = math.log(self.scales.extent / self.scales.spacing) / (len(structures) + 1)
        for rank, index in enumerate(structures[::-1]):
            for key in start:
                if key[0] == index and key[1].startswith(("range", "sill")):
                    start[key] -= rank * shorter
        turning = [key for key in start if key[1] == "azimuth"]
        turns = (0.3, 1.35, 2.4) if turning else (0.0,)
        return [parameters.vector(start | dict.fromkeys(turning, turn)) for turn in turns]

    @cached_property
    def _holes(self) -> Holes:
        return punch_holes(self.data, self._pyramid, self.space, self._random)

    def compare(self, fit: Fit, baseline: Fit) -> Floats:
        """The change from the baseline in each hole's squared error, over the mean of those.

        So wide holes count for most, as on the map.
        """
        losses, before = self._losses_of(fit), self._losses_of(baseline)
        return (losses - before) / (np.mean(losses + before) / 2 + 1e-300)

    def _losses_of(self, fit: Fit) -> Floats:
        if fit not in self._losses:
            self._losses[fit] = self._holes.losses(Covariance(fit.kernel, self.space), self.runner)
        return self._losses[fit]
