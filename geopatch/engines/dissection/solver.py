"""The whole solve: districts as tasks, and the few cuts above them level by level."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from geopatch.arrays import Floats
from geopatch.engines.dissection.district import Factored, ascend, descend
from geopatch.engines.dissection.node import Conditional, eliminate
from geopatch.engines.dissection.patch import Patch, SolvedPatches
from geopatch.engines.dissection.plan import Belief, Branch, Message, Subtree
from geopatch.engines.protocol import Deletion
from geopatch.engines.quilt import Patches
from geopatch.partition.tree import Tree
from geopatch.running import Runner

KEPT_FACTOR_BYTES = 600 * 2**20  # above this, patch factors are dropped and made again
_DISTRICT_NUMBERS = 5_000_000
_REGION_NUMBERS = 16 * _DISTRICT_NUMBERS
_STAGE = "Conditioning"


class Solution(NamedTuple):
    """The solved patches, Yᵀ C⁻¹ Y, and the leave-one-out terms in the observations' order."""

    patches: Patches
    gram: Floats
    deletion: Deletion


class Crew(Protocol):
    """Solves districts, in this process or on a cluster."""

    def ascend(self, districts: Sequence[Subtree]) -> list[Message]:
        """Factor the districts."""

    def descend(self, districts: Sequence[Subtree], beliefs: Sequence[Belief]) -> list[Deletion]:
        """Finish the districts, which come from left to right over all calls."""

    def patches(self) -> Patches:
        """All the finished patches."""


class Threads:
    """The crew of this process. Unless it can `keep` the factors, it makes them twice."""

    def __init__(self, runner: Runner, keep: bool) -> None:
        self._runner, self._keep = runner, keep
        self._factored: dict[Subtree, Factored] = {}
        self._solved: list[Patch] = []

    def ascend(self, districts: Sequence[Subtree]) -> list[Message]:
        def task(district: Subtree) -> Message:
            factored, message = ascend(district)
            if self._keep:
                self._factored[district] = factored
            return message

        return self._runner.map(task, districts, _STAGE)

    def descend(self, districts: Sequence[Subtree], beliefs: Sequence[Belief]) -> list[Deletion]:
        def task(index: int) -> tuple[list[Patch], Deletion]:
            factored = self._factored.pop(districts[index], None) or ascend(districts[index])[0]
            return descend(factored, beliefs[index], keep=self._keep)

        results = self._runner.map(task, range(len(districts)), _STAGE)
        self._solved.extend(patch for patches, _ in results for patch in patches)
        return [deletion for _, deletion in results]

    def patches(self) -> Patches:
        return SolvedPatches(self._solved)


def solve(root: Subtree, tree: Tree, runner: Runner) -> Solution:
    """Condition every patch. The arithmetic is the same however the work is shared out."""
    done = 0.0
    steady = Runner(runner.threads, lambda *_: runner.report(_STAGE, done), runner.client)
    keep = 8 * root.size <= KEPT_FACTOR_BYTES
    crew: Crew = Threads(steady, keep)
    if runner.client is not None:
        from geopatch.engines.dissection.cluster import Cluster

        crew = Cluster(steady, keep)
    # A region at a time, so that the messages of only a few districts are alive at once.
    above_regions = _Crown(root, _REGION_NUMBERS, steady)
    size = min(_DISTRICT_NUMBERS, max(root.size // 12, 100_000))
    regions = [_Crown(region, size, steady) for region in above_regions.tips]

    def region_messages() -> Iterator[Message]:
        nonlocal done
        for region in regions:
            yield region.ascend(crew.ascend(region.tips))
            done += 0.5 / len(regions)

    gram = above_regions.ascend_in_order(region_messages()).form
    nothing = Belief(np.zeros((0, len(gram))), np.zeros((0, 0)))
    deletions = []
    for region, belief in zip(regions, above_regions.descend_in_order(nothing)):
        deletions += crew.descend(region.tips, region.descend(belief))
        done += 0.5 / len(regions)
    runner.report(_STAGE, 1.0)
    back = np.empty_like(tree.order)
    back[tree.order] = np.arange(len(back))
    deletion = Deletion(*(np.concatenate(column).take(back, axis=0) for column in zip(*deletions)))
    return Solution(crew.patches(), gram, deletion)


class _Crown:
    """The top of a subtree, down to the `tips` that are no larger than `size`."""

    def __init__(self, root: Subtree, size: int, runner: Runner) -> None:
        self._root, self._runner = root, runner
        self._levels: list[list[Branch]] = []
        self._conditionals: dict[Subtree, Conditional] = {}
        self.tips: list[Subtree] = []
        pending = [(root, 0)]
        while pending:
            subtree, depth = pending.pop()
            if isinstance(subtree, Branch) and subtree.size > size:
                if depth == len(self._levels):
                    self._levels.append([])
                self._levels[depth].append(subtree)
                pending.extend((child, depth + 1) for child in subtree.children[::-1])
            else:
                self.tips.append(subtree)

    def _eliminate(self, branch: Branch, messages: list[Message]) -> Message:
        self._conditionals[branch], message = eliminate(branch, messages)
        return message

    def _descend(self, branch: Branch, belief: Belief) -> list[Belief]:
        return self._conditionals.pop(branch).descend(belief, branch.shares)

    def ascend(self, from_tips: list[Message]) -> Message:
        """The root's message, each level on threads."""
        messages = dict(zip(self.tips, from_tips))
        from_tips.clear()

        def task(branch: Branch) -> Message:
            return self._eliminate(branch, [messages.pop(child) for child in branch.children])

        for level in self._levels[::-1]:
            messages.update(zip(level, self._runner.map(task, level, _STAGE)))
        return messages[self._root]

    def descend(self, belief: Belief) -> list[Belief]:
        """The tips' beliefs, each level on threads."""
        beliefs: dict[Subtree, Belief] = {self._root: belief}

        def task(branch: Branch) -> list[Belief]:
            return self._descend(branch, beliefs.pop(branch))

        for level in self._levels:
            for branch, found in zip(level, self._runner.map(task, level, _STAGE)):
                beliefs.update(zip(branch.children, found))
        return [beliefs[tip] for tip in self.tips]

    def ascend_in_order(self, from_tips: Iterator[Message]) -> Message:
        """The root's message, depth first, which holds the fewest messages at once."""

        def visit(subtree: Subtree) -> Message:
            if not isinstance(subtree, Branch) or subtree in self.tips:
                return next(from_tips)
            return self._eliminate(subtree, [visit(child) for child in subtree.children])

        return visit(self._root)

    def descend_in_order(self, belief: Belief) -> Iterator[Belief]:
        """The tips' beliefs, depth first."""
        pending: list[tuple[Subtree, Belief]] = [(self._root, belief)]
        while pending:
            subtree, belief = pending.pop()
            if isinstance(subtree, Branch) and subtree in self._conditionals:
                pending.extend(zip(subtree.children[::-1], self._descend(subtree, belief)[::-1]))
            else:
                yield belief
