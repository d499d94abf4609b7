"""The problem as nested, self-contained subtrees, so that any of them can be sent to a worker."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import ClassVar, NamedTuple, Union, cast

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.compiled.calls import rows_of
from geopatch.covariance.evaluation import Covariance
from geopatch.partition.layout import Layout
from geopatch.solver.posterior import Observations

_MERGED_PATCHES, _MERGED_STITCHES = 8, 200  # small cuts are quicker in one piece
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
        """How many numbers its Cholesky factor holds."""
        return (len(self.observations) + len(self.stitches)) ** 2

    def knots(self) -> Floats:
        """The points, then the stitches."""
        return np.concatenate([self.observations.points, self.stitches])

    def noise(self) -> Floats:
        """The variance of each knot's noise."""
        jitter = np.full(len(self.stitches), STITCH_JITTER * self.covariance.sill)
        return np.concatenate([self.observations.noise, jitter])

    def factor(self, used: int | None = None) -> Floats:
        """L for the first knots, or for all. Its leading block is that of the patch on its own."""
        return self.covariance.factor(self.knots()[:used], self.noise()[:used])


def lifted_knots(leaves: Sequence[Leaf]) -> list[Floats]:
    """The knots of some patches in one space, with all their axes."""
    parts = [each for leaf in leaves for each in (leaf.observations.points, leaf.stitches)]
    knots = rows_of(leaves[0].covariance.lift(np.concatenate(parts)))
    edges = list(accumulate(map(len, parts), initial=0))[::2]
    return [knots[start:stop] for start, stop in zip(edges, edges[1:])]


@dataclass(frozen=True, eq=False)
class Branch:
    """A cut, or all the cuts among a few patches.

    Its `front` is the stitches on its outer boundary, followed by the `cut` on its own cuts.

    `shares` says which of the front lie on each child's boundary. `prior` is the covariance of
    p(cut | outer boundary), or None if the patches carry the prior.
    """

    front: Floats
    cut: int
    children: tuple[Subtree, ...]
    shares: tuple[Indices, ...]
    prior: Covariance | None
    size: int
    patches: int

    @property
    def firsts(self) -> Indices:
        """How many of its patches come before each child."""
        return np.cumsum([0, *(child.patches for child in self.children[:-1])])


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
    layout: Layout, observations: Observations, covariance: Covariance | Sequence[Covariance]
) -> Subtree:
    """Put the observations on the layout.

    With one `covariance`, the patches share one prior on the stitches. With one for each patch,
    each has a prior of its own.
    """
    tree, stitches = layout.tree, layout.stitches
    shared = covariance if isinstance(covariance, Covariance) else None
    covariances = [shared] * len(tree.leaves) if shared else cast("list[Covariance]", covariance)
    firsts = stitches.node.searchsorted(np.arange(len(tree.offsets) + 1))
    slack = layout.overlap * stitches.spacing

    lasts = np.arange(len(tree.offsets))  # a subtree's nodes are consecutive, and so its stitches
    for node in tree.branches[::-1]:
        lasts[node] = lasts[tree.children[node, 1]]

    def divide(node: int, outer: Indices, merged: bool) -> Iterator[tuple[int, Indices]]:
        """The children of a node, or if `merged` its patches, each with its boundary."""
        front = np.concatenate([outer, np.arange(firsts[node], firsts[node + 1])])
        distance = stitches.anchors.take(front, axis=0) @ tree.normals[node] - tree.offsets[node]
        reach = slack.take(front)
        reach[len(outer) :] = np.inf
        if node in layout.crossing:
            reach[np.isin(front, layout.crossing[node])] = np.inf
        for child, side in zip(tree.children[node], (distance <= reach, distance > -reach)):
            if merged and tree.patches[child] < 0:
                yield from divide(child, front[side], merged)
            else:
                yield child, front[side]

    def lay_out(node: int, outer: Indices) -> Subtree:
        patch = tree.patches[node]
        if patch >= 0:
            held = observations.take(tree.members(node))
            return Leaf(held, stitches.places[outer], covariances[patch], shared is None)
        beneath = firsts[lasts[node] + 1] - firsts[node]
        merged = lasts[node] - node < 2 * _MERGED_PATCHES and beneath <= _MERGED_STITCHES
        cut = int(beneath if merged else firsts[node + 1] - firsts[node])
        front = np.concatenate([outer, firsts[node] + np.arange(cut)])
        parts = list(divide(node, outer, merged))
        children = tuple(lay_out(*part) for part in parts)
        return Branch(
            stitches.places[front],
            cut,
            children,
            tuple(front.searchsorted(boundary) for _, boundary in parts),
            shared,
            sum(child.size for child in children),
            sum(child.patches for child in children),
        )

    return lay_out(0, np.zeros(0, dtype=np.intp))
