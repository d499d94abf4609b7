"""Which reader a source needs."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from geopatch.errors import InputError
from geopatch.files.staging import is_present
from geopatch.gis.archives import ending_of, members_of, signature_of, unpacked, unpacking
from geopatch.gis.cf.table import is_netcdf, read_netcdf
from geopatch.gis.decoding import decode
from geopatch.gis.delimited import read_delimited
from geopatch.gis.frames import FrameTable, is_frame
from geopatch.gis.layers import read_layer
from geopatch.gis.lidar import LidarTable, is_lidar
from geopatch.gis.sheets import read_workbook
from geopatch.gis.well_known import with_geometry
from geopatch.jobs.settings import ReadOptions
from geopatch.tables.table import Table

_TEXT = ("", ".csv", ".tsv", ".psv", ".txt", ".dat", ".xyz", ".prn", ".eas", ".gslib", ".out")
_WORKBOOKS = (".xlsx", ".xlsm")
_WORKBOOK_PART = "xl/workbook.xml"


def read_table(source: Any, options: ReadOptions, wanted: Sequence[str]) -> Table:
    """The table of a path or of a data frame."""
    if is_frame(source):
        return with_geometry(FrameTable(source, wanted), wanted, options.axes)
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"Points must be a path or a data frame, not {type(source).__name__}.")
    return with_geometry(_read_file(source, options, wanted), wanted, options.axes)


def _read_file(source: Any, options: ReadOptions, wanted: Sequence[str]) -> Table:
    path = Path(source)
    if not is_present(path) or path.is_dir():
        return FrameTable(read_layer(source, options.layer, "Point", wanted), wanted)
    with unpacking(path):
        signature = signature_of(path)
    if is_lidar(path, signature):
        return LidarTable(path, wanted)
    if is_netcdf(path, signature):
        return read_netcdf(path, options, wanted)
    with unpacking(path):
        members = members_of(path) if path.is_file() and zipfile.is_zipfile(path) else []
        content = None if _WORKBOOK_PART in members else _text_content(path, members)
        plain = content is None and not members and _looks_like_table(path)
    if _WORKBOOK_PART in members or (path.suffix.lower() in _WORKBOOKS and not plain):
        return read_workbook(path, options.layer, wanted)
    if content is None:
        try:
            return FrameTable(read_layer(source, options.layer, "Point", wanted), wanted)
        except InputError as error:
            # GDAL does not know every ending under which people keep a plain table.
            if not plain or "not recognized as" not in str(error):
                raise
        content = path.read_bytes()
    return read_delimited(decode(content, wanted), wanted, options.decimal)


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


def _looks_like_table(path: Path) -> bool:
    if path.suffix.lower().endswith("json"):
        return False
    with path.open("rb") as file:
        head = decode(file.read(4096))
    return "\0" not in head and "\n" in head and not head.lstrip().startswith(("{", "[", "<"))
