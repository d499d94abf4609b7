"""What the first rows of a text table show: its separator, header and decimal mark."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from geopatch.errors import InputError, LimitError
from geopatch.limits import MAX_COLUMNS
from geopatch.readers.text.headers import (
    HEAD_ROWS,
    Header,
    count_numbers,
    filled_width,
    find_header,
)
from geopatch.tables.axes import coordinate_pairs
from geopatch.tables.numerals import decimal_mark, readings

SEPARATORS = ("\t", ";", ",", "|", " ")  # a space stands for any run of spaces and tabs
_HEAD_CHARACTERS = 4_000_000
_REMARK_SIGNS = ("#", "%", "!", "/", "//")
_LABEL = r"(?:col(?:umn)?s?|fields?|variables?)(?: names| order)?|format|header|order|data"


@dataclass(frozen=True)
class Layout:
    """A reading of the first rows. `skipped` counts the lines above the `body`.

    Only where header and body are `rectangular` is a cell past the last name a column of its
    own, and not the second half of a number. `headings` counts the header's cells, empty ones too.
    `heading` has the indices of its lines, from that of the names on.
    """

    separator: str
    header: Header
    skipped: int
    body: list[list[str]]
    rectangular: bool = False
    headings: int = 0
    heading: range = range(0)

    @cached_property
    def width(self) -> int:
        named, widest = len(self.header.names or ()), max(map(filled_width, self.body), default=0)
        return max(named, widest) if self.rectangular or not named else named

    def merit(self) -> tuple[bool, float, int]:
        regular = [row for row in self.body if filled_width(row) <= self.width <= len(row)]
        share = len(regular) / max(len(self.body), 1) if self.width > 1 else 0
        return self.header.recognised, round(share, 1), sum(map(count_numbers, regular[:30]))


def head_of(text: str) -> list[str]:
    """The first lines of a text, which is refused if any of its lines is endless."""
    half = _HEAD_CHARACTERS // 2
    if any(text.find("\n", at, at + half) < 0 for at in range(0, len(text) - half, half)):
        raise _too_wide()
    lines = text[:_HEAD_CHARACTERS].split("\n")
    return lines[: min(len(lines) - (len(text) > _HEAD_CHARACTERS), 20 * HEAD_ROWS)]


def _too_wide() -> LimitError:
    return LimitError(
        f"The file is not a table: a line has more than {MAX_COLUMNS:,} cells or "
        f"{_HEAD_CHARACTERS // 2:,} characters. Put each point on a line of its own."
    )


def split_rows(
    lines: Iterable[str], separator: str, padded: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """The filled rows, each with the number of its last line."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * _HEAD_CHARACTERS))  # for long WKT
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" ") for line in lines)
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=separator, skipinitialspace=padded
    )
    return ((reader.line_num, row) for row in reader if "".join(row).strip())


def best_layout(lines: list[str], wanted: Sequence[str]) -> Layout:
    """The layout by the separator that gives a header, and else the most regular rows."""
    head = "".join(lines)
    layouts, fault = [], None
    for separator in SEPARATORS:
        if separator == " " or separator in head:
            try:
                layouts.append(_layout(lines, separator, wanted))
            except InputError as error:
                fault = error
    best = max(layouts, key=Layout.merit, default=None)
    if best is None or (fault and not best.header.recognised):
        raise fault or _too_wide()
    return best


def _layout(lines: list[str], separator: str, wanted: Sequence[str]) -> Layout:
    numbered = list(islice(split_rows(map(_without_label, lines), separator), HEAD_ROWS))
    if any(len(row) > MAX_COLUMNS for _, row in numbered):
        raise _too_wide()
    rows = [_as_heading(row) if separator == " " else row for _, row in numbered]
    header = find_header(rows, wanted)
    skipped = numbered[header.start - 1][0] if header.start else 0
    above, body = rows[: header.start][-1:], rows[header.start :]
    # R writes each row's name in quotes, and no heading above those.
    if header.names and body and all(filled_width(row) == len(header.names) + 1 for row in body):
        quoted = (re.match(r'"[^"]*"', line) for line in lines[skipped : skipped + len(body)])
        if all(quoted) and len({row[0] for row in body}) == len(body):
            header = replace(header, names=["row", *header.names], units={})
    rectangular = len(set(map(len, [*above, *body]))) == 1
    heading = range(numbered[header.row][0] - 1, skipped) if header.names else range(0)
    return Layout(separator, header, skipped, body, rectangular, sum(map(len, above)), heading)


def _without_label(line: str) -> str:
    """A line without the words that introduce its names, as in "# Columns: x y z"."""
    label = rf"\s*(?:[#%!/]+ *(?:[^\W\d][\w .]*[:=]|(?:{_LABEL}) )|(?:{_LABEL}) *[:=])\s*"
    match = re.match(label, line, re.IGNORECASE)
    rest = line[match.end() :] if match else ""
    return rest if coordinate_pairs(re.split(r"[\s,;|]+", rest[:1000])) else line


def _as_heading(words: list[str]) -> list[str]:
    """Words without the sign of a remark, and with a unit in brackets joined to its name."""
    cells: list[str] = []
    for word in words[words[0] in _REMARK_SIGNS :]:
        if cells and re.fullmatch(r"[(\[].*[)\]]", word) and not readings(cells[-1]):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def geoeas_layout(lines: list[str]) -> Layout | None:
    """A title, the count of columns, a line for each one's name, and then the rows."""
    for start, line in enumerate(lines[1:4], start=2):
        count = re.fullmatch(r"\s*(\d{1,4})(\s[^;,|]*)?", line)
        skipped = start + int(count[1]) if count else 0
        names = [name.strip() for name in lines[start:skipped]]
        worded = [bool(re.match(r"\S*[^\W\d_]", name)) for name in names]
        if sum(worded) < 2 or not all(has or name.isdigit() for has, name in zip(worded, names)):
            continue
        for separator in " ,":
            body = [row for _, row in islice(split_rows(lines[skipped:], separator), HEAD_ROWS)]
            if body and len(body[0]) == len(names):
                return Layout(separator, Header(names, 0), skipped, body)
    return None


def shown_mark(layout: Layout) -> str | None:
    """The mark that the first rows show, if any."""
    shown = decimal_mark(cell for row in layout.body for cell in row[:40])
    # Semicolons suggest a locale that writes 1020 as 1.020, beside a plain 640.
    for column in zip(*layout.body) if shown is None and layout.separator == ";" else ():
        dotted = [cell.strip() for cell in column if "." in cell and readings(cell)]
        if dotted and any(cell.strip().isdigit() for cell in column):
            raise InputError(
                f"The number {dotted[0]!r} is ambiguous: its point may group thousands. "
                "Say which with --decimal point or --decimal comma."
            )
    return shown
