"""The few samples that screen some sites from the rest: a pivoted Cholesky factorisation.

With u the field at the samples chosen so far, a sample i scores the mean over the sites p of

    cov(i, p | u)² / ((var(i | u) + nugget) (var(p | u) + nugget)),

which is the share of a site's kriging variance that the sample would still explain.
"""

from __future__ import annotations

import numpy as np

from geopatch import linalg
from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.evaluation import Covariance

_LEAST_NOISE = 1e-6  # of the sill, so that rounding is not taken for information
_SHORTLIST = 128
_FALL_IN_A_ROUND = 4  # scores are computed afresh when they have fallen by this factor
_HOPELESS = 1 / 8  # of the least score: a sample below it is not looked at again


def screening_samples(
    covariance: Covariance,
    samples: Floats,
    sites: Floats,
    known: Flags,
    most: int,
    least_score: float,
) -> Indices:
    """Up to `most` samples besides those `known`, until none is left with `least_score`.

    If none is known, at least one is chosen.
    """
    if not covariance.sill:
        return np.zeros(1, dtype=np.intp)
    jitter = _LEAST_NOISE * covariance.sill
    own, theirs = (
        np.full(len(each), jitter) + covariance.variance_at(each) + covariance.nugget_at(each)
        for each in (samples, sites)
    )
    cross, loadings = covariance.between(samples, sites), np.zeros((len(samples), 0))
    left = np.arange(len(samples))
    chosen: list[int] = []
    while len(left) and (len(chosen) < most or not loadings.size):
        scores = np.square(cross) @ (1 / theirs) / (own * len(sites))
        if loadings.size and scores.max() <= least_score:
            break
        catching_up = known.any() and not loadings.size
        best = np.flatnonzero(known) if catching_up else np.argsort(-scores)[:_SHORTLIST]
        given = covariance.among(samples[left[best]], jitter) - loadings[best] @ loadings[best].T
        if catching_up:
            taken, root = best, linalg.safe_cholesky(given.copy)
        else:
            bar = max(least_score, scores[best[0]] / _FALL_IN_A_ROUND)
            pivots, root = _pivots(given, scores[best], bar, max(most - len(chosen), 1))
            taken = best[pivots]
            chosen += left[taken].tolist()
        to_sites, places, earlier = cross[taken], samples[left[taken]], loadings[taken]
        kept = scores > _HOPELESS * least_score
        kept[taken] = False
        left, own, cross, loadings = (each[kept] for each in (left, own, cross, loadings))
        to_samples = covariance.between(places, samples[left]) - earlier @ loadings.T
        linalg.solve(root, to_samples)
        linalg.solve(root, to_sites)
        own -= linalg.column_squares(to_samples)
        theirs -= linalg.column_squares(to_sites)
        cross -= to_samples.T @ to_sites
        loadings = np.hstack([loadings, to_samples.T])
    return np.array(chosen, dtype=np.intp)


def _pivots(matrix: Floats, scores: Floats, bar: float, most: int) -> tuple[list[int], Floats]:
    """Pivots and their Cholesky factor. Each score is taken to fall as its variance does."""
    variance = matrix.diagonal().copy()
    worth, rows = scores / variance, np.empty_like(matrix)
    pivots: list[int] = []
    for count in range(min(len(matrix), most)):
        pivot = int((worth * variance).argmax())
        if count and worth[pivot] * variance[pivot] <= bar:
            break
        rows[count] = (matrix[pivot] - rows[:count, pivot] @ rows[:count]) / variance[pivot] ** 0.5
        variance -= rows[count] ** 2
        worth[pivot] = 0.0
        pivots.append(pivot)
    return pivots, rows[: len(pivots), pivots].T.copy()
