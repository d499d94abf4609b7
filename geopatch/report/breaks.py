"""Colours in classes, between round breaks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap

from geopatch.arrays import Floats
from geopatch.jobs.contour_options import ContourOptions
from geopatch.jobs.levels import CLASSES, multiples, round_step, usual_range

_MOST_ASKED = 20  # classes whose colours can still be told apart
_WITHIN_DECADES = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))


@dataclass(frozen=True)
class Breaks:
    """The `edges` of the classes of one of matplotlib's ramps, and which `ends` values pass."""

    edges: Floats
    ramp: str
    ends: Any = "neither"

    def style(self) -> dict[str, Any]:
        """The keywords that colour an image or dots."""
        count = len(self.edges) - 1 + {"neither": 0, "both": 2}.get(self.ends, 1)
        shares = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
        # The darkest end of a ramp would hide the contours.
        colours = ScalarMappable(cmap=self.ramp).get_cmap()(0.06 + 0.94 * shares)
        norm = BoundaryNorm(self.edges, count, extend=self.ends)
        return {"cmap": ListedColormap(colours), "norm": norm}


CHANCES = Breaks(np.array([0.0, 5, 10, 25, 50, 75, 90, 95, 100]), "YlOrRd")


def round_breaks(
    values: Floats, ramp: str, skewed: bool = False, asked: ContourOptions | None = None
) -> Breaks:
    """Breaks that ignore a few extreme values, or those of the contours that were `asked` for.

    They grow geometrically where most of the map would otherwise be of one colour.
    """
    finite, usual = values[np.isfinite(values)].astype(float), usual_range(values)
    if usual is None:
        middle = float(finite[0]) if len(finite) else 0.0
        step = round_step(abs(middle) / 100) if abs(middle) > 1e-30 else 1.0
        return Breaks(multiples(step, middle + step / 1e3, middle + step / 500), ramp)
    (low, high), edges = usual, _asked_for(asked or ContourOptions(), *usual)
    if not 2 < len(edges) <= _MOST_ASKED + 1:
        edges = multiples(round_step((high - low) / CLASSES), low, high)
        if low > 0 and (high > 10 * low if skewed else high > 6 * np.median(finite)):
            edges = _geometric(low, high)
    overrun = int(finite.min() < edges[0]) + 2 * int(finite.max() > edges[-1])
    return Breaks(np.array(edges), ramp, ("neither", "min", "max", "both")[overrun])


def _asked_for(asked: ContourOptions, low: float, high: float) -> Sequence[float] | Floats:
    if asked.levels is not None:
        return asked.numbers if sum(low < each < high for each in asked.numbers) > 2 else []
    few = asked.interval and high - low <= _MOST_ASKED * asked.interval
    return multiples(asked.interval, low, high) if asked.interval and few else []


def _geometric(low: float, high: float) -> Floats:
    low = max(low, high / 10**CLASSES)
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 2)
    for digits in _WITHIN_DECADES:
        edges = np.array([float(f"{digit}e{power}") for power in powers for digit in digits])
        edges = edges[edges.searchsorted(low, side="right") - 1 : edges.searchsorted(high) + 1]
        if len(edges) <= CLASSES + 1:
            break
    return edges
