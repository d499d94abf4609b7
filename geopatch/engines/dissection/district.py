"""A subtree that is solved in one task, depth first."""

from __future__ import annotations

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


def ascend(subtree: Subtree) -> tuple[Factored, Message]:
    """Factor a subtree, and give its message."""
    if isinstance(subtree, Leaf):
        patch = Patch(subtree)
        return patch, patch.message()
    children, messages = zip(*(ascend(child) for child in subtree.children))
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
        deletions.append(factored.absorb(belief))
        patches.append(factored)
        if shrink:
            factored.shrink()
    return patches, Deletion(*(np.concatenate(column) for column in zip(*deletions)))
