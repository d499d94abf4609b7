"""A subtree that is solved in one task, depth first."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union, cast

import numpy as np

from geopatch.solver.bundle import Bundle, can_bundle
from geopatch.solver.compiled_bundle import CompiledBundle, Room
from geopatch.solver.elimination import Conditional, eliminate
from geopatch.solver.patch import Patch
from geopatch.solver.plan import Belief, Branch, Leaf, Message, Subtree
from geopatch.solver.posterior import LeaveOneOutTerms

TASK_NUMBERS = 20_000_000  # the cuts above the tasks are kept, so smaller tasks need more memory


@dataclass(frozen=True, eq=False)
class Junction:
    """An eliminated branch, and its children: one by one, or all as one bundle."""

    branch: Branch
    conditional: Conditional
    children: list[Factored]


Factored = Union[Bundle, CompiledBundle, Junction]


def task_size(root: Subtree) -> int:
    """The most numbers in a subtree's factors. Even a small tree has a dozen, for the threads."""
    return min(TASK_NUMBERS, max(root.size // 12, 100_000))


def ascend(subtree: Subtree) -> tuple[Factored, Message]:
    """Factor a subtree, and give its message."""
    return _ascend(subtree, Room(subtree))


def _ascend(subtree: Subtree, room: Room) -> tuple[Factored, Message]:
    if isinstance(subtree, Leaf):
        alone = CompiledBundle.of([subtree], room) or Bundle([subtree])
        return alone, alone.messages()[0]
    bundle = _bundled(subtree, room)
    if bundle:
        children: list[Factored] = [bundle]
        messages = bundle.messages()
    else:
        children, messages = map(list, zip(*(_ascend(each, room) for each in subtree.children)))
    conditional, message = eliminate(subtree, messages)
    return Junction(subtree, conditional, children), message


def _bundled(branch: Branch, room: Room) -> Bundle | CompiledBundle | None:
    """The children, if they are patches that can be factored together."""
    leaves = cast("tuple[Leaf, ...]", branch.children)
    if branch.patches > len(leaves):
        return None
    return CompiledBundle.of(leaves, room) or (Bundle(leaves) if can_bundle(leaves) else None)


def descend(
    factored: Factored, belief: Belief, *, keep: bool
) -> tuple[list[Patch], LeaveOneOutTerms]:
    """Finish the patches of a subtree, in order, given the posterior of its boundary."""
    patches, terms = zip(*_finished(factored, [belief], keep))
    return list(patches), LeaveOneOutTerms(*(np.concatenate(column) for column in zip(*terms)))


def _finished(
    factored: Factored, beliefs: list[Belief], keep: bool
) -> list[tuple[Patch, LeaveOneOutTerms]]:
    if not isinstance(factored, Junction):
        return factored.absorb(beliefs, keep)
    beliefs = factored.conditional.descend(beliefs[0], factored.branch.shares)
    groups = [beliefs] if len(factored.children) == 1 else [[belief] for belief in beliefs]
    return [each for pair in zip(factored.children, groups) for each in _finished(*pair, keep)]
