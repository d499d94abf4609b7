"""Finding columns by name, whatever their letter case, padding or stated unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from geopatch.errors import InputError
from geopatch.tables.units import is_unit

_MOST_LISTED = 30


def folded(name: str) -> str:
    """A name without its letter case and padding."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def list_names(names: Sequence[str]) -> str:
    """Names for a message, of which a long list gives the first few."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return f"{', '.join(names[:_MOST_LISTED]) or 'none'}{more}"


def _adds_a_unit(name: str, wanted: str) -> bool:
    # GeoEAS files describe their columns, as in "V variable, concentration in ppm".
    pattern = rf"{re.escape(folded(wanted))}(?: variable,.*|([\s(\[,].*))"
    match = re.fullmatch(pattern, folded(name))
    return match is not None and is_unit(match[1] or "")


def letters(name: str) -> str:
    """A name without its letter case, accents and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", folded(name))))


def find_name(names: Sequence[str], wanted: str, *, loosely: bool = True) -> int | None:
    """The index of a column. Loosely, "V" also finds "V (ppm)", and "pm2.5" finds "PM2_5"."""
    tests = [lambda name: name == wanted, lambda name: folded(name) == folded(wanted)]
    if loosely and letters(wanted):
        tests.append(lambda name: letters(name) == letters(wanted) and "±" not in name)
        tests.append(lambda name: _adds_a_unit(name, wanted))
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


def holds(names: Sequence[str], wanted: Sequence[str]) -> bool:
    """Whether each wanted name would find a column, or several."""
    try:
        return all(find_name(names, name) is not None for name in wanted)
    except InputError:
        return all(any(find_name([name], each) is not None for name in names) for each in wanted)


def same_name(one: str, other: str) -> bool:
    """Whether either name would find a column that has the other."""
    return find_name([one], other) is not None or find_name([other], one) is not None


def choose_name(names: list[str], layer: object, path: object) -> int:
    """The index of the layer or sheet that `--layer` names."""
    index = find_name(names, str(layer), loosely=False)
    if index is None:
        raise InputError(
            f"The file {path} has no layer {layer!r}. --layer may be: {', '.join(names)}."
        )
    return index
