"""The best places for some more samples.

They are taken one at a time, each where it gains most. An early one then often sits where two
would do better side by side, so each is moved in turn while that helps (Fedorov 1972). Last they
are ranked, again one at a time, so that a survey which is cut short has taken the best of them.
"""

from __future__ import annotations

import heapq
from functools import lru_cache

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.blas import single_threaded_blas
from geopatch.planning.gains import Problem
from geopatch.planning.regions import Region, Regions
from geopatch.running import Runner

STAGE = "Choosing"
_REGIONS_KEPT = 16
_SWEEPS = 4
_MOVES, _FEWEST_MOVES = 4000, 32  # that are tried in one sweep, and for one sample
_SCREEN = 64  # planned samples round one that is moved, which hide the rest from it
_ALIKE = 1e-4  # gains that differ by less than this share
_FINER = 3  # nodes for the gains that are reported, for each node of the search


@single_threaded_blas()
def choose(problem: Problem, count: int, runner: Runner) -> tuple[Indices, Floats]:
    """`count` candidates by rank, and what each gains once those before it are sampled."""
    regions = Regions(problem, count)
    search = _Search(regions, regions.promising())
    search.add(count, runner.within(STAGE, 0, 0.6))
    search.exchange(runner.within(STAGE, 0.6, 0.8))
    ranking = _Search(regions, search.narrowed(), _FINER)
    gains = ranking.add(count, runner.within(STAGE, 0.8, 1))
    return np.array(ranking.planned), np.array(gains)


class _Search:
    """The `planned` candidates, among the options of some regions."""

    def __init__(self, regions: Regions, parts: list[Region], fineness: int = 1) -> None:
        self._regions, self._parts = regions, parts
        self._gains = lru_cache(_REGIONS_KEPT)(lambda part: regions.gains(parts[part], fineness))
        self.planned: list[int] = []

    def add(self, count: int, runner: Runner) -> list[float]:
        """Plan so many, and return their gains.

        A region's best gain is worked out again only when it leads, and is out of date.
        """
        first = runner.within(STAGE, 0, 0.5 * (len(self._parts) > 1))
        queue = first.map(self._best, range(len(self._parts)), STAGE)
        gains: list[float] = []
        heapq.heapify(queue)
        while len(gains) < count:
            loss, part, candidate, knew = queue[0]
            if knew < len(self._near(part)):
                heapq.heapreplace(queue, self._best(part))
                continue
            self.planned.append(candidate)
            gains.append(-loss)
            runner.report(STAGE, 1 - (1 - len(gains) / count) / min(len(self._parts), 2))
        return gains

    def exchange(self, runner: Runner) -> None:
        """Move each sample to the best of the options round it, given all the others."""
        for part, region in enumerate(self._parts):
            own = np.flatnonzero(np.isin(self.planned, region.options)).tolist()
            for sweep in range(_SWEEPS if own and len(self._near(part)) > 1 else 0):
                runner.report(STAGE, (part + sweep / _SWEEPS) / len(self._parts))
                if not sum(self._move(part, rank) for rank in own):
                    break

    def narrowed(self) -> list[Region]:
        """The regions that have planned samples, with no other options."""
        kept = ((part, np.intersect1d(part.options, self.planned)) for part in self._parts)
        return [part._replace(options=options) for part, options in kept if len(options)]

    def _best(self, part: int) -> tuple[float, int, int, int]:
        """Minus the best gain in a region, the region, that option, and how many it knew of."""
        gains, near = self._gains(part), self._near(part)
        found = gains.after(near)
        best = np.flatnonzero(found >= found.max() * (1 - _ALIKE))
        if len(best) > 1:  # as where the range is short: then spread them out
            options = gains.options[best]
            room = [self._regions.distances(options), *(self._apart(options, at) for at in near)]
            best = best[[np.min(room, axis=0).argmax()]]
        return -float(found[best[0]]), part, int(gains.options[best[0]]), len(near)

    def _move(self, part: int, rank: int) -> bool:
        gains, now = self._gains(part), self.planned[rank]
        most = max(_MOVES // len(self.planned), _FEWEST_MOVES)
        others = np.array([each for each in self._near(part) if each != now], dtype=np.intp)
        rows = np.lexsort((gains.options != now, self._apart(gains.options, now)))
        rows = rows[~np.isin(gains.options[rows], others)][:most]
        found = gains.beside(others[self._apart(others, now).argsort()[:_SCREEN]].tolist(), rows)
        if found.max() > found[0] * (1 + _ALIKE):
            self.planned[rank] = int(gains.options[rows[found.argmax()]])
        return self.planned[rank] != now

    def _near(self, part: int) -> list[int]:
        centre, radius, _ = self._parts[part]
        distances = np.linalg.norm(self._regions.places[self.planned] - centre, axis=1)
        return [each for each, far in zip(self.planned, distances.tolist()) if far <= radius]

    def _apart(self, candidates: Indices, other: int) -> Floats:
        places = self._regions.places
        return np.linalg.norm(places[candidates] - places[other], axis=1)
