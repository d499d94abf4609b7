"""Finding columns by name, whatever their letter case, padding or stated unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from geopatch.errors import InputError


def folded(name: str) -> str:
    """A name without its letter case and padding."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _first_word(name: str) -> str:
    return re.split(r"[\s(\[,]", folded(name))[0]


def letters(name: str) -> str:
    """A name without its letter case, accents and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", folded(name))))


def find_name(names: Sequence[str], wanted: str, *, loosely: bool = True) -> int | None:
    """The index of a column. Loosely, "V" also finds "V (ppm)", and "pm2.5" finds "PM2_5"."""
    tests = [lambda name: name == wanted, lambda name: folded(name) == folded(wanted)]
    if loosely and letters(wanted):
        tests.append(lambda name: letters(name) == letters(wanted))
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
