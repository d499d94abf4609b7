"""Tables whose numbers stand below notes or keywords, and not below a row of names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from statistics import mode

from geopatch.errors import DataWarning, InputError, warn
from geopatch.readers.text.headers import (
    HEAD_ROWS,
    Header,
    count_numbers,
    filled_width,
    made_up_names,
)
from geopatch.readers.text.layout import SEPARATORS, Layout, best_layout, split_rows
from geopatch.readers.text.noted_names import is_note, is_prose, listed_names, worded_names
from geopatch.readers.text.ragged import Likeness
from geopatch.tables.axes import coordinate_pairs
from geopatch.tables.names import folded, holds
from geopatch.tables.numerals import is_blank, readings

_KEPT_NOTES = 50  # the last of a long preamble, among which a header is looked for


def layout_of(lines: list[str], wanted: Sequence[str]) -> Layout:
    """The layout of a table's first lines, with names from its header, its notes, or nowhere."""
    lines = _without_enclosed_notes(lines)
    headed = best_layout(_without_preamble(lines), wanted)
    names = headed.header.names or []
    heading = lines[headed.heading[0]] if headed.heading else ""
    prose = headed.separator == " " and is_prose(" ".join(names))
    noted = prose or is_note(heading)
    later = headed.body[len(headed.body) // 2 :]
    fits = any(filled_width(row) <= len(names) <= len(row) for row in later)
    sound = fits and not prose and holds(names, wanted) and (headed.header.recognised or not noted)
    parted = headed.separator != " " and any(count_numbers(row) > 1 for row in later[-5:])
    sound |= parted and headed.header.recognised and not noted
    if not sound and (bare := _bare_numbers(lines)):
        notes = lines[: bare.skipped]
        if found := _named_by(notes, bare, headed, wanted, noted):
            return found
        if _has_no_header(notes, bare, headed, wanted, noted):
            return bare
    return _vetted(_below_notes(headed, lines), heading)


def _without_enclosed_notes(lines: list[str]) -> list[str]:
    """The lines, with empty ones from an opening "/*" to "*/", as PANGAEA writes them."""
    ends = (index + 1 for index, line in enumerate(lines) if line.rstrip().endswith("*/"))
    count = next(ends, 0) if lines and lines[0].startswith("/*") else 0
    return [""] * count + lines[count:]


def _without_preamble(lines: list[str]) -> list[str]:
    """The lines, with empty ones for all but the last of the notes that open them."""
    count = next((i for i, line in enumerate(lines) if line.strip() and not is_note(line)), 0)
    count = count - _KEPT_NOTES if count > HEAD_ROWS // 2 else 0
    return [""] * count + lines[count:]


def _below_notes(layout: Layout, lines: list[str]) -> Layout:
    """The layout without the keywords that stand between its names and its first row."""
    filled = split_rows(lines[layout.skipped :], layout.separator)
    skipped, passed = layout.skipped, 0
    for (line, _), row in zip(filled, layout.body if layout.header.recognised else ()):
        text, numbers = lines[layout.skipped + line - 1], count_numbers(row)
        may_be_row = len(row) == layout.width and (numbers or layout.separator != " ")
        if numbers > 1 or may_be_row or text.startswith("#") or not is_note(text):
            break
        skipped, passed = layout.skipped + line, passed + 1
    return replace(layout, skipped=skipped, body=layout.body[passed:])


def _bare_numbers(lines: list[str]) -> Layout | None:
    """The layout of the rows of numbers, whatever stands above them."""
    plain = ["" if is_note(line) or line.count('"') % 2 else line for line in lines]
    layouts = []
    for separator in SEPARATORS:
        numbered = (each for each in split_rows(plain, separator) if count_numbers(each[1]) > 1)
        rows = list(islice(numbered, HEAD_ROWS))
        if not rows:
            continue
        later = [row for _, row in rows[len(rows) // 2 :]]
        width = mode(map(len, later))
        typical = max((row for row in later if len(row) == width), key=count_numbers)
        places = [index for index, cell in enumerate(typical) if readings(cell)][:2]
        for start, (line, row) in enumerate(rows):
            if len(row) == width and all(readings(row[i]) or is_blank(row[i]) for i in places):
                body = [row for _, row in rows[start:]]
                while line > 1 and _is_flawed_row(lines[line - 2], separator, body):
                    line -= 1
                layouts.append(Layout(separator, Header(None, 0), line - 1, body))
                break
    return max(layouts, key=_purity, default=None)


def _purity(layout: Layout) -> tuple[float, bool]:
    """The share of the cells that are numbers. A comma also parts 1,5 into two of those."""
    rows = layout.body[:30]
    filled = sum(not is_blank(cell) for row in rows for cell in row[:40])
    return round(sum(map(count_numbers, rows)) / filled, 1), layout.separator != ","


def _is_flawed_row(line: str, separator: str, body: list[list[str]]) -> bool:
    """Whether a line starts or ends with two numbers like the body's, and so is no note."""
    cells = line.split(None if separator == " " else separator)
    if not 2 <= len(cells) <= len(body[0]) + 1 or (is_note(line) and len(cells) != len(body[0])):
        return False
    pairs = ((0, 1), (-2, -1), (0, -1))
    places = {place for pair in pairs for place in pair}
    kinds = {place: Likeness([row[place] for row in body]) for place in places}
    alike = {p for p in places if readings(cells[p]) and kinds[p].takes(cells[p].strip())}
    return any(alike.issuperset(pair) for pair in pairs)


def _named_by(
    notes: list[str], bare: Layout, headed: Layout, wanted: Sequence[str], noted: bool
) -> Layout | None:
    """The bare numbers, with the names in a list or a sentence. A true header is not reworded."""
    width, recognised = mode(map(filled_width, bare.body)), headed.header.recognised
    names = listed = listed_names(notes, width)
    sure = True
    if names is None and recognised and headed.separator == bare.separator != " ":
        names = headed.header.names if noted else None
    elif names is None:
        names, sure = worded_names(notes, width)
    if names is None or len(names) != width or (recognised and not (noted or sure)):
        return None
    names = _with_usual(names, wanted)
    usual = not listed and _are_made_up(wanted, width)
    elsewhere = usual or holds(headed.header.names or [], wanted)
    if elsewhere and not holds(names, wanted):
        return None
    if not sure:
        _note_doubt(names, bare)
    return replace(bare, header=Header(names, 0, recognised=True), rectangular=True)


def _has_no_header(
    notes: list[str], bare: Layout, headed: Layout, wanted: Sequence[str], noted: bool
) -> bool:
    """Whether what passes for the header is a note or a title, and made-up names will do."""
    own, spoken = headed.header.names, worded_names(notes, bare.width)[0] or []
    if not _are_made_up(wanted, bare.width):
        return False
    if len(spoken) > 2 and list(coordinate_pairs(spoken).values())[:1] != [(0, 1)]:
        return False  # the notes say that x and y are not east and north
    if not own:
        return True
    unlike = len(own) > bare.width or headed.separator != bare.separator
    named = headed.header.recognised or (wanted and holds(own, wanted))
    if named and not (unlike or is_prose(" ".join(own))):
        return False
    if noted or headed.header.recognised:
        return noted
    # A title may have three words, but then the user does not ask for one of those.
    bare_xyz = bare.separator == " " and all(
        count_numbers(row) == 3 == len(row) for row in bare.body
    )
    return unlike or len(own) < bare.width or (bool(wanted) and bare_xyz)


def _are_made_up(wanted: Sequence[str], width: int) -> bool:
    return {folded(name) for name in wanted} <= set(made_up_names(width))


def _with_usual(names: list[str], wanted: Sequence[str]) -> list[str]:
    """The names, with "z" for the third if that is wanted and the first two are the place."""
    placed = any(set(pair) == {0, 1} for pair in coordinate_pairs(names).values())
    third = placed and len(names) == 3 and "z" in map(folded, wanted) and not holds(names, ["z"])
    return [*names[:2], "z"] if third else names


def _vetted(layout: Layout, line: str) -> Layout:
    """The layout, with any doubt about names that were taken from a remark."""
    names, body = layout.header.names or [], layout.body
    if not (names and body and line.lstrip().startswith(("#", "%", "!", "/"))):
        return layout
    if layout.separator == " " and is_prose(" ".join(names)):
        raise InputError(
            f"Line {layout.heading[0] + 1} reads as a remark, not as the columns' names: "
            f"{line[:80]!r}. Put a line with one name for each column below it."
        )
    first = min(map(min, coordinate_pairs(names).values()), default=0)
    unnamed = {len(row) for row in body} == {len(body[0])} and filled_width(body[0]) > len(names)
    if unnamed and not any(re.fullmatch(r"\d{3}", cell) for cell in body[0]):
        layout = replace(layout, rectangular=True)
    if layout.width > len(names) or (first and "." in body[0][0] and readings(body[0][0])):
        _note_doubt(names, layout)
    return layout


def _note_doubt(names: list[str], layout: Layout) -> None:
    shown = ", ".join(f"{name} = {cell}" for name, cell in zip(names[:8], layout.body[0]))
    warn(
        DataWarning(
            f"The columns' names are taken from a remark, so that {shown} in the first row. "
            "If that is wrong, put a line with one name for each column above that row."
        )
    )
