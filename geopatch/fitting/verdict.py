"""The one rule by which a candidate replaces the best so far."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats

_CLEARLY = 2.0  # standard errors


def relative_change(losses: Floats, baseline: Floats, typical: Floats) -> tuple[float, float]:
    """The mean relative change in some squared errors, and its standard error.

    It lies halfway between the absolute and the relative change, or a few rough places would
    decide alone. `typical` is the usual size of each.
    """
    changes = (losses - baseline) / np.sqrt(typical * (losses + baseline) / 2 + 1e-300)
    return float(changes.mean()), float(changes.std() / np.sqrt(len(changes)))


def is_better(change: float, error: float, likelier: bool = False) -> bool:
    """Validation is noisy, so it overrules the likelihood only where it is clear."""
    return change < _CLEARLY * error * (1 if likelier else -1)
