"""The posterior variance of weighted sums of the field, such as its mean over a zone.

Given the stitches, a sum's parts in different patches are independent, and each part depends on
the stitches through some loadings. Going up the tree, each cut adds its variance.
"""

from __future__ import annotations

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats, Indices, runs, slices
from geopatch.covariance.evaluation import Covariance
from geopatch.running import Runner
from geopatch.solver.cuts import Cuts, covering
from geopatch.solver.elimination import Conditional
from geopatch.solver.plan import Branch, Leaf, Subtree
from geopatch.solver.posterior import Terms

_NUMBERS_AT_ONCE = 125_000
_FEWEST_ROWS, _PADDING = 96, 24


def sum_variances(
    root: Subtree, cuts: Cuts, terms: Terms, patches: Indices, runner: Runner
) -> Floats:
    """The variance of each sum, with each term taken in the given patch."""
    order = np.lexsort((terms.sums, patches))
    terms = Terms(*(column[order] for column in terms))
    patches = patches[order]  # from left to right, so a subtree's terms are a slice
    variance = np.zeros(terms.sums.max() + 1)

    def visit(subtree: Subtree, cuts: Cuts, first: int) -> tuple[Indices, Floats]:
        start, stop = patches.searchsorted([first, first + subtree.patches])
        if isinstance(subtree, Leaf):
            runner.report("Averaging", start / len(patches))
            sums, own, loadings = _in_patch(subtree, Terms(*(each[start:stop] for each in terms)))
        else:
            cuts, firsts = covering(subtree, cuts), first + subtree.firsts
            touched = np.diff(patches.searchsorted(firsts), append=stop)
            parts = [
                (subtree.shares[child], *visit(subtree.children[child], cuts, firsts[child]))
                for child in np.flatnonzero(touched)
            ]
            sums, own, loadings = _on_cut(subtree, cuts[subtree], parts)
        variance[sums] += own
        return sums, loadings

    visit(root, cuts, 0)
    return np.maximum(variance, 0.0)


def _in_patch(leaf: Leaf, terms: Terms) -> tuple[Indices, Floats, Floats]:
    """The sums that touch a patch, their variance given its stitches, and their loadings."""
    covariance, knots, factor = leaf.covariance, leaf.knots(), leaf.factor()
    sums, which = np.unique(terms.sums, return_inverse=True)
    across = np.zeros((len(knots), len(sums)))
    step = _NUMBERS_AT_ONCE // (len(knots) + 1) + 1
    for part in slices(len(which), step):
        own = np.arange(which[part][0], which[part][-1] + 1)
        shares = (which[part, None] == own) * terms.weights[part, None]
        across[:, own] += covariance.between(knots, terms.sites[part]) @ shares
    whitened = linalg.solve(factor, across)
    given = _prior_variance(covariance, terms) - linalg.column_squares(whitened)
    sewn = slice(len(leaf.observations), None)
    return sums, given, linalg.solve(factor[sewn, sewn], whitened[sewn], transposed=True)


def _prior_variance(covariance: Covariance, terms: Terms) -> Floats:
    """wᵀ K w for each sum, from K's upper triangle by strips. Sums of like length are stacked."""
    edges = runs(terms.sums)
    lengths, variance = np.diff(edges), np.zeros(len(edges) - 1)
    padded = -(-lengths // _PADDING) * _PADDING
    for length in np.unique(padded).tolist():
        alike = np.flatnonzero(padded == length)
        rows = min(length, max(length // 8, _FEWEST_ROWS), _NUMBERS_AT_ONCE // length + 1)
        stack = _NUMBERS_AT_ONCE // (rows * length) + 1
        for first in range(0, len(alike), stack):
            chosen = alike[first : first + stack]
            real = np.arange(length) < lengths[chosen, None]
            members = edges[chosen, None] + np.arange(length) * real
            sites, weights = terms.sites.take(members, axis=0), terms.weights[members] * real
            for row in range(0, length, rows):
                strip, twice = slice(row, row + rows), 2 * weights[:, row:]
                twice[:, :rows] /= 2
                pulled = covariance.between(sites[:, strip], sites[:, row:]) @ twice[..., None]
                variance[chosen] += (weights[:, strip] * pulled[..., 0]).sum(axis=1)
    return variance


def _on_cut(
    branch: Branch, conditional: Conditional, parts: list[tuple[Indices, Indices, Floats]]
) -> tuple[Indices, Floats, Floats]:
    """The same for a cut, given its outer boundary."""
    sums = np.unique(np.concatenate([touching for _, touching, _ in parts]))
    front = np.zeros((len(branch.front), len(sums)))
    for share, touching, loadings in parts:
        front[np.ix_(share, sums.searchsorted(touching))] += loadings
    outer = len(front) - branch.cut
    passed = front[:outer] + conditional.outer_gain(outer).T @ front[outer:]
    return sums, linalg.column_squares(linalg.solve(conditional.root, front[outer:])), passed
