"""Unconditional realizations of a covariance, as sums of random waves (Shinozuka and Jan 1972).

A realization is a function: it costs nothing to keep, has no seams, and can be read anywhere.
"""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from geopatch.arrays import Floats, slices
from geopatch.covariance.adaptive import AdaptiveCovariance
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.kernels import Spherical, Structure
from geopatch.covariance.local_waves import LocalWaves

_WAVES = 1024  # for each term
_LOG_FREQUENCIES = np.linspace(-12, 22, 16_384)
_SITES_AT_ONCE = 96


class Waves:
    """`count` realizations that share their wave vectors. `spacing` is that of the data.

    An adaptive covariance also needs some `places` that stand for the map.
    """

    def __init__(
        self,
        covariance: Covariance,
        spacing: float,
        count: int,
        generator: np.random.Generator,
        places: Floats | None = None,
    ) -> None:
        self._covariance, self._local = covariance, []
        vectors, sizes = [], []
        for index, (term, sill) in enumerate(zip(covariance.structures, covariance.sills)):
            metric = covariance.metrics[index]
            used = metric[:, np.abs(metric).max(axis=0) > 0]
            # The spherical kernel's spectrum is known in three dimensions, so it is projected.
            dimensions = 3 if isinstance(term, Spherical) else used.shape[1]
            if isinstance(covariance, AdaptiveCovariance):
                dimensions = covariance.space.horizontal + covariance.further[index].shape[1]
            finest = np.pi / (spacing * np.linalg.norm(used[0]))
            lengths, shares = _frequencies(term, dimensions, finest, generator)
            waves = generator.standard_normal((dimensions, _WAVES))
            waves *= lengths / np.linalg.norm(waves, axis=0)
            if isinstance(covariance, AdaptiveCovariance):
                self._local.append(
                    LocalWaves(covariance, index, waves, cast(Any, places), generator)
                )
                vectors.append(self._local[-1].vectors / (2 * np.pi))
            else:
                vectors.append(used @ waves[: used.shape[1]] / (2 * np.pi))
            sizes.append(np.sqrt(sill * shares))
        self._cycles = np.hstack(vectors) if vectors else None
        # Kriging a very smooth, noise-free field would magnify the rounding of single precision.
        delicate = covariance.smoothness > 1.5 and covariance.nugget < 1e-6 * covariance.sill
        self._dtype: Any = np.float64 if delicate else np.float32
        self._unit = np.sqrt(covariance.sill) or 1.0
        scale = np.concatenate([np.zeros(0), *sizes])[:, None] / self._unit
        amplitudes = scale * generator.standard_normal((2, len(scale), count))
        self._amplitudes = amplitudes.astype(self._dtype)

    def at(self, points: Floats) -> Floats:
        """The realizations, (points, count)."""
        values = np.zeros((len(points), self._amplitudes.shape[2]))
        if self._cycles is not None:
            lifted = self._covariance.space.lift(points)
            local = self._local and cast(AdaptiveCovariance, self._covariance).attributes(points)
            for part in slices(len(points), _SITES_AT_ONCE):
                turns = lifted[part] @ self._cycles
                turns -= np.rint(turns)
                phases = turns.astype(self._dtype) * self._dtype(2 * np.pi)
                cosines, sines = np.cos(phases), np.sin(phases)
                if local:
                    logs = [term.log_heights(local.take(part), self._dtype) for term in self._local]
                    # Far smaller heights would be subnormal, which slows the arithmetic.
                    heights = np.exp(np.hstack(logs).clip(min=-30))
                    cosines *= heights
                    sines *= heights
                values[part] = cosines @ self._amplitudes[0] + sines @ self._amplitudes[1]
        return values * self._unit


def _frequencies(
    term: Structure, dimensions: int, finest: float, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Stratified frequencies, and the share of the sill that each carries.

    Kriging removes the long waves that hold most of the sill. So waves are spread evenly over the
    octaves down to the data's spacing, and weighted to keep the covariance unbiased.
    """
    logs = _LOG_FREQUENCIES
    log_mass = term._spectrum(np.exp(logs), dimensions) + dimensions * logs
    mass = np.exp(log_mass - log_mass.max())
    level = max(mass[logs >= min(np.log(finest), logs[-1])].max(), 1e-6)
    chance = np.sqrt(np.minimum(mass, level))
    chance /= chance.sum()
    picked = np.cumsum(chance)[:-1].searchsorted(
        (np.arange(_WAVES) + generator.uniform(size=_WAVES)) / _WAVES
    )
    return np.exp(logs[picked]), mass[picked] / mass.sum() / chance[picked] / _WAVES
