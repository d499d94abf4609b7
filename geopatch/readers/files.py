"""Which reader a file needs."""

from __future__ import annotations

import zipfile
from collections.abc import Sequence
from pathlib import Path

from geopatch.jobs.settings import ReadOptions
from geopatch.readers.archives import ending_of, members_of, signature_of, unpacked, unpacking
from geopatch.readers.cf.table import is_netcdf, read_netcdf
from geopatch.readers.decoding import decode
from geopatch.readers.drivers import Drivers
from geopatch.readers.lidar import LidarTable, is_lidar
from geopatch.readers.sheets import read_workbook
from geopatch.readers.text.delimited import read_delimited
from geopatch.tables.table import Table

_TEXT = ("", ".csv", ".tsv", ".psv", ".txt", ".dat", ".xyz", ".prn", ".eas", ".gslib", ".out")
_WORKBOOKS = (".xlsx", ".xlsm")
_WORKBOOK_PART = "xl/workbook.xml"


def read_file(
    path: Path, options: ReadOptions, wanted: Sequence[str], drivers: Drivers
) -> Table | None:
    """The table in a file, or None if it is of a kind that GDAL should open."""
    with unpacking(path):
        signature = signature_of(path)
    if is_lidar(path, signature):
        return LidarTable(path, wanted, drivers)
    if is_netcdf(path, signature):
        return read_netcdf(path, options, wanted, drivers)
    with unpacking(path):
        members = _members(path)
        content = None if _WORKBOOK_PART in members else _text_content(path, members)
    named_as_workbook = path.suffix.lower() in _WORKBOOKS
    if _WORKBOOK_PART in members or (named_as_workbook and not looks_like_table(path)):
        return read_workbook(drivers.read_sheets(path), path, options.layer, wanted)
    return None if content is None else read_text(content, options, wanted)


def is_readable(path: Path) -> bool:
    """Whether its name says that a file is a text table, a workbook or NetCDF."""
    return ending_of(path) in (*_TEXT, *_WORKBOOKS) or is_netcdf(path, b"")


def read_text(content: bytes, options: ReadOptions, wanted: Sequence[str]) -> Table:
    """The table in the bytes of a text file."""
    return read_delimited(decode(content, wanted), wanted, options.decimal)


def looks_like_table(path: Path) -> bool:
    """Whether a file is plain lines of text. People keep tables under every ending."""
    with unpacking(path):
        if path.suffix.lower().endswith("json") or _members(path):
            return False
        with path.open("rb") as file:
            head = decode(file.read(4096))
    return "\0" not in head and "\n" in head and not head.lstrip().startswith(("{", "[", "<"))


def _members(path: Path) -> list[str]:
    return members_of(path) if path.is_file() and zipfile.is_zipfile(path) else []


def _text_content(path: Path, members: list[str]) -> bytes | None:
    """The unpacked bytes of a file that is named as a text table."""
    if members:
        single = len(members) == 1 and Path(members[0]).suffix.lower() in _TEXT
        with zipfile.ZipFile(path) as archive:
            return archive.read(members[0]) if single else None
    if ending_of(path) == ".gmt":  # which is a layer only if it starts with GDAL's keywords
        content = unpacked(path)
        return None if b"@VGMT" in content[:100] else content
    return unpacked(path) if ending_of(path) in _TEXT else None
