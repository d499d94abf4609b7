"""Dates as countries write them, such as 28/04/2021, 4/28/21 2:30 PM or 28 Apr 2021."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from geopatch.errors import InputError
from geopatch.tables.table import Cells

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<first>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<sign>[-/. ]|(?=[a-z])) ?"
    r"(?P<second>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/., ]|(?<=[a-z])) ?(?P<third>\d{4}|\d\d?)\.?"
    r"(?:[t, :_] *(?P<hour>\d\d?)[:h.](?P<minute>\d\d)(?:[:.](?P<seconds>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)? ?(?P<zone>[+-]\d\d(?::?\d\d)?)?)?"
)
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_HEADINGS = {"dmy": r"dmy|dd?\W?mm|day\Wmon", "mdy": r"mdy|mm\W?dd|mon(th)?\Wday"}
_FIRST_YEAR = 1969  # of those written with two digits, as in POSIX
_EVIDENCE_CELLS = 2000

_Readings = dict[str, datetime]  # by the order of day, month and year


def is_local_date(text: str) -> bool:
    """Whether a text is shaped as a date, in any order.

    >>> [is_local_date(each) for each in ("28.4.2021", "Apr 28, 2021", "12.5", "1 200 30")]
    [True, True, False, False]
    """
    match = _match(text)
    return match is not None and _orders(match) != ()


def is_valid_date(text: str) -> bool:
    """Whether there is such a day, in some order."""
    return bool(_readings(text))


def as_iso(
    texts: Sequence[str], name: str, converted: Sequence[str], others: Iterable[Cells]
) -> list[str]:
    """The dates of a column in ISO's form, read in the one order that suits them all.

    `converted` has the column's cells that are in that form already.
    """
    readings = [_readings(text) for text in texts]
    for text in (text for text, found in zip(texts, readings) if not found):
        raise InputError(
            f"The field {name!r} holds dates, but {text!r} is none. Correct it, or empty its cell."
        )
    open_ones = {text: found for text, found in zip(texts, readings) if "any" not in found}
    order = _settled(open_ones, name, others) if open_ones else "any"
    if open_ones and converted:
        _check_conversion(open_ones, converted, name)
    return [(found.get("any") or found[order]).isoformat() for found in readings]


def _settled(dates: dict[str, _Readings], name: str, others: Iterable[Cells]) -> str:
    orders = [order for order in _WORDS if all(order in found for found in dates.values())]
    if not orders:
        shown = {
            min(found): text for text, found in dates.items() if len(found.keys() - {"ymd"}) < 2
        }
        listed = " and ".join(f"{text!r} has the {_WORDS[key]}" for key, text in shown.items())
        raise InputError(
            f"The dates in {name!r} are written in several orders: {listed}. "
            "Write them all in one, such as 2021-04-28."
        )
    if "ymd" in orders and len(orders) > 1:
        # 21-04-28 is a date either way round, but a survey's days vary more than its years.
        moments = {order: [found[order] for found in dates.values()] for order in orders}
        shortest = min(orders, key=lambda order: max(moments[order]) - min(moments[order]))
        orders = ["ymd"] if shortest == "ymd" else orders[:-1]
    doubtful = [text for text, found in dates.items() if found[orders[0]] != found[orders[-1]]]
    headed = {order for order, spelling in _HEADINGS.items() if re.search(spelling, name.lower())}
    shown_orders = (headed or _shown_by(others)) if doubtful else set(orders[:1])
    if len(shown_orders) != 1:
        one, other = (dates[doubtful[0]][order] for order in orders)
        date = f"{doubtful[0]!r} in {name!r}" if name else repr(doubtful[0])
        raise InputError(
            f"The date {date} is ambiguous: it may be {one:%Y-%m-%d} or "
            f"{other:%Y-%m-%d}, and no day past 12 shows which. Write the year first, as here."
        )
    return shown_orders.pop()


def _shown_by(columns: Iterable[Cells]) -> set[str]:
    """The orders that any dates in some columns demand."""
    shown: set[str] = set()
    for cells in columns:
        for cell in cells[:: len(cells) // _EVIDENCE_CELLS + 1] if cells.dtype.kind == "O" else ():
            orders = _readings(str(cell)).keys() - {"any", "ymd"}
            shown |= orders if len(orders) == 1 else set()
    return shown


def _check_conversion(dates: dict[str, _Readings], converted: Sequence[str], name: str) -> None:
    """A spreadsheet set to the other order converts the dates that it can, and those wrongly."""
    left = [text for text, found in dates.items() if not {"dmy", "mdy"} <= found.keys()]
    days = [text[8:10] for text in converted]
    if len(left) == len(dates) and max(days) <= "12":
        raise InputError(
            f"The dates in {name!r} may have day and month swapped: all with a day past 12 are "
            f"text, such as {left[0]!r}, and the rest were converted, such as "
            f"{converted[0][:10]}. Import them again, in the right order or as text."
        )


def _match(text: str) -> re.Match[str] | None:
    return _DATE.fullmatch(" ".join(text.lower().split()))


def _orders(match: re.Match[str]) -> tuple[str, ...]:
    """The orders in which anyone writes a date of this shape."""
    first, second, third = match.group("first", "second", "third")
    words = [part for part in (first, second) if part.isalpha()]
    if len(words) > 1 or not all(map(_month, words)) or (not words and match["sign"] == " "):
        return ()
    if words == [first]:
        return ("mdy",)
    if len(first) > 2:
        return ("ymd",) if len(first) == 4 and len(third) < 3 else ()
    if len(third) == 1:
        return ()
    if words:
        return ("dmy",)
    return ("dmy", "mdy", "ymd") if len(first) == len(third) == 2 else ("dmy", "mdy")


def _month(word: str) -> int:
    if word.isdigit():
        return int(word)
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(word)), 0)


def _readings(text: str) -> _Readings:
    """The moments that a text may mean. "any" has the one of a shape that is read in one way."""
    match = _match(text)
    if match is None:
        return {}
    orders, found = _orders(match), {}
    for order in orders:
        parts = dict(zip(order, match.group("first", "second", "third")))
        year = int(parts["y"])
        year = year if len(parts["y"]) > 2 else _FIRST_YEAR + (year - _FIRST_YEAR) % 100
        try:
            moment = datetime(year, _month(parts["m"]), int(parts["d"])) + _time(match)
        except (ValueError, OverflowError):
            continue
        found[order if len(orders) > 1 else "any"] = moment
    return found


def _time(match: re.Match[str]) -> timedelta:
    """The time from the date's midnight in UTC."""
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    if hour > (12 if match["half"] else 24) or minute > 59:
        raise ValueError(match[0])
    hour = hour % 12 + 12 * (match["half"] == "p") if match["half"] else hour
    zone = (match["zone"] or "+00").replace(":", "")
    ahead = timedelta(hours=int(zone[:3]), minutes=int(zone[0] + (zone[3:] or "0")))
    seconds = float((match["seconds"] or "0").replace(",", "."))
    return timedelta(hours=hour, minutes=minute, seconds=seconds) - ahead
