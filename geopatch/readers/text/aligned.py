"""Columns that spaces line up, whose cells may hold spaces or be blank."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from geopatch.readers.text.headers import HEAD_ROWS, Header, count_numbers, find_header
from geopatch.readers.text.layout import Layout
from geopatch.tables.censoring import split_limit
from geopatch.tables.names import holds
from geopatch.tables.numerals import readings

_INK = bytes(ord("0" if code == ord(" ") else "1") for code in range(256))
_TWO_NUMBERS = re.compile(r"(?<!\S)[-+.]?\d\S*\s.*?(?<!\S)[-+.]?\d")
_RULE = re.compile(r"(?=.*?[-=_]{2})[-=_ ]*")
_SIGN = re.compile(r"^ *[#%!/]+")
_WIDE_GAP = re.compile(r"  +")

_Rows = list[list[str]]


@dataclass(frozen=True)
class _Span:
    """The character positions of a column, and whether a name and any cells stand there."""

    start: int
    end: int
    named: bool
    filled: bool


def in_columns(
    heading: list[str], body: str, layout: Layout, wanted: Sequence[str]
) -> tuple[Layout, str] | None:
    """The layout and the body with tabs between the columns, if their spacing shows those."""
    lines = body.expandtabs().split("\n")
    lines = ["" if _RULE.fullmatch(line) else line for line in lines]
    heading = [_SIGN.sub(lambda sign: " " * len(sign[0]), line.expandtabs()) for line in heading]
    for headings, rows in _readings(heading, lines, layout):
        head = [row for row in rows[:HEAD_ROWS] if any(row)]
        header = find_header([*headings, *head], wanted) if headings else Header(None, 0)
        if header.start == len(headings) and _is_sound(header, head, layout.header, wanted):
            tabbed = replace(layout, separator="\t", header=header, body=head, rectangular=True)
            return tabbed, "\n".join("\t".join(row) if any(row) else "" for row in rows)
    return None


def _readings(
    heading: list[str], lines: list[str], layout: Layout
) -> Iterator[tuple[_Rows, _Rows]]:
    """The header's rows and the body's, in each way in which they may have been spaced."""
    numbered = [line for line in lines if _TWO_NUMBERS.search(line)]
    rules = [line for line in heading if _RULE.fullmatch(line)]
    heading = [line for line in heading if line.strip() and line not in rules]
    names = [] if layout.header.names is None else [layout.header.names]
    # Rows with single spaces may line up by chance, and then do not show which cell is blank.
    if any("  " in line for line in numbered):
        ink = _ink(numbered)
        for named, leftwards in product(([*heading[:1], *rules], heading[:1]), (True, False)):
            spans = _spans(_ink(named), ink)
            starts = [span.start for span in (_joined(spans, leftwards) if heading else spans)]
            yield _cut(heading, starts), _cut(lines, starts)
        starts = [span.start for span in _spans(0, ink)]
        if len(starts) == layout.width:
            yield names, _cut(lines, starts)
    single = [line.split(" ") for line in numbered]
    if all(len(row) == layout.width for row in single[:-1]) and any("" in row for row in single):
        yield names, [line.split(" ") for line in lines]
    counts = {len(_WIDE_GAP.split(line.strip())) for line in numbered}
    for headings in ([_WIDE_GAP.split(line.strip()) for line in heading], names):
        if counts == {len(headings[0]) if headings else max(counts, default=0)} != {1}:
            yield headings, [_WIDE_GAP.split(line.strip()) for line in lines]


def _ink(lines: list[str]) -> int:
    """A bit for each position at which any line has a character, the first being the lowest."""
    ink = 0
    for pattern in {line.encode("ascii", "replace").translate(_INK) for line in lines}:
        ink |= int(pattern[::-1] or b"0", 2)
    return ink


def _spans(names: int, cells: int) -> list[_Span]:
    spans = []
    for run in re.finditer("1+", f"{names | cells:b}"[::-1]):
        within = (1 << run.end()) - (1 << run.start())
        spans.append(_Span(*run.span(), bool(names & within), bool(cells & within)))
    return spans


def _joined(spans: list[_Span], leftwards: bool) -> list[_Span]:
    """The columns. A name without cells, or cells without a name, belong to the nearest span.

    Of two that are as near, that is the one before if `leftwards`.
    """
    joined = spans[:1]
    gaps = [after.start - before.end for before, after in zip(spans, spans[1:])]
    for span, gap, next_gap in zip(spans[1:], gaps, [*gaps[1:], float("inf")]):
        last = joined[-1]
        whole = [each.named and each.filled for each in (last, span)]
        halves = not any(whole) and last.named != span.named
        words = gap == 1 and (not whole[0] or (not whole[1] and (leftwards or next_gap > gap)))
        if words or (halves and (last.named or next_gap > gap)):
            named, filled = last.named or span.named, last.filled or span.filled
            joined[-1] = _Span(last.start, span.end, named, filled)
        else:
            joined.append(span)
    return joined


def _cut(lines: list[str], starts: list[int]) -> _Rows:
    cuts = list(zip([0, *starts[1:]], [*starts[1:], None]))
    return [[line[start:end].strip() for start, end in cuts] for line in lines]


def _is_sound(header: Header, rows: _Rows, plain: Header, wanted: Sequence[str]) -> bool:
    """Whether each column has a name, none is two run together, and no name is lost."""
    width, names = max(map(len, rows), default=0), header.names or []
    if width < 2 or plain.recognised > header.recognised:
        return False
    if plain.names and (len(names) != width or not all(names[1:])):
        return False
    columns = zip(*(row for row in rows if count_numbers(row) > 1))
    if any(map(_runs_two_together, names or ["two words"] * width, columns)):
        return False
    # "Water depth" is one name, though "depth" was found while its words were two.
    words = [*names, *" ".join(names).split()]
    return all(holds(words, [name]) for name in wanted if holds(plain.names or [], [name]))


def _runs_two_together(name: str, column: Sequence[str]) -> bool:
    """Whether numbers share cells with more: some among plain numbers, or most under two words."""
    cells = [cell for cell in column if cell]
    others = [cell for cell in cells if not (readings(cell) or split_limit(cell))]
    shared = sum(any(map(readings, cell.split())) for cell in others)
    if 2 * len(others) < len(cells):
        return shared > 0
    return 2 * shared > len(cells) and " " in re.sub(r"\s*[(\[].*", "", name)
