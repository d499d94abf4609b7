"""The lines that open each block of a survey: "Line 100" by Geosoft, and ">" by GMT."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from geopatch.tables.carried import free_name
from geopatch.tables.numerals import to_numbers
from geopatch.tables.table import Geometry, Table
from geopatch.tables.vertices import along_lines

COLUMN = "line"
_KINDS = (
    "(?:tie ?)?line|tie|trend|test|base|random|special|flight|profile|track|transect|segment|pass"
)
_LIMITED_ROW = r'(?:=? ?[\d.]|[A-Za-z]).*[,;|\t "]-?\d[\d.]*[,;|\t "]+-?\d'  # such as ">90 4 7"
_NAME = r"(?:[A-Za-z]{1,2}-?)?\d[\w.:-]*|(?<![A-Za-z])[A-Z]{1,3}(?:-[A-Z]'?)?(?![ \t,;]*\w)"
_ASIDE = r" *\(.*\)|(?: +(?:[A-Za-z]+(?:[:= ] *\d+)?|\d+[/-]\d+[/-]\d+)){0,8}"  # such as "flight 3"
_MARKER = re.compile(
    rf"^[ \t]*(?:>(?!{_LIMITED_ROW})(?P<options>.*)"
    r"|(?:[#%!/]+[ \t]*(?!(?i:flight)))?"  # Geosoft's "//Flight 3" holds several lines
    rf"(?P<kind>(?i:{_KINDS}))[ \t:=#_,;-]*\"?(?P<name>{_NAME})\"?(?:{_ASIDE})[ \t,;]*"
    r"|(?P<short>[LT]\d+(?:[.:]\d+)?)[ \t]*)$",
    re.MULTILINE,
)
_ROW = re.compile(r"^[ \t]*-?\d", re.MULTILINE)
_QUOTED_CELL = re.compile(r'\d[,;\t]"|"[,;\t]-?\d')  # and not a sign for inches in a note
_GEOSOFT_REMARK = re.compile(r"^[ \t]*/.*$", re.MULTILINE)
_GMT_LABEL = re.compile(r'-L(?:"([^"]*)"|(\S+))')
_GMT_LEVEL = re.compile(r"-Z ?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_HEAD = 1_000_000  # characters, among which the first marker stands


@dataclass(frozen=True)
class Markers:
    """The `lines` of a file on which markers stand, and what they say of the rows below them.

    They are `dividing`, as GMT's are, if the first block needs none.
    """

    lines: list[int]
    labels: list[str]
    levels: list[float]
    dividing: bool

    def add_to(self, table: Table) -> None:
        """Give the table a column of tracks or, if its blocks are GMT's contours, their points."""
        blocks = np.searchsorted(self.lines, table.rows)
        if list(table.names) == ["x", "y"] and len(self.levels) == len(self.lines):
            plane = [to_numbers(table.column(axis), "xy"[axis])[0] for axis in (0, 1)]
            vertices = np.column_stack([*plane, np.array([np.nan, *self.levels])[blocks]])
            kinds = np.zeros(len(self.lines) + 1, dtype=np.intp)
            points, lines, _ = along_lines(vertices, blocks, kinds, geographic=False)
            table.geometry = Geometry(points, np.searchsorted(blocks, lines), contours=True)
            table.names = []  # they are the geometry now
        elif len(np.unique(blocks)) > 1 and (blocks[0] or self.dividing):
            table.tracks = free_name(COLUMN, table.names)
            first = "0" if "0" not in self.labels else None
            table.add(table.tracks, np.array([first, *self.labels], dtype=object)[blocks])


def without_markers(text: str) -> tuple[str, Markers | None]:
    """The text with empty lines for its markers, and for Geosoft's remarks among the rows."""
    if not _MARKER.search(text, 0, text.rfind("\n", 0, _HEAD)):
        return text, None
    found, lines, pieces = [], [], []
    line, quotes, end, quoting = 1, 0, 0, _QUOTED_CELL.search(text, 0, _HEAD)
    for marker in _MARKER.finditer(text):
        pieces.append(text[end : marker.start()])
        line, quotes = line + pieces[-1].count("\n"), quotes + pieces[-1].count('"')
        in_a_cell = quoting and quotes % 2
        end = marker.start() if in_a_cell else marker.end()
        if not in_a_cell:
            found.append(marker)
            lines.append(line)
    if not found:
        return text, None
    text = "".join([*pieces, text[end:]])
    if (row := _ROW.search(text)) and text.find("/", row.start()) >= 0:
        text = text[: row.start()] + _GEOSOFT_REMARK.sub("", text[row.start() :])
    levels = (_GMT_LEVEL.search(marker["options"] or "") for marker in found)
    dividing = found[0]["options"] is not None
    return text, Markers(lines, _labels(found), [float(z[1]) for z in levels if z], dividing)


def _labels(markers: list[re.Match[str]]) -> list[str]:
    """Each block's name. Where a tie shares its number with a line, they all keep their kinds."""
    named = {(marker["kind"].lower(), marker["name"]) for marker in markers if marker["kind"]}
    shared = len({name for _, name in named}) < len(named)
    labels = []
    for number, marker in enumerate(markers, start=1):
        if marker["kind"]:
            labels.append(
                f"{marker['kind'].title()} {marker['name']}" if shared else marker["name"]
            )
        elif label := _GMT_LABEL.search(marker["options"] or ""):
            labels.append(label[1] or label[2] or str(number))
        else:
            labels.append(marker["short"] or str(number))
    return labels
