"""`--where`: conditions such as `depth<=30`, which are parsed and never evaluated."""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.errors import InputError
from geopatch.tables.classes import classes_of, listed, name_of
from geopatch.tables.columns import Columns
from geopatch.tables.date_orders import is_local_date
from geopatch.tables.dates import to_days
from geopatch.tables.numerals import to_numbers

_SIGNS = re.compile(r"!=|<>|<=|>=|==|[=<>]")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Condition(NamedTuple):
    """A field, a sign and what the field is compared with."""

    field: str
    sign: str
    wanted: str


def readings_of(text: str) -> list[Condition]:
    """Each way to read a condition, since a field such as `clay <2 um` holds a sign itself.

    >>> readings_of("soil != 'sandy loam'")
    [Condition(field='soil', sign='!=', wanted='sandy loam')]
    """
    found = [
        Condition(_unquoted(text[: sign.start()]), sign[0], _unquoted(text[sign.end() :]))
        for sign in _SIGNS.finditer(text)
        if text[: sign.start()].strip()
    ]
    if not found:
        raise InputError(
            f"--where {text[:80]!r} must be FIELD=VALUE, or the same with !=, <, <=, > or >=."
        )
    return found


def matching(columns: Columns, conditions: Sequence[str]) -> Flags:
    """The points that meet all the conditions. A blank meets only != and an empty value."""
    kept = np.ones(len(columns.rows), dtype=bool)
    for text in conditions:
        readings = readings_of(text)
        condition = next((each for each in readings if columns.has(each.field)), None)
        if condition is None:
            raise InputError(
                f"There is no field {readings[0].field!r} for --where. "
                f"The fields are: {', '.join(columns.table.names)[:500]}."
            )
        kept &= _meets(columns, condition)
        if not kept.any():
            raise InputError(f"No row is left by --where {text!r}. {_held(columns, condition)}")
    return kept


def _meets(columns: Columns, condition: Condition) -> Flags:
    field, sign, wanted = condition
    if sign not in _ORDERS:
        same = _is_equal(columns, field, wanted)
        return same if sign in ("=", "==") else ~same
    number, day = _number(wanted), _day(wanted)
    if np.isnan(number) and np.isnan(day):
        raise InputError(
            f"--where compares {field!r} by {sign} with {wanted[:60]!r}, which is neither a number "
            "nor an ISO date. Give one condition to each --where."
        )
    if np.isnan(day):
        numbers = columns.numbers(field, "--where")
        return _ORDERS[sign](numbers, _as_stored(number, numbers))
    days, dated = columns.coordinate(field, "--where")
    if not dated:
        raise InputError(f"--where compares {field!r} with a date, but that field holds none.")
    # Without a time, a date stands for its whole day.
    return _ORDERS[sign](days if ":" in wanted else np.floor(days), day)


def _is_equal(columns: Columns, field: str, wanted: str) -> Flags:
    labels, number = _labels(columns, field), _number(wanted)
    if labels.dtype.kind == "f":
        number = {"true": 1.0, "false": 0.0}.get(wanted.lower(), number)
        return labels == _as_stored(number, labels) if wanted else np.isnan(labels)
    codes, names = classes_of(labels)
    if not wanted:
        return np.isnan(codes)
    same = np.array([name == name_of(wanted) for name in names], dtype=bool)
    if not same.any() and np.isfinite(number):
        same = to_numbers(np.array(names, dtype=object), field, columns.decimal)[0] == number
    elif not (same.any() and is_local_date(wanted)) and np.isfinite(day := _day(wanted)):
        days, dated = columns.coordinate(field, "--where") if not same.all() else (codes, False)
        if dated:
            return (days if ":" in wanted else np.floor(days)) == day
    return np.isin(codes, np.flatnonzero(same))


def _labels(columns: Columns, field: str) -> np.ndarray:
    ordinate = columns.name(field, "--where") not in columns.table.names
    return columns.numbers(field, "--where") if ordinate else columns.labels(field, "--where")


def _as_stored(number: float, numbers: Floats) -> float:
    """A column that was stored in single precision holds 0.1 as 0.100000001."""
    single = float(np.float32(np.clip(number, -1e38, 1e38)))
    return single if number % 1 and number not in numbers and single in numbers else number


def _number(text: str) -> float:
    return float(to_numbers(np.array([text], dtype=object), "--where", "point")[0][0])


def _day(text: str) -> float:
    days = to_days(np.array([text], dtype=object))
    return np.nan if days is None else float(days[0])


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _held(columns: Columns, condition: Condition) -> str:
    names = classes_of(_labels(columns, condition.field)).names
    return f"{condition.field!r} holds {listed(names) or 'nothing'}."
