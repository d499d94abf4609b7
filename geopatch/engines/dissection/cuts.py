"""The pass up the tree alone, keeping the cuts: for sums, draws and the likelihood."""

from __future__ import annotations

from contextlib import closing
from typing import NamedTuple

from geopatch.engines.dissection.crown import Crown
from geopatch.engines.dissection.district import Junction, ascend, district_size
from geopatch.engines.dissection.node import Conditional
from geopatch.engines.dissection.plan import Branch, Message, Subtree
from geopatch.engines.quilt import Quilt
from geopatch.running import Runner

_KEPT_TREE_NUMBERS = 250_000_000  # in the patches' factors; the cuts hold about a third as many

Cuts = dict[Subtree, Conditional]


class Joint(NamedTuple):
    """A posterior, its plan, and its cuts given their boundaries: what sums and draws need."""

    quilt: Quilt
    root: Subtree
    cuts: Cuts


def eliminate_cuts(root: Subtree, runner: Runner) -> tuple[Cuts, Message]:
    """Each cut given its boundary, and the root's message.

    In a large tree the cuts inside the districts are dropped, and `covering` makes them again.
    """
    crown = Crown(root, district_size(root), runner)

    def task(district: Subtree) -> Message:
        inside, message = _in_district(district)
        if root.size <= _KEPT_TREE_NUMBERS:
            crown.conditionals.update(inside)
        return message

    with closing(runner.stream(task, crown.tips)) as messages:
        return crown.conditionals, crown.ascend_in_order(messages)


def covering(branch: Branch, cuts: Cuts) -> Cuts:
    """These cuts if they have the branch's, and else those from the branch down."""
    return cuts if branch in cuts else _in_district(branch)[0]


def _in_district(district: Subtree) -> tuple[Cuts, Message]:
    factored, message = ascend(district)
    cuts: Cuts = {}
    pending = [factored]
    while pending:
        if isinstance(junction := pending.pop(), Junction):
            cuts[junction.branch] = junction.conditional
            pending += junction.children
    return cuts, message
