"""Conditioning a few neighbouring patches in one call of the compiled library."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from geopatch.arrays import Floats
from geopatch.compiled.calls import LARGEST, call, rows_of
from geopatch.solver.bundle import Bundle
from geopatch.solver.patch import Patch
from geopatch.solver.plan import Belief, Leaf, Message, Subtree, lifted_knots
from geopatch.solver.posterior import LeaveOneOutTerms


class Room:
    """One block of memory for the factors of a subtree. Large pages take far fewer faults."""

    def __init__(self, subtree: Subtree) -> None:
        self._subtree, self._free = subtree, np.empty(0)

    def triangle(self, size: int) -> Floats:
        """The next packed triangle."""
        if len(self._free) < (count := _triangle(size)):
            self._free = np.empty(_numbers(self._subtree))
        taken, self._free = self._free[:count], self._free[count:]
        return taken


def _triangle(size: int) -> int:
    return size * (size + 1) // 2


def _numbers(subtree: Subtree) -> int:
    if isinstance(subtree, Leaf):
        return _triangle(math.isqrt(subtree.size))
    return sum(map(_numbers, subtree.children))


class CompiledBundle:
    """Factored patches, with the two methods of a `Bundle`. Each has its L⁻¹ and L⁻¹ [Y, 0]."""

    def __init__(
        self, leaves: Sequence[Leaf], factors: list[tuple[Floats, Floats]], sent: list[Message]
    ) -> None:
        self.leaves, self._factors, self._sent = leaves, factors, sent

    @classmethod
    def of(cls, leaves: Sequence[Leaf], room: Room) -> CompiledBundle | None:
        """None if the patches need numpy: they are large or nearly singular, or it was chosen."""
        covariance = leaves[0].covariance
        kernel = covariance.compiled()
        alike = all(leaf.covariance is covariance and leaf.size <= LARGEST**2 for leaf in leaves)
        if kernel is None or not alike:
            return None
        logarithms, patches = np.empty((len(leaves), 1)), []
        for leaf, knots, logarithm in zip(leaves, lifted_knots(leaves), logarithms):
            inverse, columns = room.triangle(len(knots)), rows_of(leaf.observations.columns)
            whitened = np.empty((len(knots), columns.shape[1]))
            form = np.empty((columns.shape[1] + len(leaf.stitches),) * 2)
            patches.append((knots, leaf.noise(), columns, inverse, whitened, form, logarithm))
        if not call("ascend_patches", kernel, patches, not leaves[0].own_prior):
            return None
        sent = [Message(form, logarithm.item()) for *_, form, logarithm in patches]
        return cls(leaves, [(patch[3], patch[4]) for patch in patches], sent)

    def messages(self) -> list[Message]:
        """See `Bundle`. They are given once, and then forgotten."""
        sent, self._sent = self._sent, []
        return sent

    def absorb(self, beliefs: Sequence[Belief], keep: bool) -> list[tuple[Patch, LeaveOneOutTerms]]:
        """See `Bundle`."""
        patches = []
        for leaf, (inverse, whitened), belief in zip(self.leaves, self._factors, beliefs):
            found = np.empty_like(whitened), np.empty(_triangle(len(belief.means)))
            terms = np.empty(leaf.observations.columns.shape), np.empty(len(leaf.observations))
            patches.append((inverse, whitened, *map(rows_of, belief), *found, *terms))
        if not call("descend_patches", patches):
            pairs = zip(self.leaves, beliefs)
            return [Bundle([leaf]).absorb([belief], keep)[0] for leaf, belief in pairs]
        return [
            (Patch(leaf, finished, spread, inverse if keep else None), LeaveOneOutTerms(*terms))
            for leaf, (inverse, _, _, _, finished, spread, *terms) in zip(self.leaves, patches)
        ]
