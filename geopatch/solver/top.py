"""The top of the elimination tree: the few large cuts above the subtrees that are tasks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

from geopatch.solver.elimination import Conditional, eliminate
from geopatch.solver.plan import Belief, Branch, Message, Subtree

STAGE = "Conditioning"


class TreeTop:
    """The top of a tree, down to the `tips` that are no larger than `size`.

    It is walked depth first, which holds the fewest messages at once, while the tips are worked on.
    """

    def __init__(self, root: Subtree, size: int) -> None:
        self._root, self._size = root, size
        self.conditionals: dict[Subtree, Conditional] = {}
        self.tips = self._tips_of(root)

    def _is_above(self, subtree: Subtree) -> bool:
        return isinstance(subtree, Branch) and subtree.size > self._size

    def _tips_of(self, subtree: Subtree) -> list[Subtree]:
        if not self._is_above(subtree):
            return [subtree]
        return [tip for child in cast(Branch, subtree).children for tip in self._tips_of(child)]

    def ascend(self, from_tips: Iterator[Message]) -> Message:
        """The root's message."""
        return self._message(self._root, from_tips)

    def _message(self, subtree: Subtree, from_tips: Iterator[Message]) -> Message:
        if not self._is_above(subtree):
            return next(from_tips)
        branch = cast(Branch, subtree)
        messages = [self._message(child, from_tips) for child in branch.children]
        self.conditionals[branch], message = eliminate(branch, messages)
        return message

    def descend(self, belief: Belief) -> Iterator[tuple[Subtree, Belief]]:
        """Each tip, with the posterior of its boundary."""
        pending: list[tuple[Subtree, Belief]] = [(self._root, belief)]
        while pending:
            subtree, belief = pending.pop()
            if isinstance(subtree, Branch) and self._is_above(subtree):
                beliefs = self.conditionals.pop(subtree).descend(belief, subtree.shares)
                pending.extend(zip(subtree.children[::-1], beliefs[::-1]))
            else:
                yield subtree, belief
