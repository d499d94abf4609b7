"""Subtrees as tasks on the threads of this process. `Cluster` has the same three methods."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence

from geopatch.running import Runner
from geopatch.solver.patch import Patch, SolvedPatches
from geopatch.solver.plan import Belief, Message, Subtree
from geopatch.solver.posterior import LeaveOneOutTerms
from geopatch.solver.quilt import Patches
from geopatch.solver.subtrees import Factored, ascend, descend
from geopatch.solver.top import STAGE

_AHEAD = 4  # tasks for each thread, which keep it busy during a large cut above them


class Threads:
    """The executor of this process. Factors that it cannot `keep` are computed twice."""

    def __init__(self, runner: Runner, keep: bool) -> None:
        self._runner, self._keep = runner, keep
        self._factored: dict[Subtree, Factored] = {}
        self._solved: list[Patch] = []

    def ascend(self, subtrees: Sequence[Subtree]) -> Generator[Message, None, None]:
        """Factor the subtrees."""

        def task(subtree: Subtree) -> Message:
            factored, message = ascend(subtree)
            if self._keep:
                self._factored[subtree] = factored
            return message

        runner = self._runner.within(STAGE, 0.0, 0.5)
        return runner.pipe(task, subtrees, len(subtrees), STAGE, _AHEAD)

    def descend(self, tips: Iterable[tuple[Subtree, Belief]], count: int) -> list[LeaveOneOutTerms]:
        """Finish the `count` subtrees, from left to right."""

        def task(tip: tuple[Subtree, Belief]) -> tuple[list[Patch], LeaveOneOutTerms]:
            factored = self._factored.pop(tip[0], None) or ascend(tip[0])[0]
            return descend(factored, tip[1], keep=self._keep)

        results = list(self._runner.within(STAGE, 0.5, 1.0).pipe(task, tips, count, STAGE, _AHEAD))
        self._solved.extend(patch for patches, _ in results for patch in patches)
        return [leave_one_out for _, leave_one_out in results]

    def patches(self) -> Patches:
        """All the finished patches."""
        return SolvedPatches(self._solved)
