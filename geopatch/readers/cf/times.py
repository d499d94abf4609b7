"""Times, which the CF conventions count in some unit since some date."""

from __future__ import annotations

import re

import numpy as np

from geopatch.tables.table import Cells

_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
_MILLISECONDS = {
    "d|days?": 86_400_000,
    "h|hrs?|hours?": 3_600_000,
    "mins?|minutes?": 60_000,
    "s|secs?|seconds?": 1000,
    "ms|msecs?|millisec(ond)?s?": 1,
    "microsec(ond)?s?": 1e-3,
    "nanoseconds?": 1e-6,
}
_UNITS = re.compile(
    r"(\w+) +since +(\d{1,4})-(\d\d?)-(\d\d?)"
    r"(?:[t ]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)? *(?:z|utc|gmt)? *"
    r"(?:([+-]?)(\d\d?):?(\d\d)?)?"
)
_FIRST_GREGORIAN_DAY = (1582, 10, 15)
_LONGEST_TIME = 1e16  # milliseconds


def as_times(numbers: Cells, units: str, calendar: str) -> Cells:
    """Times as datetime64. Those of a model's calendar have no dates, and stay numbers."""
    found, calendar = _UNITS.fullmatch(units.lower()), calendar.lower()
    steps = [
        step for names, step in _MILLISECONDS.items() if found and re.fullmatch(names, found[1])
    ]
    if not (found and steps and calendar in _CALENDARS and np.isfinite(numbers).any()):
        return numbers
    year, month, day = map(int, found.group(2, 3, 4))
    if not (1 <= month <= 12 and 1 <= day <= 31):
        return numbers
    hours, minutes, seconds, zone, zone_minutes = (float(found[k] or 0) for k in (5, 6, 7, 9, 10))
    ahead = (60 * zone + zone_minutes) * (-1 if found[8] == "-" else 1)
    is_julian = calendar != "proleptic_gregorian" and (year, month, day) < _FIRST_GREGORIAN_DAY
    days = _days_since_1970(year, month, day, is_julian)
    origin = 1000 * (60 * (60 * (24 * days + hours) + minutes - ahead) + seconds)
    with np.errstate(over="ignore"):
        elapsed = np.round(origin + numbers * steps[0])
    elapsed = np.where(abs(elapsed) < _LONGEST_TIME, elapsed, np.nan)
    return np.asarray(np.datetime64(0, "ms") + elapsed.astype("m8[ms]"))


def _days_since_1970(year: int, month: int, day: int, is_julian: bool) -> int:
    # With years that start in March, the leap day comes last.
    year, month = year - (month < 3), (month - 3) % 12
    skipped = 2 if is_julian else year // 100 - year // 400
    return 365 * year + year // 4 - skipped + (153 * month + 2) // 5 + day - 719_469
