"""The whole solve: subtrees as tasks, and the few cuts above them meanwhile."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.blas import single_threaded_blas
from geopatch.covariance.evaluation import Covariance
from geopatch.partition.layout import Layout
from geopatch.running import Runner
from geopatch.solver.cluster import Cluster
from geopatch.solver.cuts import Cuts, eliminate_cuts
from geopatch.solver.draws import Prior, draw_patches
from geopatch.solver.executors import Threads
from geopatch.solver.memory import can_keep
from geopatch.solver.plan import Belief, Subtree, plan
from geopatch.solver.posterior import LeaveOneOutTerms, Observations, Terms
from geopatch.solver.quilt import Quilt
from geopatch.solver.subtrees import task_size
from geopatch.solver.sums import sum_variances
from geopatch.solver.top import STAGE, TreeTop

_building = threading.Lock()


@dataclass(frozen=True, eq=False)
class Dissection(Quilt):
    """A posterior of patches that keeps its plan, and so is its own `Joint`."""

    layout: Layout
    root: Subtree
    _cuts: list[Cuts] = field(default_factory=list)

    def joint(self, runner: Runner) -> Dissection:
        """The first call takes one more pass up the tree, which a map alone does not need."""
        with _building:
            if not self._cuts:
                self._cuts.append(eliminate_cuts(self.root, runner)[0])
        return self

    def sum_variances(self, terms: Terms, patches: Indices, runner: Runner) -> Floats:
        """See `Joint`."""
        return sum_variances(self.root, self._cuts[0], terms, patches, runner)

    def draw(self, unconditional: Prior, count: int, key: Sequence[int], runner: Runner) -> Quilt:
        """See `Joint`."""
        solved = self.patches, self.root, self._cuts[0]
        return replace(self, patches=draw_patches(*solved, unconditional, count, key, runner))


def factor(
    layout: Layout,
    observations: Observations,
    covariance: Covariance | Sequence[Covariance],
    runner: Runner,
) -> Dissection:
    """Condition every patch. The arithmetic is the same however the work is shared out.

    `covariance` is one for all, or one for each patch, as `plan` explains.
    """
    root, tree = plan(layout, observations, covariance), layout.tree
    keep, top = can_keep(root.size), TreeTop(root, task_size(root))
    executor = Threads(runner, keep) if runner.client is None else Cluster(runner, keep)
    with single_threaded_blas():
        with closing(executor.ascend(top.tips)) as messages:
            gram = top.ascend(messages).form
        nothing = Belief(np.zeros((0, len(gram))), np.zeros((0, 0)))
        terms = executor.descend(top.descend(nothing), len(top.tips))
    runner.report(STAGE, 1.0)
    back = np.empty_like(tree.order)
    back[tree.order] = np.arange(len(back))
    in_order = LeaveOneOutTerms(*(np.concatenate(each).take(back, axis=0) for each in zip(*terms)))
    patches, places = executor.patches(), layout.stitches.places
    return Dissection(tree, patches, gram, in_order, places, layout.feather, layout, root)
