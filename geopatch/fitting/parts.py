"""The structures of a kernel at the current parameters, and how each changes with them."""

from __future__ import annotations

import math
from ctypes import POINTER, c_double, c_int64
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from geopatch.arrays import Floats
from geopatch.compiled.calls import NOTHING, Holder, Matrix, view
from geopatch.covariance.binding import Family, family_of
from geopatch.covariance.kernels import Matern, Structure
from geopatch.fitting.parameters import Parameters

SMOOTHNESS_STEP = 1e-3  # in log ν

_STEP = 1e-5
_SILL, _SHAPE, _SMOOTHNESS = range(3)


@dataclass(frozen=True, eq=False)
class Part:
    """A structure at the current parameters. `bends` has ∂(A Aᵀ) for each slot in `shaping`."""

    term: Structure
    metric: Floats
    own: dict[str, int]
    shaping: list[int]
    bends: Floats

    @property
    def smoother(self) -> Matern | None:
        """The term one step smoother, if its order is fitted."""
        if "nu" not in self.own or not isinstance(self.term, Matern):
            return None
        return replace(self.term, nu=self.term._smoothness * math.exp(SMOOTHNESS_STEP))


def parts_of(parameters: Parameters, vector: Floats) -> list[Part]:
    """Those that have a sill."""
    space, parts = parameters.scales.space, []
    for index, term in enumerate(parameters.kernel(vector).terms):
        if not isinstance(term, Structure) or not term.sill:
            continue
        own = parameters.acting_on(index)
        shaping = [i for name, i in own.items() if name not in ("sill", "nu")]
        metric = space.metric(term)
        bends = np.zeros((len(shaping), len(metric), len(metric)))
        for bend, nudge in zip(bends, _STEP * np.eye(len(vector))[shaping]):
            for sign in (1, -1):
                moved = space.metric(cast(Structure, parameters.term(index, vector + sign * nudge)))
                bend += sign * moved @ moved.T / (2 * _STEP)
        parts.append(Part(term, metric, own, shaping, bends))
    return parts


class _Change(Holder):
    """`change` in likelihood.c."""

    _fields_ = (
        *((name, c_int64) for name in ("kind", "rank", "slot")),
        ("bend", Matrix),
        ("smoother", Family),
        ("step", c_double),
    )


class Objective(Holder):
    """`objective` in likelihood.c."""

    _fields_ = (
        ("changes", POINTER(_Change)),
        *((name, c_int64) for name in ("count", "nugget_slot")),
        *((name, c_double) for name in ("jitter", "variance", "trend_precision", "block_freedom")),
    )

    @classmethod
    def of(cls, parts: list[Part], nugget_slot: int | None, *constants: float) -> Objective:
        """With the changes of these parts. The `constants` are the last four fields."""
        changes = []
        for rank, part in enumerate(parts):
            for slot, bend in zip(part.shaping, part.bends):
                changes.append(_Change(_SHAPE, rank, slot, view(bend), held=bend))
            if "sill" in part.own:
                changes.append(_Change(_SILL, rank, part.own["sill"], view(NOTHING)))
            if part.smoother:
                step = family_of(part.smoother), SMOOTHNESS_STEP
                changes.append(_Change(_SMOOTHNESS, rank, part.own["nu"], view(NOTHING), *step))
        array, slot = (_Change * len(changes))(*changes), -1 if nugget_slot is None else nugget_slot
        return cls(array, len(changes), slot, *constants, held=changes)
