"""The one rule by which a candidate replaces the best so far."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats

_CLEARLY = 2.0  # standard errors


def is_better(changes: Floats, likelier: bool = False) -> bool:
    """Whether a candidate wins, given the changes that it makes in the errors of validation.

    Validation is noisy, so it overrules the likelihood only where it is clear.
    """
    error = changes.std() / np.sqrt(len(changes))
    return bool(changes.mean() < _CLEARLY * error * (1 if likelier else -1))
