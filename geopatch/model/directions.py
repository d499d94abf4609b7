"""Directions, kriged as the two components of their unit vectors (Mardia and Jupp 2000).

The components lie along and across the samples' mean direction, so the result does not depend on
where north is. With m the kriged vector and v the sum of the two variances, the doubt is that of a
wrapped normal whose mean resultant length R has

    R² = |m|² / (|m|² + v)

which is near 1 where the samples agree, and falls to 0 where they cancel.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats
from geopatch.engines.options import EngineOptions
from geopatch.errors import InputError
from geopatch.model.components import Components, as_measured, condition_each
from geopatch.model.model_file import load_model
from geopatch.model.prediction import Prediction
from geopatch.model.survey import Survey
from geopatch.options import ModelOptions
from geopatch.running import Runner

_NAMES = ("along the mean direction", "across it")


class DirectionPrediction(NamedTuple):
    """The `mean` direction in degrees, from 0 up to 360, and the mean resultant `length` R."""

    mean: Floats
    length: Floats

    @property
    def variance(self) -> Floats:
        """The circular variance, 1 − R."""
        return 1 - self.length

    @property
    def sd(self) -> Floats:
        """The circular standard deviation √(−2 log R) in degrees. At 180 nothing is known."""
        return np.degrees(np.sqrt(-2 * np.log(self.length.clip(min=np.exp(-(np.pi**2) / 2)))))


@dataclass(frozen=True, eq=False)
class DirectionField(Components):
    """Predicts directions."""

    def combine(self, parts: Sequence[Prediction]) -> DirectionPrediction:
        along, across = parts
        squared = along.mean**2 + across.mean**2
        length = np.sqrt(squared / (squared + along.variance + across.variance + 1e-300))
        return DirectionPrediction(self._degrees(along.mean, across.mean), length)

    def realize(self, parts: Sequence[Prediction], draws: Sequence[Floats]) -> Floats:
        return self._degrees(*draws)

    def _degrees(self, along: Floats, across: Floats) -> Floats:
        degrees = (np.degrees(np.arctan2(across, along)) + (self.model.axis or 0.0)) % 360
        return np.where(degrees.astype(np.float32) == 360, 0.0, degrees)


def turn(to: Floats, start: Floats) -> Floats:
    """The shorter way between directions, in degrees clockwise.

    >>> float(turn(np.array(10.0), np.array(350.0)))
    20.0
    """
    return (to - start + 180) % 360 - 180


def condition_directions(
    survey: Survey, options: ModelOptions, engine: EngineOptions, runner: Runner
) -> DirectionField:
    """Fit what the options leave out, and condition both components."""
    angles = np.radians(survey.values)
    axis = round(float(np.degrees(np.angle(np.exp(1j * angles).sum()))), 9)
    each = [as_measured(options)] * 2
    if options.model is not None:
        stored = load_model(options.model)
        if stored.axis is None:
            raise InputError("The model is not one of directions. Fit it with --circular.")
        axis, each = stored.axis, [replace(options, model=part) for part in stored.parts]
    angles -= np.radians(axis)
    fields = condition_each(survey, [np.cos(angles), np.sin(angles)], each, engine, runner)
    model = replace(fields[1].model, parts=tuple(field.model for field in fields), axis=axis)
    return DirectionField(survey, model, fields, _NAMES)
