"""Delimited text and GeoEAS.

A regular body is read by numpy's C parser, or by that of pandas if it is large, and any other by
the csv module.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from geopatch.errors import DataWarning, InputError, name_rows, warn
from geopatch.gis.bulk import LARGE_TEXT, read_bulk
from geopatch.gis.frames import FrameTable
from geopatch.gis.headers import count_numbers, filled_width
from geopatch.gis.layout import (
    HEAD_LINES,
    Layout,
    best_layout,
    geoeas_layout,
    shown_mark,
    split_rows,
)
from geopatch.mapping.axes import axis_of
from geopatch.mapping.names import folded
from geopatch.mapping.numerals import to_numbers
from geopatch.mapping.table import Cells, Table

_ONE_CELL = re.compile(r'^"((?:[^"\n]|"")*)"$', re.MULTILINE)
_REMARK = re.compile(r"^#(?![A-Z/0]+[!?]|N/A)", re.MULTILINE)  # not a spreadsheet's #REF!
_GEOEAS_MISSING = 1e21  # the trimming limit that GSLIB's programs use


def read_delimited(text: str, wanted: Sequence[str], decimal: str | None = None) -> Table:
    """The table in a text. The `wanted` fields and the coordinates are read first."""
    text = _plain_lines(text)
    head = [line[1] for line in islice(re.finditer("(.*)\n?", text), HEAD_LINES)]
    geoeas = geoeas_layout(head)
    layout = geoeas or best_layout(head, wanted)
    body = _without_remarks(text[sum(len(line) + 1 for line in head[: layout.skipped]) :], layout)
    if not layout.body or not body or body.isspace():
        raise InputError("The table has no rows below its header. Check the file.")
    names, decimal = layout.header.names_for(layout.width), decimal or shown_mark(layout)
    large = wanted and len(body) > LARGE_TEXT
    frame = read_bulk(body, layout.separator, len(names), decimal) if large else None
    table: Table
    if frame is None:
        table = _TextTable(body.split("\n"), layout, names, wanted, decimal)
    else:
        table = FrameTable(frame.set_axis(names, axis="columns"))
        table.rows, table.decimal = frame.index.to_numpy() + layout.skipped + 1, decimal
    if geoeas:
        for index, name in enumerate(table.names):
            numbers, strange = to_numbers(table.column(index), name, table.decimal)
            if not strange.any():
                table.cells[index] = np.where(np.abs(numbers) >= _GEOEAS_MISSING, np.nan, numbers)
    return table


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


class _TextTable(Table):
    """A table whose other columns are read only if they are asked for."""

    def __init__(
        self,
        lines: list[str],
        layout: Layout,
        names: list[str],
        wanted: Sequence[str],
        decimal: str | None,
    ) -> None:
        super().__init__(names, {}, np.arange(0), decimal=decimal)
        self._lines, self._layout = lines, layout
        asked = {folded(name) for name in wanted}
        first = [i for i, name in enumerate(names) if folded(name) in asked or axis_of(name)]
        plain = bool(wanted) and self.decimal != "comma"
        if not (plain and self._read_regular(first, float)):
            self._read_text(first if wanted else range(len(names)))

    def column(self, index: int) -> Cells:
        if index not in self.cells:
            self._read_text([each for each in range(len(self.names)) if each not in self.cells])
        return self.cells[index]

    def _read_text(self, indices: Sequence[int]) -> None:
        if not self._read_regular(indices, object):
            self._read_irregular()

    def _read_regular(self, indices: Sequence[int], kind: type) -> bool:
        """Read some columns, if each line is one row with all its cells."""
        separator = self._layout.separator
        fields = [(f"c{i}", kind if i in indices else "U1") for i in range(len(self.names))]
        rows = np.arange(1, len(self._lines) + 1)
        try:
            read = np.loadtxt(
                self._lines,
                dtype=fields,
                delimiter=None if separator == " " else separator,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return False
        if len(read) != len(rows):
            rows = rows[[bool(line.strip()) for line in self._lines]]
        if len(read) != len(rows):
            return False
        # A line of separators alone is an empty line, not a row whose values are missing.
        kept: Any = slice(None)
        if kind is object:
            kept = np.ones(len(rows), dtype=bool)
            for index in np.flatnonzero(np.isin(read["c0"], ("", " "))):
                kept[index] = bool(self._lines[rows[index] - 1].strip(separator + ' "'))
        self.rows = rows[kept] + self._layout.skipped
        self.cells.update({index: read[f"c{index}"][kept] for index in indices})
        return True

    def _read_irregular(self) -> None:
        width, layout = len(self.names), self._layout
        numbers, cells, previous = [], [], 0
        try:
            for line, row in split_rows(self._lines, layout.separator):
                if line > previous + 1 and any(cell.count("\n") > 1 for cell in row):
                    self._check_quotes(row, previous + 1 + layout.skipped)
                previous = line
                if len(row) != width:
                    row = self._fitted(row, line + layout.skipped)
                numbers.append(line + layout.skipped)
                cells += row
        except csv.Error as error:
            raise _unclosed_quote(previous + 1 + layout.skipped) from error
        self.rows = np.array(numbers, dtype=int)
        self.cells = dict(enumerate(np.array(cells, dtype=object).reshape(-1, width).T))

    def _check_quotes(self, row: list[str], line: int) -> None:
        """Refuse a cell that has swallowed the rows below it."""
        inner = [text for cell in row for text in cell.split("\n")[1:]]
        if any(count_numbers(text.split(self._layout.separator)) > 1 for text in inner):
            raise _unclosed_quote(line)

    def _fitted(self, row: list[str], line: int) -> list[str]:
        """A short row padded, or a refusal where its cells cannot be told apart."""
        width = len(self.names)
        spaced = self._layout.separator == " "
        if count_numbers(row) > 1 and (filled_width(row) > width or spaced):
            raise InputError(
                f"Line {line} has {filled_width(row)} cells, but the header has {width}. Quote "
                "cells that hold the separator, such as numbers with decimal commas, and "
                "write NA in empty cells between spaces."
            )
        return (row + [""] * width)[:width]


def _unclosed_quote(line: int) -> InputError:
    return InputError(f"A quote near line {line} is never closed. Close it, or remove it.")
