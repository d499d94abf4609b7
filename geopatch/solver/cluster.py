"""Subtrees as tasks on dask.distributed.

A subtree's points travel once, inside its task, so the scheduler can repeat the task if a worker
dies. Its factors stay on the worker: only boundary messages, leave-one-out terms and tiles travel.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices, runs, slices
from geopatch.blas import single_threaded_blas
from geopatch.running import Runner
from geopatch.scheduler import Scheduler
from geopatch.solver.patch import SolvedPatches
from geopatch.solver.plan import Belief, Message, Subtree
from geopatch.solver.posterior import LeaveOneOutTerms, Moments, join
from geopatch.solver.quilt import Patches
from geopatch.solver.subtrees import ascend, descend
from geopatch.solver.top import STAGE

_FETCHED = 32  # messages at a time


@dataclass(frozen=True, eq=False)
class _Held:
    """A result that stays on its worker, wrapped so that Dask does not look inside it."""

    content: Any


def _ascend(subtree: Subtree, keep: bool) -> tuple[_Held, Message]:
    with single_threaded_blas():
        factored, message = ascend(subtree)
    return _Held((subtree, factored if keep else None)), message


def _descend(ascent: tuple[_Held, Message], belief: _Held) -> tuple[_Held, LeaveOneOutTerms]:
    subtree, kept = ascent[0].content
    with single_threaded_blas():
        factored = kept or ascend(subtree)[0]
        patches, leave_one_out = descend(factored, belief.content, keep=kept is not None)
    return _Held(patches), leave_one_out


def _predict(
    descent: tuple[_Held, LeaveOneOutTerms], sites: Floats, patches: Indices, alone: bool
) -> Moments:
    return SolvedPatches(descent[0].content).predict(sites, patches, Runner(threads=1), alone)


class Cluster:
    """The executor of a Dask cluster."""

    def __init__(self, runner: Runner, keep: bool) -> None:
        self._runner, self._keep = runner, keep
        self._scheduler = Scheduler(runner.client)
        self._ascents: dict[Subtree, Any] = {}
        self._descents: list[Any] = []
        self._firsts = [0]

    def _seconds(self, futures: list[Any], done: float) -> list[Any]:
        parts = [self._scheduler.submit(itemgetter(1), each) for each in futures]
        return self._scheduler.gather(parts, partial(self._runner.report, STAGE, done))

    def ascend(self, subtrees: Sequence[Subtree]) -> Generator[Message, None, None]:
        futures = [self._scheduler.submit(_ascend, subtree, self._keep) for subtree in subtrees]
        self._ascents = dict(zip(subtrees, futures))
        for some in slices(len(futures), _FETCHED):
            yield from self._seconds(futures[some], some.start / len(futures) / 2)

    def descend(self, tips: Iterable[tuple[Subtree, Belief]], count: int) -> list[LeaveOneOutTerms]:
        for subtree, belief in tips:
            ascent = self._ascents.pop(subtree)
            self._descents.append(self._scheduler.submit(_descend, ascent, _Held(belief)))
            self._firsts.append(self._firsts[-1] + subtree.patches)
            self._runner.report(STAGE, 0.5 + len(self._descents) / count / 4)
        return self._seconds(self._descents, 0.75)

    def patches(self) -> Patches:
        return RemotePatches(self._scheduler, self._descents, np.array(self._firsts))


@dataclass(frozen=True, eq=False)
class RemotePatches:
    """Patches on the workers. Subtree i holds those from `firsts[i]` up to the next."""

    scheduler: Scheduler
    subtrees: list[Any]
    firsts: Indices

    def __reduce__(self) -> tuple[Any, ...]:
        """Fetch the patches, so that a pickle still works once the cluster has closed."""
        descents = self.scheduler.gather(self.subtrees)
        return SolvedPatches, ([patch for held, _ in descents for patch in held.content],)

    def predict(self, sites: Floats, patches: Indices, runner: Runner, alone: bool) -> Moments:
        owners = self.firsts.searchsorted(patches, side="right") - 1
        edges, tasks = runs(owners), []
        for start, stop in zip(edges, edges[1:]):
            subtree, own = owners[start], patches[start:stop] - self.firsts[owners[start]]
            arguments = self.subtrees[subtree], sites[start:stop], own, alone
            tasks.append(self.scheduler.submit(_predict, *arguments))
        return join(self.scheduler.gather(tasks))
