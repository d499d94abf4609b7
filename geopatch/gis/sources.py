"""Which reader a source needs."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from geopatch.errors import InputError
from geopatch.gis.decoding import decode
from geopatch.gis.delimited import read_delimited
from geopatch.gis.layers import FrameTable, points_of, read_layer
from geopatch.gis.sheets import read_workbook
from geopatch.mapping.names import coordinate_pairs, folded
from geopatch.mapping.settings import ReadOptions
from geopatch.mapping.staging import is_present
from geopatch.mapping.table import Table

_TEXT = ("", ".csv", ".tsv", ".psv", ".txt", ".dat", ".xyz", ".prn", ".eas", ".gslib", ".out")
_PACKED: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.decompress,
    ".bz2": bz2.decompress,
    ".xz": lzma.decompress,
}
_GEOMETRY_NAMES = ("wkt", "geometry", "geom", "the_geom", "wkt_geom")


def read_table(source: Any, options: ReadOptions, wanted: Sequence[str]) -> Table:
    """The table of a path or of a data frame."""
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return FrameTable(source)
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"Points must be a path or a data frame, not {type(source).__name__}.")
    path = Path(source)
    if not is_present(path) or path.is_dir():
        return FrameTable(read_layer(source, options.layer, "Point", wanted))
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return read_workbook(path, options.layer, wanted)
    content = _text_content(path)
    if content is None:
        try:
            return FrameTable(read_layer(source, options.layer, "Point", wanted))
        except InputError as error:
            # GDAL does not know every ending under which people keep a plain table.
            if "not recognized as" not in str(error) or not _looks_like_table(path):
                raise
        content = path.read_bytes()
    return _with_geometry(read_delimited(decode(content, wanted), wanted, options.decimal))


def _text_content(path: Path) -> bytes | None:
    """The unpacked bytes of a file that is named as a text table."""
    suffix = path.suffix.lower()
    try:
        if suffix in _PACKED and Path(path.stem).suffix.lower() in _TEXT:
            return _PACKED[suffix](path.read_bytes())
        if suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                names = [name for name in archive.namelist() if not name.endswith("/")]
                names = [name for name in names if "__MACOSX" not in name]
                single = len(names) == 1 and Path(names[0]).suffix.lower() in _TEXT
                return archive.read(names[0]) if single else None
        if suffix in _TEXT:
            content = path.read_bytes()
            return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The file {path} cannot be read: {error}. Check that it is whole."
        ) from error
    return None


def _looks_like_table(path: Path) -> bool:
    if path.suffix.lower().endswith("json"):
        return False
    with path.open("rb") as file:
        head = decode(file.read(4096))
    return "\0" not in head and "\n" in head and not head.lstrip().startswith(("{", "[", "<"))


def _with_geometry(table: Table) -> Table:
    """Take the points from a column of well-known text, if no columns are coordinates."""
    found = [index for index, name in enumerate(table.names) if folded(name) in _GEOMETRY_NAMES]
    if found and not coordinate_pairs(table.names):
        import shapely

        geometries = shapely.from_wkt(table.column(found[0]).astype(str), on_invalid="ignore")
        if not shapely.is_missing(geometries).all():
            table.geometry = points_of(geometries)
    return table
