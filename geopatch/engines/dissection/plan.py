"""The problem as a nest of self-contained subtrees, so that any of them can be sent elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Union

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.protocol import Observations
from geopatch.partition.stitches import Stitches
from geopatch.partition.tree import Tree

STITCH_JITTER = 1e-8  # of the sill: close stitches under a smooth kernel are nearly dependent


@dataclass(frozen=True, eq=False)
class Leaf:
    """A patch: its observations and the stitches on its boundary.

    With `own_prior`, the patch has a prior of its own on its stitches, as in Park and Apley.
    """

    observations: Observations
    stitches: Floats
    covariance: Covariance
    own_prior: bool

    patches: ClassVar[int] = 1

    @property
    def size(self) -> int:
        """The numbers in its factor."""
        return (len(self.observations) + len(self.stitches)) ** 2


@dataclass(frozen=True, eq=False)
class Branch:
    """A cut. Its `front` is the stitches on its outer boundary followed by the `cut` on the cut.

    `shares` says which of the front lie on each child's boundary. `prior` is the covariance of
    p(cut | outer boundary), or None if the patches carry the prior.
    """

    front: Floats
    cut: int
    children: tuple[Subtree, Subtree]
    shares: tuple[Indices, Indices]
    prior: Covariance | None
    size: int
    patches: int


Subtree = Union[Leaf, Branch]


class Message(NamedTuple):
    """A subtree's quadratic form in [a, u], and the log determinant that it has gathered."""

    form: Floats
    log_determinant: float


class Belief(NamedTuple):
    """The posterior of some stitches: a mean for each column (b, m), and a covariance (b, b)."""

    means: Floats
    covariance: Floats


def plan(
    tree: Tree,
    stitches: Stitches,
    observations: Observations,
    covariances: Sequence[Covariance],
    *,
    shared_prior: bool,
    overlap: float = 0.0,
) -> Subtree:
    """Lay the problem out on the tree, with a covariance for each patch.

    A stitch within `overlap` spacings of a later cut belongs to both sides of that cut.
    """
    firsts = stitches.node.searchsorted(np.arange(len(tree.offsets) + 1))
    slack = overlap * stitches.spacing

    def lay_out(node: int, outer: Indices) -> Subtree:
        patch = tree.patches[node]
        if patch >= 0:
            held = observations.take(tree.members(node))
            return Leaf(held, stitches.places[outer], covariances[patch], not shared_prior)
        front = np.concatenate([outer, np.arange(firsts[node], firsts[node + 1])])
        distance = stitches.anchors.take(front, axis=0) @ tree.normals[node] - tree.offsets[node]
        reach = slack.take(front)
        reach[len(outer) :] = np.inf
        shares = np.flatnonzero(distance <= reach), np.flatnonzero(distance > -reach)
        left, right = (lay_out(child, front[at]) for child, at in zip(tree.children[node], shares))
        prior = covariances[0] if shared_prior else None
        cut, size = len(front) - len(outer), left.size + right.size
        return Branch(
            stitches.places[front],
            cut,
            (left, right),
            shares,
            prior,
            size,
            left.patches + right.patches,
        )

    return lay_out(0, np.zeros(0, dtype=np.intp))
