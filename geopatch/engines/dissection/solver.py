"""The whole solve: districts as tasks, and the few cuts above them level by level."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from geopatch.arrays import Floats
from geopatch.engines.dense import can_keep
from geopatch.engines.dissection.crown import STAGE, Crown
from geopatch.engines.dissection.district import (
    DISTRICT_NUMBERS,
    Factored,
    ascend,
    descend,
    district_size,
)
from geopatch.engines.dissection.patch import Patch, SolvedPatches
from geopatch.engines.dissection.plan import Belief, Message, Subtree
from geopatch.engines.protocol import Deletion
from geopatch.engines.quilt import Patches
from geopatch.partition.tree import Tree
from geopatch.running import Runner

_REGION_NUMBERS = 16 * DISTRICT_NUMBERS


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

        return self._runner.map(task, districts, STAGE)

    def descend(self, districts: Sequence[Subtree], beliefs: Sequence[Belief]) -> list[Deletion]:
        def task(index: int) -> tuple[list[Patch], Deletion]:
            factored = self._factored.pop(districts[index], None) or ascend(districts[index])[0]
            return descend(factored, beliefs[index], keep=self._keep)

        results = self._runner.map(task, range(len(districts)), STAGE)
        self._solved.extend(patch for patches, _ in results for patch in patches)
        return [deletion for _, deletion in results]

    def patches(self) -> Patches:
        return SolvedPatches(self._solved)


def solve(root: Subtree, tree: Tree, runner: Runner) -> Solution:
    """Condition every patch. The arithmetic is the same however the work is shared out."""
    done = 0.0
    steady = Runner(runner.threads, lambda *_: runner.report(STAGE, done), runner.client)
    keep = can_keep(root.size)
    crew: Crew = Threads(steady, keep)
    if runner.client is not None:
        from geopatch.engines.dissection.cluster import Cluster

        crew = Cluster(steady, keep)
    # A region at a time, so that the messages of only a few districts are alive at once.
    above_regions = Crown(root, _REGION_NUMBERS, steady)
    size = district_size(root)
    regions = [Crown(region, size, steady) for region in above_regions.tips]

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
    runner.report(STAGE, 1.0)
    back = np.empty_like(tree.order)
    back[tree.order] = np.arange(len(back))
    deletion = Deletion(*(np.concatenate(column).take(back, axis=0) for column in zip(*deletions)))
    return Solution(crew.patches(), gram, deletion)
