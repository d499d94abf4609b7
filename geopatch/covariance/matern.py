"""The Matérn family as functions of t², in closed form for ν = 1/2, 3/2, 5/2 and tabulated else."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from geopatch.arrays import Floats

FARTHEST = 150.0  # exp(−150) counts as zero, and its products stay clear of slow subnormals

_KNOTS = 8192
LOG_SQUARES = (-70.0, 2 * math.log(2 * FARTHEST))


def covariance(nu: float, squares: Floats, sill: float) -> Floats:
    """sill ρ(t), given t², which is overwritten."""
    if nu not in (0.5, 1.5, 2.5):
        return sill * _look_up(nu, squares, derivative=False)
    distance = np.sqrt(squares, out=None if nu == 2.5 else squares)
    decay = np.subtract(math.log(sill), distance, out=distance if nu == 0.5 else None)
    np.exp(decay, out=decay)
    if nu == 0.5:
        return decay
    if nu == 2.5:
        squares *= 1 / 3
        distance += squares
    distance += 1.0
    distance *= decay
    return distance


def slope(nu: float, squares: Floats, covariances: Floats, sill: float) -> Floats:
    """The derivative of the covariance with respect to t²."""
    if nu == 0.5:
        return -0.5 * covariances * reciprocal_distance(squares)
    if nu in (1.5, 2.5):
        linear = 1.0 + np.sqrt(squares)
        if nu == 1.5:
            return -0.5 * covariances / linear
        return covariances * linear / (-6.0 * linear - 2.0 * squares)
    return sill * _look_up(nu, squares, derivative=True) * reciprocal_distance(squares) ** 2


def spectrum(nu: float, frequencies: Floats, dimensions: int) -> Floats:
    """The log spectral density, −(ν + d/2) log(1 + ω²), up to a constant."""
    return -(nu + dimensions / 2) * np.log1p(frequencies**2)


def reciprocal_distance(squares: Floats) -> Floats:
    """1 / t, and 0 where t is 0."""
    return np.sqrt(squares) / (squares + 1e-200)


def _look_up(nu: float, squares: Floats, *, derivative: bool) -> Floats:
    """ρ, or its derivative with respect to log t², from cubic pieces good to about 1e-11."""
    low, high = LOG_SQUARES
    step = (high - low) / _KNOTS
    place = (np.log(np.clip(squares, math.exp(low), math.exp(high))) - low) / step
    knot = np.minimum(place.astype(np.intp), _KNOTS - 1)
    place -= knot
    constant, linear, square, cube = (row.take(knot) for row in pieces(nu))
    if derivative:
        return (linear + place * (2 * square + place * 3 * cube)) / step
    return np.where(squares > 0, constant + place * (linear + place * (square + place * cube)), 1.0)


@lru_cache(maxsize=32)
def pieces(nu: float) -> Floats:
    """Hermite coefficients, (4, knots), over log t². It uses (t^ν K_ν)′ = −t^ν K_(ν−1)."""
    from scipy.special import kve

    log_squares, step = np.linspace(*LOG_SQUARES, _KNOTS + 1, retstep=True)
    distance = np.exp(log_squares / 2)
    log_front = (1 - nu) * math.log(2) - math.lgamma(nu) + nu * log_squares / 2 - distance
    with np.errstate(over="ignore"):
        value = np.exp(log_front + np.log(kve(nu, distance)))
        rise = -np.exp(log_front + np.log(kve(nu - 1, distance))) * distance / 2 * step
    flat = ~(
        np.isfinite(value) & np.isfinite(rise)
    )  # K_ν overflows where a smooth kernel is still 1
    value[flat], rise[flat] = 1.0, 0.0
    change = np.diff(value)
    start, end = rise[:-1], rise[1:]
    return np.array([value[:-1], start, 3 * change - 2 * start - end, start + end - 2 * change])
