"""Delimited text and GeoEAS.

The csv module splits the rows. `bulk` is an accelerator for large tables, with the same results.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from geopatch.errors import DataWarning, InputError, name_rows, warn
from geopatch.readers.text.aligned import in_columns
from geopatch.readers.text.bulk import LARGE_TEXT, read_bulk
from geopatch.readers.text.headers import count_numbers, made_up_names
from geopatch.readers.text.layout import Layout, geoeas_layout, head_of, shown_mark, split_rows
from geopatch.readers.text.markers import COLUMN, without_markers
from geopatch.readers.text.notes import layout_of
from geopatch.readers.text.ragged import check_shifts, fitted, mend_spaced
from geopatch.tables.names import folded
from geopatch.tables.numerals import to_numbers
from geopatch.tables.table import Table

_ONE_CELL = re.compile(r'^"((?:[^"\n]|"")*)"$', re.MULTILINE)
_REMARK = re.compile(r"^#(?![A-Z/0]+[!?]|N/A)", re.MULTILINE)  # not a spreadsheet's #REF!
_CLOSING = re.compile(r"\W*(?:eo[df]|end(?:[ _]?(?:of[ _])?(?:data|file))?)\W*", re.IGNORECASE)
_GEOEAS_MISSING = 1e21  # the trimming limit that GSLIB's programs use


def read_delimited(text: str, wanted: Sequence[str], decimal: str | None = None) -> Table:
    """The table in a text, whose header is the row that names the `wanted` fields."""
    text = _plain_lines(text)
    head = head_of(text)
    geoeas = geoeas_layout(head)
    text, markers = (text, None) if geoeas else without_markers(text)
    head = head_of(text) if markers else head
    own = [name for name in wanted if not (markers and folded(name) == COLUMN)]
    layout = geoeas or layout_of(head, own)
    body = _without_remarks(text[sum(len(line) + 1 for line in head[: layout.skipped]) :], layout)
    if not layout.body or not body or body.isspace():
        raise InputError("The table has no rows below its header. Check the file.")
    heading = [head[index] for index in layout.heading]
    if _may_hide_a_shift(heading, layout):
        layout, body = in_columns(heading, body, layout, own) or (layout, body)
    names, decimal = layout.header.names_for(layout.width), decimal or shown_mark(layout)
    split = partial(_split_table, heading, body, layout, own, decimal)
    large = wanted and len(body) > LARGE_TEXT  # with nothing wanted, the cells are carried as text
    table = read_bulk(body, layout, names, decimal, split) if large else split()
    if geoeas:
        for index, name in enumerate(table.names):
            numbers, strange = to_numbers(table.column(index), name, table.decimal)
            if not strange.any():
                table.cells[index] = np.where(np.abs(numbers) >= _GEOEAS_MISSING, np.nan, numbers)
    if markers:
        markers.add_to(table)
    return table


def _may_hide_a_shift(heading: list[str], layout: Layout) -> bool:
    """Whether a name of two words and a cell of two words may make the counts agree."""
    if layout.separator != " " or not heading or not re.search(r"\S  +\S", heading[0]):
        return False
    worded = any(count_numbers(row) < len(row[:40]) for row in layout.body)
    return worded and bool(re.search(r"\w \w", heading[0]))


def _plain_lines(text: str) -> str:
    """The text with one kind of line end, and without what programs wrap it in."""
    if "\0" in text:
        if re.search("[\x01-\x08\x0e-\x19]", text):
            raise InputError(
                "The file is not text. If it is a GIS layer, give it its usual ending."
            )
        text = text.replace("\0", " ")
    if "\r" in text:
        text = re.sub("\r+\n?", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    text = text.rstrip("\x1a\n ")
    last = text.rfind("\n")
    text = text[:last].rstrip("\n ") if _CLOSING.fullmatch(text, last + 1) else text
    # A spreadsheet that took each line for one cell saves it in quotes.
    if all(map(_ONE_CELL.fullmatch, text[:1000].split("\n")[:2])):
        text = _ONE_CELL.sub(lambda line: line[1].replace('""', '"'), text)
    return text


def _without_remarks(body: str, layout: Layout) -> str:
    """The body with empty lines for its remarks, unless "#" starts most rows, as in "#12"."""
    if not ("#" in body and _REMARK.search(body)):
        return body
    rows = [row for row in layout.body if count_numbers(row) > 1]
    if 2 * sum(row[0].startswith("#") for row in rows) > len(rows):
        return body
    lines, struck = body.split("\n"), []
    for index, line in enumerate(lines):
        if _REMARK.match(line) and not line.count('"') % 2:
            lines[index] = ""
            if count_numbers(line.split(layout.separator)) > 1:
                struck.append(layout.skipped + index + 1)
    if struck:
        warn(
            DataWarning(
                f"Lines that start with '#' are left out as remarks ({name_rows(struck)}). "
                "Remove that sign from any that should be used."
            )
        )
    return "\n".join(lines)


def _split_table(
    heading: list[str], body: str, layout: Layout, wanted: Sequence[str], decimal: str | None
) -> Table:
    names = made_up_names(layout.width, layout.header.names)
    width, separator, previous = len(names), layout.separator, 0
    numbers: list[int] = []
    lengths, cells = [], []
    uneven: dict[int, list[str]] = {}
    padded = separator == " " or ' "' in body  # or else a cell keeps its spaces
    try:
        for line, row in split_rows(body.split("\n"), separator, padded):
            if line > previous + 1 and _swallows_rows(row, separator):
                raise _unclosed_quote(previous + 1 + layout.skipped)
            previous = line
            if separator == " " and len(row) != width and count_numbers(row) > 1:
                uneven[len(numbers)], row = row, [""] * width
            numbers.append(line)
            lengths.append(len(row))
            cells += row if len(row) == width else fitted(row, width, line, layout)
    except csv.Error as error:
        raise _unclosed_quote(previous + 1 + layout.skipped) from error
    if uneven and (found := in_columns(heading, body, layout, wanted)):
        return _split_table(heading, found[1], found[0], wanted, decimal)
    grid = np.array(cells, dtype=object).reshape(-1, width)
    rows = np.array(numbers, dtype=int) + layout.skipped
    check_shifts(grid, np.array(lengths), rows, layout)
    if uneven:
        mend_spaced(grid, uneven, rows, names, wanted)
    units = dict(layout.header.units)
    return Table(names, dict(enumerate(grid.T)), rows, decimal=decimal, units=units)


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = [text for cell in row if cell.count("\n") > 1 for text in cell.split("\n")[1:]]
    return any(count_numbers(text.split(separator)) > 1 for text in inner)


def _unclosed_quote(line: int) -> InputError:
    return InputError(f"A quote near line {line} is never closed. Close it, or remove it.")
