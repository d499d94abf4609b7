"""Samples that are only bounds, by expectation propagation (Minka 2001).

Such a sample says that ground + noise lies below, or above, a limit. It stands as a Gaussian
pseudo-sample, chosen so that the ground there has the mean and variance that the bound gives it.
"""

from __future__ import annotations

import math

import numpy as np

from geopatch.arrays import Floats

_LEAST_SHRINK = 1e-4


def pseudo_samples(
    limits: Floats, sides: Floats, mean: Floats, variance: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The values and variances that stand for bounds, on the side −1 for below or +1 for above.

    `mean` and `variance` are the ground's, from all other samples. With s² = variance + noise,
    z = side (mean − limit) / s and λ = φ(z) / Φ(z),

        value = mean + side s / (λ + z)        its variance = s² / (λ (λ + z)) − variance

    >>> np.round(pseudo_samples(*np.array([[0.0], [-1], [0], [1], [0]])), 3).tolist()
    [[-1.253], [0.571]]
    """
    spread = np.sqrt(variance + noise)
    z, hazard = with_hazard(sides * (mean - limits) / spread)
    shrink = np.clip(hazard * (hazard + z), _LEAST_SHRINK, 1.0)
    return mean + sides * spread / (hazard + z), np.maximum(spread**2 / shrink - variance, noise)


def with_hazard(z: Floats) -> tuple[Floats, Floats]:
    """z, kept to where the ratio is sound, and λ = φ(z) / Φ(z)."""
    from scipy.special import erfcx

    z = np.clip(z, -1e3, 30.0)
    return z, math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))
