"""Dates and times as a coordinate, in days since 1970."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import datetime, timezone

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.tables.date_orders import as_iso, is_local_date, is_valid_date
from geopatch.tables.numerals import is_blank
from geopatch.tables.table import Cells

_COMPACT = re.compile(r"((?:1[89]|2[01])\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d):?(\d\d)?:?(\d\d)?)?Z?")


def to_days(cells: Cells, name: str = "", others: Iterable[Cells] = ()) -> Floats | None:
    """Days of a column of dates or times, or None if it holds numbers or anything else.

    If it leaves open whether the day or the month comes first, the table's `others` may show it.

    >>> to_days(np.array(["1970-01-02", "1970-01-03T13:00+01:00"], dtype=object)).tolist()
    [1.0, 2.5]
    >>> to_days(np.array(["02/01/1970", "13/01/1970 6:00 PM"], dtype=object)).tolist()
    [1.0, 12.75]
    """
    if cells.dtype.kind == "M":
        return (cells - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    if cells.dtype.kind in "fiub":
        return None
    texts = [str(cell).strip() for cell in cells.tolist()]
    days, local = {}, []
    for text in dict.fromkeys(texts):
        if not is_blank(text):
            days[text] = _day(text)
            if np.isnan(days[text]):
                if not is_local_date(text):
                    return None
                local.append(text)
    if all(map(str.isdigit, days)):
        return None
    if local and not any(map(is_valid_date, local)):
        return None
    converted = [text for text, day in days.items() if not np.isnan(day)]
    for text, iso in zip(local, as_iso(local, name, converted, others)):
        days[text] = _day(iso)
    return np.array([days.get(text, np.nan) for text in texts])


def compact_days(numbers: Floats, name: str) -> Floats | None:
    """Days of numbers such as 20210428 or 202104281430, or None if most are no such dates."""
    known = np.isfinite(numbers)
    some = _days(numbers[known][:: known.sum() // 200 + 1])
    if np.isfinite(some).sum() <= len(some) / 2:
        return None
    distinct, of_row = np.unique(numbers[known], return_inverse=True)
    days = np.full(len(numbers), np.nan)
    days[known] = _days(distinct)[of_row]
    for odd in numbers[known & np.isnan(days)]:
        raise InputError(
            f"The field {name!r} holds dates such as 20210428, but {odd:.15g} is none. "
            "Correct it, or empty its cell."
        )
    return days


def _days(numbers: Floats) -> Floats:
    return np.array([_day(f"{number:.15g}") for number in numbers.tolist()])


def _day(text: str) -> float:
    try:
        if compact := _COMPACT.fullmatch(text):
            text = "{}-{}-{}T{}:{}:{}".format(*compact.groups("00"))
        text = text.replace("/", "-").replace("Z", "+00:00")
        moment = datetime.fromisoformat(text if text[4:5] == "-" else "")
    except ValueError:
        return np.nan
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp() / 86_400
