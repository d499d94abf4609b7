"""Which columns are coordinates, by their usual names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from geopatch.tables.names import folded, letters

_USUAL = {
    "degrees": (
        "longitudine|longitude|longitud|long|lon|lng|laengengrad|langengrad|経度|经度|долгота",
        "latitudine|latitude|latitud|lat|breitengrad|緯度|纬度|широта",
    ),
    "compass": (
        "eastings|easting|east|este|leste|ostwert|ost|rechtswert|(?:utm|bng|mga)e",
        "northings|northing|north|norte|nordwert|nord|hochwert|(?:utm|bng|mga)n",
    ),
    "letters": ("x", "y"),
    "initials": ("e", "n"),
}
_BEFORE = (
    "point|coords?|coordinates?|utm|pos|position|loc|location|gps|geo|geometry|decimal|dec|dd|"
    "site|station|grid|map|centroid|collar"
)
_AFTER = (
    r"coo|coords?|[ck]oordinates?|location|loc|pos|position|collar|utm(?:\d\d?[ns]?)?|"
    r"(?:wgs|nad|ed|etrs|gda|l|lambert)\d\d|wgs|rd|bng|\d{4,5}|"
    r"m|km|ft|feet|meters?|metres?|dd?|deg|degrees?|dec|decimal|e|n|east|north"
)
_PATTERNS = {
    family: [re.compile(f"(?:{_BEFORE})?({names})(?:{_AFTER}){{0,2}}") for names in pair]
    for family, pair in _USUAL.items()
}
_PATTERNS["initials"] = [re.compile(f"({letter})") for letter in _USUAL["initials"]]
# Words that mark a coordinate within any longer name. "East" might be a wind, and "x" anything.
_KEYWORDS = {
    **dict.fromkeys(("lon", "long", "lng", "longitude"), ("degrees", 0)),
    **dict.fromkeys(("lat", "latitude"), ("degrees", 1)),
    "easting": ("compass", 0),
    "northing": ("compass", 1),
}
_MOST_RIVALS = 100  # of one axis, since each is tried with each of the other's
_UNCERTAINTY = {"err", "error", "sd", "std", "sigma", "uncertainty", "accuracy", "precision"}


class _Axis(NamedTuple):
    family: str
    axis: int
    rest: str  # of the name, which the other column of the pair should share


def axis_of(name: str) -> tuple[str, int] | None:
    """The family of a coordinate's name, with 0 for east and 1 for north.

    >>> axis_of(" LAT "), axis_of("Xlocation in meter"), axis_of("zinc")
    (('degrees', 1), ('letters', 0), None)
    """
    found = _usual(name) or _by_keyword(name)
    return None if found is None else (found.family, found.axis)


def coordinate_pairs(names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The east and north columns of each family that has both, the least ambiguous family first.

    Of several candidates, two names that are written alike go together. So neither the row
    numbers that R calls "X" nor the yttrium in "Y (ppm)" is taken for a coordinate.
    """
    usual = {index: found for index, found in enumerate(map(_usual, names)) if found}
    if pairs := _pairs(names, usual):
        return pairs
    return _pairs(names, {i: found for i, found in enumerate(map(_by_keyword, names)) if found})


def _pairs(names: Sequence[str], axes: dict[int, _Axis]) -> dict[str, tuple[int, int]]:
    def mismatch(pair: tuple[int, ...]) -> tuple[int, ...]:
        east, north = (names[index].strip() for index in pair)
        unlike = axes[pair[0]].rest != axes[pair[1]].rest
        return unlike, east.islower() != north.islower(), abs(pair[0] - pair[1]) > 1, len(east)

    pairs = {}
    for family in _USUAL:
        easts, norths = ([i for i in axes if axes[i][:2] == (family, axis)] for axis in (0, 1))
        if easts and norths:
            pairs[family] = min(product(easts[:_MOST_RIVALS], norths[:_MOST_RIVALS]), key=mismatch)
    return pairs


def _usual(name: str) -> _Axis | None:
    whole = letters(name)
    for spelling in (whole, letters(re.split(r"[(\[]| in ", folded(name))[0])):
        for family, patterns in _PATTERNS.items():
            for axis, pattern in enumerate(patterns):
                if match := pattern.fullmatch(spelling):
                    return _Axis(family, axis, whole[: match.start(1)] + whole[match.end(1) :])
    return None


def _by_keyword(name: str) -> _Axis | None:
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    known = [word for word in words if word in _KEYWORDS]
    if len(known) != 1 or _UNCERTAINTY.intersection(words):
        return None
    return _Axis(*_KEYWORDS[known[0]], "".join(word for word in words if word not in known))
