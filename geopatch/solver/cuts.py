"""The pass up the tree alone, keeping the cuts: for sums, draws and the likelihood."""

from __future__ import annotations

from contextlib import closing

from geopatch.running import Runner
from geopatch.solver.elimination import Conditional
from geopatch.solver.plan import Branch, Message, Subtree
from geopatch.solver.subtrees import Junction, ascend, task_size
from geopatch.solver.top import TreeTop

_KEPT_TREE_NUMBERS = 250_000_000  # in the patches' factors; the cuts hold about a third as many

Cuts = dict[Subtree, Conditional]


def eliminate_cuts(root: Subtree, runner: Runner) -> tuple[Cuts, Message]:
    """Each cut given its boundary, and the root's message.

    In a large tree the cuts inside the subtrees are dropped, and `covering` makes them again.
    """
    top = TreeTop(root, task_size(root))

    def task(subtree: Subtree) -> Message:
        inside, message = _in_subtree(subtree)
        if root.size <= _KEPT_TREE_NUMBERS:
            top.conditionals.update(inside)
        return message

    with closing(runner.stream(task, top.tips)) as messages:
        return top.conditionals, top.ascend(messages)


def covering(branch: Branch, cuts: Cuts) -> Cuts:
    """The given cuts if they include this branch. Otherwise eliminate its subtree again."""
    return cuts if branch in cuts else _in_subtree(branch)[0]


def _in_subtree(subtree: Subtree) -> tuple[Cuts, Message]:
    factored, message = ascend(subtree)
    cuts: Cuts = {}
    pending = [factored]
    while pending:
        if isinstance(junction := pending.pop(), Junction):
            cuts[junction.branch] = junction.conditional
            pending += junction.children
    return cuts, message
