"""The names of a table's columns in the notes above it: in a list, or in a sentence."""

from __future__ import annotations

import re
from itertools import groupby

from geopatch.tables.axes import axis_of, coordinate_pairs
from geopatch.tables.numerals import readings
from geopatch.tables.units import is_unit

_SIGN = r"\s*(?:[#%!/@;]|\*+(?!\s+[-+\d*])|[cC] (?=[A-Za-z]))"  # or Fortran's C
_NOTE = re.compile(rf"{_SIGN}|\s*[^\W\d][\w .-]*(?:=|:(?!\S*\d))|[-=_+|\s]+$")
_LEAD = re.compile(r"^\s*(?:[#%!/@;*]+|[cC] (?=[A-Za-z]))?\s*")
_PROSE = r"the|are|is|of|with|for|from|each|has|have|gives?|holds?|contains?|lists?|shows?|at|by"
_LABEL = re.compile(r"^(?:[^:=]{1,40}[:=]|(?:col(?:umn)?s|fields|variables) )", re.IGNORECASE)
_NUMBERED = re.compile(
    r"(?:col(?:umn)?|field|var(?:iable)?|channel)?[\s:#.(\[]*(\d{1,4})[\s:=.)\]-]+([^\W\d].*)",
    re.IGNORECASE,
)
_TYPE = re.compile(r"^(?:property \w+ |(?:float|int|double|string|bool)\s*,\s*)", re.IGNORECASE)
_DESCRIPTION = re.compile(r"\s*(?:[,;:=]| - |\t|  )(?![^()]*\)).*|(?:\s+[\d.-]+)+$")
_WORD = re.compile(r'"[^"]*"|[(\[][^()\[\]]*[)\]]|[^\s,;|()\[\]]+')
_LONGEST = 2000  # characters of a note that are read


def is_note(line: str) -> bool:
    """Whether a line is a remark, a keyword with its setting, or a rule.

    >>> [is_note(each) for each in ("@Kind: horizon", "ZONE I=40", "x y z", "* 2 3", "#12,3,4")]
    [True, True, False, False, True]
    """
    return bool(_NOTE.match(line[:_LONGEST]))


def is_prose(line: str) -> bool:
    """Whether some words are a sentence, and not names."""
    return bool(re.search(rf" (?:{_PROSE}|and) ", f" {line} "))


def listed_names(notes: list[str], width: int) -> list[str] | None:
    """The names in notes that give each column a line, as in "# Field: 3 z metres"."""
    lines = [_LEAD.sub("", line[:_LONGEST]).strip() for line in notes if line.strip()]
    numbered = {int(item[1]): _name(item[2]) for item in map(_NUMBERED.fullmatch, lines) if item}
    first = 0 if 0 in numbered else 1
    lists = [[numbered.get(first + index, "") for index in range(width)]]
    items = (_name(_TYPE.sub("", line)) for line in lines)
    for single, run in groupby(
        items, lambda name: bool(re.fullmatch(r"[^\W\d]\S*( \(.*\))?", name))
    ):
        lists += [list(run)] if single else []
    return next((names for names in lists if len(names) == width and coordinate_pairs(names)), None)


def _name(item: str) -> str:
    """A listed name without its description, and with its unit in brackets."""
    name = _DESCRIPTION.sub("", item).strip('" ')
    word, _, rest = name.partition(" ")
    rest = rest.removeprefix("in ")
    return f"{word} ({rest})" if rest[:1].isalpha() and is_unit(rest.lower()) else name


def worded_names(notes: list[str], width: int) -> tuple[list[str] | None, bool]:
    """The names in the last note that has the coordinates, and whether it has nothing else.

    They are fewer than `width` if no note has enough.

    >>> worded_names(["# each record gives lon, lat and depth in m"], 3)
    (['lon', 'lat', 'depth (m)'], False)
    """
    fewer = None
    for note in reversed(notes):
        line = _LEAD.sub("", note[:_LONGEST]).strip(" .")
        line = _LABEL.sub("", line)
        for separator in ",;\t":
            names = [name.strip('" ') for name in line.split(separator)]
            if len(names) == width and coordinate_pairs(names) and not is_prose(line):
                return names, True
        runs = _runs(line)
        for run in runs:
            start = next((i for i in range(len(run) - 1) if coordinate_pairs(run[i : i + 2])), None)
            if start is None:
                continue
            if len(run) >= width:
                names = run[min(start, len(run) - width) :]
                sure = len(run) == width and not is_prose(line) and len(runs) == 1
                return [*names[: width - 1], " ".join(names[width - 1 :])], sure
            fewer = fewer or run
    return fewer, False


def _runs(line: str) -> list[list[str]]:
    """The runs of words that may be names, each with its unit."""
    runs: list[list[str]] = [[]]
    words = [word.strip('".') for word in _WORD.findall(line)]
    for before, word, after in zip(["", *words], words, [*words[1:], ""]):
        run, unit = runs[-1], before == "in" and is_unit(word.lower())
        if run and (unit or word[:1] in "(["):
            run[-1] += f" ({word})" if unit else f" {word}"
        elif word in ("and", "in") and not (word == "in" and not is_unit(after.lower())):
            # "Latitude and longitude" is how anyone speaks of the two, in whatever order they are.
            runs += [[]] if axis_of(before) and axis_of(after) and len(run) < 2 else []
        elif word == "in" or re.fullmatch(_PROSE, word.lower()) or readings(word):
            runs.append([])
        else:
            run.append(word)
    return runs
