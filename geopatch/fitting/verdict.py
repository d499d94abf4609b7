"""The one rule by which a candidate replaces the best so far."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats

_CLEARLY = 2.0  # standard errors
_CHARGE = 0.003  # of the squared error, for each parameter: a simpler kernel is faster


def is_better(changes: Floats, added: int, likelier: bool = False) -> bool:
    """Whether a candidate with `added` parameters wins, given its relative changes in error.

    Validation is noisy, so it overrules the likelihood only where it is clear.
    """
    error = changes.std() / np.sqrt(len(changes))
    return bool(changes.mean() + _CHARGE * added < _CLEARLY * error * (1 if likelier else -1))
