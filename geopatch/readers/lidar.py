"""LAS and LAZ point clouds, through laspy. Each dimension is a column, read only when needed."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.errors import DataWarning, InputError, warn
from geopatch.readers.drivers import Drivers
from geopatch.readers.extras import check_declared, library
from geopatch.readers.lidar_crs import crs_and_height_unit
from geopatch.tables.names import find_name
from geopatch.tables.table import Cells, Table

_CHUNK_BYTES = 2**20  # of a plain file; they stay in the cache while each dimension is copied out
_PACKED_CHUNK_BYTES = 2**26  # enough to keep the threads that decompress them busy
_RECORD_BYTES, _EXTENDED_RECORD_BYTES = 54, 60  # at least, of the header's variable records


def is_lidar(path: Path, signature: bytes) -> bool:
    """Whether a file is a point cloud. Well logs, which are text, end in .las too."""
    well_log = signature.lstrip(b"\xef\xbb\xbf \r\n").startswith((b"~", b"#"))
    return signature.startswith(b"LASF") or (
        path.suffix.lower() in (".las", ".laz") and not well_log
    )


class LidarTable(Table):
    """X, Y and Z in the unit of the CRS, and the other dimensions under laspy's names."""

    def __init__(self, path: Path, wanted: Sequence[str], drivers: Drivers) -> None:
        self._path = path
        with _opened(path) as reader:
            header = reader.header
            names = [each.name for each in header.point_format.dimensions if each.num_elements == 1]
        check_declared(path, header.point_count)
        self.names, self.cells = names, {}
        found = {0, 1, *(find_name(names, name) for name in wanted)}
        withheld = self._read([index for index in found if index is not None])
        rows = np.arange(1, header.point_count + 1)
        super().__init__(names, self.cells, rows[~withheld] if withheld.any() else rows)
        self.axes, self.numeric = (0, 1), range(len(names))
        self.crs, unit = crs_and_height_unit(header, drivers)
        self.units = {2: unit} if unit else {}
        if withheld.any():
            warn(
                DataWarning(
                    f"Points that are flagged as withheld are left out ({withheld.sum():,} of "
                    "them). Clear that flag to use them."
                )
            )

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        if index not in self.cells:
            self._read([index])
        return self.cells[index]

    def _read(self, indices: list[int]) -> Cells:
        """Read these columns in one pass, and return which points are withheld."""
        with _opened(self._path) as reader:
            header, done = reader.header, 0
            columns = dict(enumerate(np.empty((header.point_count, 2)).T)) if 0 in indices else {}
            room = _PACKED_CHUNK_BYTES if header.are_points_compressed else _CHUNK_BYTES
            withheld = np.empty(header.point_count, dtype=bool)
            for points in reader.chunk_iterator(room // header.point_format.size):
                part = slice(done, done + len(points))
                for index in indices:
                    cells = _dimension(points, self.names[index], header)
                    if index not in columns:
                        columns[index] = np.empty(header.point_count, dtype=cells.dtype)
                    columns[index][part] = cells
                withheld[part], done = points.withheld, part.stop
            if done < header.point_count:
                raise EOFError(f"it holds {done:,} of its {header.point_count:,} points")
        for index in indices:
            cells = columns.get(index, np.empty(0))
            self.cells[index] = cells[~withheld] if withheld.any() else cells
        return withheld


def _dimension(points: Any, name: str, header: Any) -> Cells:
    """A dimension with its scale and offset applied, and NaN where an extra one has no data."""
    with np.errstate(all="ignore"):
        cells = np.asarray(points[name.lower() if name in ("X", "Y", "Z") else name])
    if name in ("X", "Y", "Z") and len(cells):
        _check_bounds(cells, name, header)
    for record in header.vlrs.get("ExtraBytesVlr"):
        for described in record.extra_bytes_structs:
            if described.format_name() == name and described.options & 1:
                return np.where(points.array[name] == described.no_data, np.nan, cells)
    return cells


def _check_bounds(cells: Cells, name: str, header: Any) -> None:
    """LAS has no checksum, but a damaged point seldom stays near the box that the header states."""
    low, high = (float(ends["XYZ".index(name)]) for ends in (header.mins, header.maxs))
    for extreme in (cells.min(), cells.max()):
        if low < high and not 2 * low - high <= extreme <= 2 * high - low:
            raise ValueError(
                f"a point has {name} = {extreme:.10g}, far outside the header's bounds of "
                f"{low:.10g} to {high:.10g}. If only those are out of date, repair the header"
            )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    laspy = library("laspy", "LAS", "las")
    try:
        _check_header(path)
        with laspy.open(path) as reader:
            if reader.header.are_points_compressed:
                if not laspy.LazBackend.detect_available():
                    library("lazrs", "LAZ", "las")
                _check_chunks(path, reader.header)
            yield reader
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # laspy lets through what struct, numpy and Rust's panics raise
        raise InputError(
            f"The file {path} cannot be read: {str(error).rstrip('.') or 'it is damaged'}. "
            "Check that it is a whole LAS or LAZ file."
        ) from error


def _check_header(path: Path) -> None:
    """laspy believes every count, and would loop or allocate as a damaged one says."""
    with path.open("rb") as file:
        head = file.read(255).ljust(255, b"\0")
    if not head.startswith(b"LASF"):
        raise ValueError("it does not start with 'LASF'")
    start, records, form, point_bytes, count = struct.unpack_from("<IIBHI", head, 96)
    end, extended = 0, 0
    if head[25] >= 4:
        end, extended, count = struct.unpack_from("<QIQ", head, 235)
    size = path.stat().st_size
    if not records * _RECORD_BYTES <= start <= size:
        raise ValueError("it ends within its header")
    if form < 128 and start + count * point_bytes > size:  # else the points are compressed
        raise ValueError(f"it holds {(size - start) // point_bytes:,} of its {count:,} points")
    with path.open("rb") as file:
        for _ in range(extended):
            file.seek(min(end + 20, size))
            end += _EXTENDED_RECORD_BYTES + int.from_bytes(file.read(8), "little")
            if end > size:
                raise ValueError("it ends before its last records, which may hold the CRS")


def _check_chunks(path: Path, header: Any) -> None:
    """The decompressor ends the process if a damaged table of chunks asks for too much memory."""
    size = path.stat().st_size
    with path.open("rb") as file, suppress(IndexError):
        settings = header.vlrs.get("LasZipVlr")[0].record_data
        compressor, chunk_points = struct.unpack_from("<H10xI", settings)
        if compressor < 2:  # which has no chunks
            return
        file.seek(header.offset_to_point_data)
        (table,) = struct.unpack("<q", file.read(8))
        if table == -1:  # as a writer that cannot go back leaves it
            file.seek(size - 8)
            (table,) = struct.unpack("<q", file.read(8))
        if not header.offset_to_point_data < table <= size - 8:
            raise ValueError("it ends before its table of chunks")
        file.seek(table + 4)
        if int.from_bytes(file.read(4), "little") > size:
            raise ValueError("its table of chunks is damaged")
        if chunk_points != 2**32 - 1:  # which says that their sizes vary
            check_declared(path, chunk_points)
