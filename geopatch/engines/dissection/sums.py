"""The posterior variance of weighted sums of the field, such as its mean over a zone.

Given the stitches, a sum's parts in different patches are independent, and each part depends on
the stitches through some loadings. Going up the tree, each cut takes its share of those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats, Indices
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.dissection.district import Factored, Junction, ascend
from geopatch.engines.dissection.patch import Patch
from geopatch.engines.dissection.plan import Subtree
from geopatch.engines.dissection.solver import KEPT_FACTOR_BYTES
from geopatch.engines.quilt import runs
from geopatch.partition.tree import Tree
from geopatch.running import Runner

_NUMBERS_AT_ONCE = 250_000


class Terms(NamedTuple):
    """The terms weight × field(site) of some sums, sorted by the sum that they belong to."""

    sites: Floats
    weights: Floats
    sums: Indices


class SumVariance:
    """Factors the tree again and keeps its cuts, which a map alone does not need."""

    def __init__(self, root: Subtree, tree: Tree) -> None:
        self._tree = tree
        self._root = ascend(root, shrink=8 * root.size > KEPT_FACTOR_BYTES)[0]

    def __call__(self, terms: Terms, patches: Indices, runner: Runner) -> Floats:
        """The variance of each sum, with each term taken in the given patch."""
        order = np.lexsort((terms.sums, patches))
        terms = Terms(*(column[order] for column in terms))
        nodes = self._tree.leaves[patches[order]]  # in depth-first order, so a subtree is a slice
        variance = np.zeros(terms.sums.max() + 1)

        def visit(factored: Factored, node: int, start: int, stop: int) -> tuple[Indices, Floats]:
            if isinstance(factored, Patch):
                runner.report("Averaging", start / len(nodes))
                sums, own, loadings = _in_patch(
                    factored, Terms(*(each[start:stop] for each in terms))
                )
                variance[sums] += own
                return sums, loadings
            left, right = self._tree.children[node]
            middle = int(np.clip(nodes.searchsorted(right), start, stop))
            spans = (left, start, middle), (right, middle, stop)
            parts = [
                (share, *visit(child, *span))
                for child, share, span in zip(factored.children, factored.branch.shares, spans)
                if span[1] < span[2]
            ]
            sums, own, loadings = _on_cut(factored, parts)
            variance[sums] += own
            return sums, loadings

        visit(self._root, 0, 0, len(nodes))
        return np.maximum(variance, 0.0)


def _in_patch(patch: Patch, terms: Terms) -> tuple[Indices, Floats, Floats]:
    """The sums that touch a patch, their variance given its stitches, and their loadings."""
    covariance, knots, inverse = patch.leaf.covariance, patch.knots(), patch.inverse()
    sums, which = np.unique(terms.sums, return_inverse=True)
    across = np.zeros((len(knots), len(sums)))
    step = _NUMBERS_AT_ONCE // (len(knots) + 1) + 1
    for start in range(0, len(which), step):
        part = slice(start, start + step)
        firsts = runs(which[part])[:-1]
        weighted = covariance.between(knots, terms.sites[part]) * terms.weights[part]
        across[:, which[part][firsts]] += np.add.reduceat(weighted, firsts, axis=1)
    whitened = linalg.multiply(inverse, across)
    own = _prior_variance(covariance, terms) - linalg.column_squares(whitened)
    return sums, own, inverse[patch.count :, patch.count :].T @ whitened[patch.count :]


def _prior_variance(covariance: Covariance, terms: Terms) -> Floats:
    """wᵀ K w for each sum. Sums of equal length are stacked, and long ones go by rows."""
    edges = runs(terms.sums)
    lengths, variance = np.diff(edges), np.zeros(len(edges) - 1)
    for length in np.unique(lengths).tolist():
        alike = np.flatnonzero(lengths == length)
        stack, rows = (_NUMBERS_AT_ONCE // length**power + 1 for power in (2, 1))
        for first in range(0, len(alike), stack):
            chosen = alike[first : first + stack]
            members = edges[chosen, None] + np.arange(length)
            sites, weights = terms.sites[members], terms.weights[members]
            for row in range(0, length, rows):
                pulled = covariance.between(sites[:, row : row + rows], sites) @ weights[..., None]
                variance[chosen] += (weights[:, row : row + rows] * pulled[..., 0]).sum(axis=1)
    return variance


def _on_cut(
    junction: Junction, parts: list[tuple[Indices, Indices, Floats]]
) -> tuple[Indices, Floats, Floats]:
    """The same for a cut, given its outer boundary."""
    branch, conditional = junction.branch, junction.conditional
    sums = np.unique(np.concatenate([touching for _, touching, _ in parts]))
    front = np.zeros((len(branch.front), len(sums)))
    for share, touching, loadings in parts:
        front[np.ix_(share, sums.searchsorted(touching))] += loadings
    outer = len(front) - branch.cut
    gain = conditional.gain[:, conditional.gain.shape[1] - outer :]
    passed = front[:outer] + gain.T @ front[outer:]
    return sums, linalg.column_squares(linalg.solve(conditional.root, front[outer:])), passed
