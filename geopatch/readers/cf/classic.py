"""Whether a file in one of NetCDF's classic formats is whole.

The library reads zeros past the end of a cut file, and allocates whatever a damaged header says.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import BinaryIO

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


def check_whole(path: Path) -> None:
    """Raise EOFError if the header, or the values that it places, run past the file's end."""
    with path.open("rb") as file:
        signature = file.read(4)
        if len(signature) == 4 and signature.startswith(b"CDF"):
            size = path.stat().st_size
            if _Header(file, size, signature[3]).end_of_values() > size:
                raise EOFError("it ends before its last values")


class _Header:
    """Version 2 has wider offsets than version 1, and version 5 has wider counts too."""

    def __init__(self, file: BinaryIO, size: int, version: int) -> None:
        self._file, self._size = file, size
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def end_of_values(self) -> int:
        records, lengths = self._number(self._count_bytes), []
        for _ in self._list():
            self._skip(1)
            lengths.append(self._number(self._count_bytes))
        self._skip_attributes()
        fixed, growing = [0], []
        for _ in self._list():
            self._skip(1)
            shape = [lengths[self._number(self._count_bytes)] for _ in range(self._count(4))]
            self._skip_attributes()
            size = self._type_bytes() * math.prod(length or 1 for length in shape)
            self._number(self._count_bytes)
            start = self._number(self._offset_bytes)
            if 0 in shape:  # the length of the unlimited dimension
                growing.append((start, size))
            else:
                fixed.append(start + size)
        # Records are padded to four bytes a variable, unless they hold only one.
        stride = sum(size + -size % 4 * (len(growing) > 1) for _, size in growing)
        streamed = records == 256**self._count_bytes - 1
        last = (start + (records - 1) * stride + size for start, size in growing)
        return max([*fixed, *(last if records and not streamed else ())])

    def _number(self, width: int) -> int:
        content = self._file.read(width)
        if len(content) < width:
            raise EOFError("it ends within its header")
        return int.from_bytes(content, "big")

    def _count(self, item_bytes: int) -> int:
        count = self._number(self._count_bytes)
        if self._file.tell() + count * item_bytes > self._size:
            raise EOFError("it ends within its header")
        return count

    def _list(self) -> range:
        self._number(4)  # says what is listed
        return range(self._count(8))

    def _type_bytes(self) -> int:
        return _TYPE_BYTES.get(self._number(4), self._size)

    def _skip(self, item_bytes: int) -> None:
        """Pass over a name or an attribute's values."""
        self._file.seek(4 * math.ceil(self._count(item_bytes) * item_bytes / 4), 1)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(1)
            self._skip(self._type_bytes())
