"""Damped Fisher scoring within bounds. It needs about a third of the evaluations of L-BFGS."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from geopatch.arrays import Floats
from geopatch.fitting.likelihood import Score

_LONGEST_STEP = 1.5


def minimise(
    score: Callable[[Floats], Score],
    start: Floats,
    bounds: tuple[Floats, Floats],
    tolerance: float,
    evaluations: int = 40,
) -> tuple[Floats, float, float]:
    """The best vector found, its cost and its misfit.

    It stops when less than `tolerance` is to be gained. The cost is infinite if the covariance is
    singular even at the start.
    """
    best, here, damping = start, _attempt(score, start), 0.0
    if here is None:
        return start, math.inf, math.nan
    for _ in range(evaluations):
        step, damping = _step(here, best, bounds, damping)
        expected = -step @ (here.gradient + here.information @ step / 2)
        if not np.any(step) or 0 <= expected < tolerance:
            break
        there = _attempt(score, best + step)
        gain = -math.inf if there is None else here.cost - there.cost
        damping = (
            damping / 5 if gain > 0.3 * abs(expected) else max(4 * damping, _resisting(here, step))
        )
        if there is not None and gain > 0:
            best, here = best + step, there
    return best, here.cost, here.misfit


def cost_at(score: Callable[[Floats], Score], vector: Floats) -> float:
    """The cost of one vector, which is infinite where the covariance is singular."""
    found = _attempt(score, vector)
    return math.inf if found is None else found.cost


def _attempt(score: Callable[[Floats], Score], vector: Floats) -> Score | None:
    try:
        found = score(vector)
    except np.linalg.LinAlgError:
        return None
    return found if np.isfinite(found.cost + found.information.sum()) else None


def _resisting(here: Score, step: Floats) -> float:
    """The damping that about halves this step."""
    return abs(float(step @ here.information @ step / (step @ step)))


def _step(
    here: Score, vector: Floats, bounds: tuple[Floats, Floats], damping: float
) -> tuple[Floats, float]:
    low, high = bounds
    pinned = np.where(here.gradient > 0, vector <= low + 1e-9, vector >= high - 1e-9)
    free, step = np.flatnonzero(~pinned), np.zeros(len(vector))
    curvatures, directions = np.linalg.eigh(here.information[np.ix_(free, free)])
    slopes = directions.T @ here.gradient[free]
    while True:
        step[free] = -directions @ (slopes / (np.abs(curvatures) + damping + 1e-9))
        if np.abs(step).max(initial=0) <= _LONGEST_STEP:
            return np.clip(vector + step, low, high) - vector, damping
        damping = 1.5 * damping + 0.01
