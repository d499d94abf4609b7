"""A space in which distances go round barriers."""

from __future__ import annotations

from collections.abc import Sequence

from geopatch.arrays import Floats
from geopatch.covariance.spaces import Space
from geopatch.errors import InputError


def around_barriers(space: Space, barriers: Sequence[Floats], points: Floats) -> Space:
    """The space of these embedded points, with the barriers of the survey, if it has any."""
    if barriers:
        raise InputError("--barrier is not available yet. Leave it out.")
    return space
