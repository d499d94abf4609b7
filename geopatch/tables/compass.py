"""Directions, written as degrees or as points of the compass."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geopatch.arrays import Floats
from geopatch.tables.classes import classes_of, recoded
from geopatch.tables.columns import Columns

_ROSE = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_POINTS = {name: 22.5 * rank for rank, name in enumerate(_ROSE.split())}


def bearings(columns: Columns, name: str) -> Floats:
    """A field in degrees clockwise from north. Other text, such as "calm", counts as missing."""
    codes, labels = classes_of(columns.labels(name, "--value"))
    degrees = recoded(codes, [label.upper() for label in labels], _POINTS)
    if np.isnan(degrees).all():
        return columns.numbers(name, "--value")
    if any(letter.isdigit() for label in labels for letter in label):
        numbers = replace(columns, missing=(*columns.missing, *_POINTS)).numbers(name, "--value")
        degrees = np.where(np.isnan(degrees), numbers, degrees)
    return degrees
