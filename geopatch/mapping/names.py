"""Finding columns by name, whatever their letter case, padding or stated unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from geopatch.errors import InputError

_USUAL = {
    "degrees": (
        "lon|long|lng|longitude|longitud|longitudine|laengengrad|langengrad|经度|経度|долгота",
        "lat|latitude|latitud|latitudine|breitengrad|纬度|緯度|широта",
    ),
    "compass": (
        "easting|eastings|east|este|leste|rechtswert|ostwert|utme",
        "northing|northings|north|norte|hochwert|nordwert|utmn",
    ),
    "letters": ("x", "y"),
    "initials": ("e", "n"),
}
_BEFORE = "point|coord|coords|coordinate|utm|pos|loc|gps|geo|decimal|dec|dd|site|station|grid|map"
_AFTER = (
    r"coord|coords|coordinate|coordinates|location|loc|pos|position|utm|wgs|wgs84|collar|"
    r"m|km|ft|feet|meters?|metres?|dd|deg|degrees?|dec|decimal|e|n|east|north|\d{4,5}"
)
_PATTERNS = {
    family: [re.compile(f"(?:{_BEFORE})?(?:{names})(?:{_AFTER}){{0,2}}") for names in pair]
    for family, pair in _USUAL.items()
}
_PATTERNS["initials"] = [re.compile(letter) for letter in _USUAL["initials"]]


def folded(name: str) -> str:
    """A name without its letter case and padding."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _first_word(name: str) -> str:
    return re.split(r"[\s(\[,]", folded(name))[0]


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", folded(name))))


def find_name(names: Sequence[str], wanted: str, *, loosely: bool = True) -> int | None:
    """The index of a column. Loosely, "V" also finds "V (ppm)", and "pm2.5" finds "PM2_5"."""
    tests = [lambda name: name == wanted, lambda name: folded(name) == folded(wanted)]
    if loosely and _letters(wanted):
        tests.append(lambda name: _letters(name) == _letters(wanted))
        tests.append(lambda name: _first_word(name) == folded(wanted))
    for test in tests:
        found = [index for index, name in enumerate(names) if test(name)]
        if len(found) > 1:
            rivals = ", ".join(repr(names[index]) for index in found)
            raise InputError(
                f"Several fields answer to {wanted!r}: {rivals}. Give the exact name, "
                "or rename one of them."
            )
        if found:
            return found[0]
    return None


def axis_of(name: str) -> tuple[str, int] | None:
    """The family of a usual coordinate name, with 0 for east and 1 for north.

    >>> axis_of(" LAT "), axis_of("Xlocation in meter"), axis_of("zinc")
    (('degrees', 1), ('letters', 0), None)
    """
    without_unit = re.split(r"[(\[]| in ", folded(name))[0]
    for spelling in (_letters(name), _letters(without_unit)):
        for family, patterns in _PATTERNS.items():
            for axis, pattern in enumerate(patterns):
                if pattern.fullmatch(spelling):
                    return family, axis
    return None


def coordinate_pairs(names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The east and north columns of each family that has both, the most telling family first.

    Of several candidates the plainest name wins: "x" before "x_utm".
    """
    found: dict[tuple[str, int] | None, int] = {}
    for index in sorted(range(len(names)), key=lambda index: len(names[index].strip())):
        found.setdefault(axis_of(names[index]), index)
    return {
        family: (found[family, 0], found[family, 1])
        for family in _USUAL
        if (family, 0) in found and (family, 1) in found
    }
