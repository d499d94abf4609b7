"""Waves whose heights vary by place, for an adaptive covariance (Emery and Arroyo 2018).

A Matérn kernel is a mixture of Gaussians, ρ(t) = E exp(−λ² t² / 2), so each of its waves has the
frequency λ z with z standard normal. Where the shape is S, the part of z on the map should have the
density φ_S of N(0, S⁻¹). It is drawn from one density q for the whole map instead, and the wave's
height at x is a(x) √(φ_S(x)(z) / q(z)). Since ∫ √(φ_S φ_S′) cos(λ z·d) dz is
|M|^−½ exp(−λ² dᵀM⁻¹d / 2), the waves have just the covariance of Paciorek and Schervish.
"""

from __future__ import annotations

import math

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.adaptive import AdaptiveCovariance, Attributes

_WIDE_SHARE = 0.125  # of the waves, which are there for shapes that none of the places has


class LocalWaves:
    """One term's waves, from the `frequencies` (dimensions, waves) of the isotropic kernel.

    q is a mixture over the shapes at some `places`. `vectors` act on lifted points.
    """

    def __init__(
        self,
        covariance: AdaptiveCovariance,
        term: int,
        frequencies: Floats,
        places: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._term, self._stretch = term, covariance.stretch_of[term]
        across, count = covariance.space.horizontal, frequencies.shape[1]
        scales = _mixing_scales(covariance.structures[term]._smoothness, frequencies, rng)
        shapes = covariance.attributes(places).shapes[:, self._stretch]
        wide = np.linalg.eigvalsh(shapes).min() * np.eye(across)
        shapes = np.vstack([shapes, np.tile(wide, (math.ceil(_WIDE_SHARE * len(shapes)), 1, 1))])
        roots = np.linalg.cholesky(np.linalg.inv(shapes))[rng.integers(len(shapes), size=count)]
        z = np.einsum("wij,jw->iw", roots, frequencies[:across] / scales)
        self.vectors = covariance.further[term] @ frequencies[across:]
        self.vectors[:across] += z * scales / covariance.ranges[term]
        products = (z[:, None] * z).reshape(-1, count)
        exponents = shapes.reshape(len(shapes), -1) @ products
        log_densities = (np.linalg.slogdet(shapes)[1][:, None] - exponents) / 2
        from scipy.special import logsumexp  # late, as a map does not need it

        log_mixture = logsumexp(log_densities, axis=0) - math.log(len(shapes))
        self._logs = np.vstack([-products / 4, -log_mixture / 2, np.ones(count)])
        self._amplitude = math.sqrt(covariance.sills[term])

    def log_heights(self, at: Attributes, dtype: type) -> Floats:
        """The log of each wave's height over that under the plain kernel, (points, waves)."""
        shapes = at.shapes[:, self._stretch].reshape(len(at.shapes), -1)
        gains = np.log(at.amplitudes[:, self._term] / self._amplitude)
        features = np.column_stack([shapes, np.ones(len(shapes)), gains])
        return features.astype(dtype) @ self._logs.astype(dtype)


def _mixing_scales(order: float, frequencies: Floats, rng: np.random.Generator) -> Floats:
    """λ given the frequency ω. For a Matérn kernel (1 + |ω|²) / λ² is χ² with 2ν + D degrees."""
    squares = np.square(frequencies).sum(axis=0)
    if math.isinf(order):
        return np.full(len(squares), math.sqrt(2))
    return np.sqrt((1 + squares) / rng.chisquare(2 * order + len(frequencies), len(squares)))
