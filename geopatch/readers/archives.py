"""Compressed files and zip archives."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from geopatch.errors import InputError

_PACKED: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.decompress,
    ".bz2": bz2.decompress,
    ".xz": lzma.decompress,
}
_BESIDE_THE_DATA = re.compile(r"/$|__MACOSX|\.DS_Store|readme|licen[cs]e|\.(md|pdf|docx?)$", re.I)
# zipfile raises RuntimeError for a password, and for a method of compression that it lacks.
_FAULTS = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)


def ending_of(path: Path) -> str:
    """The ending in lower case, under that of any compression."""
    return (Path(path.stem) if path.suffix.lower() in _PACKED else path).suffix.lower()


def unpacked(path: Path) -> bytes:
    """The bytes of a file that may be compressed."""
    content = path.read_bytes()
    packing = ".gz" if content.startswith(b"\x1f\x8b") else path.suffix.lower()
    return _PACKED[packing](content) if packing in _PACKED else content


def signature_of(path: Path) -> bytes:
    """The first bytes of a file. A pipe has none to spare."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(8)


def members_of(path: Path) -> list[str]:
    """The names in a zip archive that may be data."""
    with zipfile.ZipFile(path) as archive:
        return [name for name in archive.namelist() if not _BESIDE_THE_DATA.search(name)]


@contextmanager
def unpacking(path: Path | str) -> Iterator[None]:
    """Turn the faults of reading and unpacking a file into a refusal."""
    try:
        yield
    except (*_FAULTS, zipfile.BadZipFile) as error:
        cause = str(error).rstrip(".")
        raise InputError(
            f"The file {path} cannot be read: {cause}. Check that it is whole."
        ) from error
