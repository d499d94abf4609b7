"""A subtree that is solved in one task, depth first."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union, cast

import numpy as np

from geopatch.engines.dissection.bundle import Bundle, can_bundle
from geopatch.engines.dissection.node import Conditional, eliminate
from geopatch.engines.dissection.patch import Patch
from geopatch.engines.dissection.plan import Belief, Branch, Leaf, Message, Subtree
from geopatch.engines.protocol import Deletion

DISTRICT_NUMBERS = 5_000_000


@dataclass(frozen=True, eq=False)
class Junction:
    """An eliminated branch, and its children: one by one, or all as one bundle."""

    branch: Branch
    conditional: Conditional
    children: list[Factored]


Factored = Union[Bundle, Junction]


def district_size(root: Subtree) -> int:
    """The most numbers in a district's factors. Even a small tree has a dozen, for the threads."""
    return min(DISTRICT_NUMBERS, max(root.size // 12, 100_000))


def ascend(subtree: Subtree) -> tuple[Factored, Message]:
    """Factor a subtree, and give its message."""
    if isinstance(subtree, Leaf):
        bundle = Bundle([subtree])
        return bundle, bundle.messages()[0]
    leaves = cast("tuple[Leaf, ...]", subtree.children)
    if subtree.patches == len(leaves) and can_bundle(leaves):
        bundle = Bundle(leaves)
        children: list[Factored] = [bundle]
        messages = bundle.messages()
    else:
        children, messages = map(list, zip(*map(ascend, subtree.children)))
    conditional, message = eliminate(subtree, messages)
    return Junction(subtree, conditional, children), message


def descend(factored: Factored, belief: Belief, *, keep: bool) -> tuple[list[Patch], Deletion]:
    """Finish the patches of a subtree, in order, given the belief about its boundary."""
    patches, deletions = zip(*_finished(factored, [belief], keep))
    return list(patches), Deletion(*(np.concatenate(column) for column in zip(*deletions)))


def _finished(
    factored: Factored, beliefs: list[Belief], keep: bool
) -> list[tuple[Patch, Deletion]]:
    if isinstance(factored, Bundle):
        return factored.absorb(beliefs, keep)
    beliefs = factored.conditional.descend(beliefs[0], factored.branch.shares)
    groups = [beliefs] if len(factored.children) == 1 else [[belief] for belief in beliefs]
    return [each for pair in zip(factored.children, groups) for each in _finished(*pair, keep)]
