"""What new samples are to lower: a mean over the map's cells.

Whatever their values turn out to be, they will explain a known share of the signal's variance at
each cell. A goal says how much that is expected to leave of the cell's doubt.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.model.predictive import Latent


class Goal(Protocol):
    """The mean is now `floor` plus the sum of `doubt`, and no sample can lower the floor.

    A polynomial of this `degree` follows `left` closely.
    """

    floor: float
    doubt: Floats
    degree: int

    def left(self, cells: Indices, explained: Floats) -> Floats:
        """The share of these cells' doubt that stays, for `explained` shares (..., cells)."""


class MeanVariance:
    """The mean variance on the kriged scale. `areas` are the cells' shares of the map."""

    degree = 1

    def __init__(self, areas: Floats, latent: Latent, noise: Floats | float) -> None:
        self.floor = float(areas @ (latent.scale * noise))
        self.doubt = areas * latent.scale * latent.signal

    def left(self, cells: Indices, explained: Floats) -> Floats:
        """See `Goal`."""
        return 1 - explained


class LimitDoubt:
    """The mean of p (1 − p), where p is the chance of lying past a limit (Bect et al. 2012).

    Once a share r of a cell's variance is explained, that is expected to be

        2 T(Φ⁻¹(p), √((1 − r) / (1 + r)))

    with Owen's T (Chevalier et al. 2014). The `chances` of several limits count alike.
    """

    degree, floor = 4, 0.0

    def __init__(
        self, areas: Floats, latent: Latent, noise: Floats | float, chances: Sequence[Floats]
    ) -> None:
        from scipy.special import ndtri

        rarer = np.minimum(chances, np.subtract(1, chances))
        rarer[rarer < 1e-15] = 0.0  # as it is where the other side rounds to 1
        self._scores, self._now = ndtri(rarer), np.mean(rarer * (1 - rarer), axis=0)
        self._of_signal = latent.signal / (latent.signal + noise + 1e-300)
        self.doubt = areas * self._now

    def left(self, cells: Indices, explained: Floats) -> Floats:
        """See `Goal`."""
        from scipy.special import owens_t

        share = explained * self._of_signal[cells]
        slope = np.sqrt((1 - share) / (1 + share))
        later = np.mean([2 * owens_t(scores, slope) for scores in self._scores[:, cells]], axis=0)
        return later / self._now[cells]
