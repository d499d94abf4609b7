"""A subtree that is solved in one task, depth first."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from typing import Union

import numpy as np

from geopatch.engines.dissection.node import Conditional, eliminate
from geopatch.engines.dissection.patch import Patch
from geopatch.engines.dissection.plan import Belief, Branch, Leaf, Message, Subtree
from geopatch.engines.protocol import Deletion


@dataclass(frozen=True, eq=False)
class Junction:
    """An eliminated cut, and what lies under it."""

    branch: Branch
    conditional: Conditional
    children: tuple[Factored, ...]


Factored = Union[Patch, Junction]


def ascend(subtree: Subtree, *, shrink: bool = False) -> tuple[Factored, Message]:
    """Factor a subtree, and give its message. With `shrink` the patches' factors are dropped."""
    if isinstance(subtree, Leaf):
        patch = Patch(subtree)
        message = patch.message()
        if shrink:
            patch.shrink()
        return patch, message
    children, messages = zip(*(ascend(child, shrink=shrink) for child in subtree.children))
    conditional, message = eliminate(subtree, list(messages))
    return Junction(subtree, conditional, children), message


def descend(factored: Factored, belief: Belief, *, shrink: bool) -> tuple[list[Patch], Deletion]:
    """Finish the patches of a subtree, in order, given the belief about its boundary."""
    patches, deletions, pending = [], [], [(factored, belief)]
    while pending:
        factored, belief = pending.pop()
        if isinstance(factored, Junction):
            beliefs = factored.conditional.descend(belief, factored.branch.shares)
            pending.extend(zip(factored.children[::-1], beliefs[::-1]))
            continue
        patch = copy(factored)  # a cluster may run this twice on the same input
        deletions.append(patch.absorb(belief))
        patches.append(patch)
        if shrink:
            patch.shrink()
    return patches, Deletion(*(np.concatenate(column) for column in zip(*deletions)))
