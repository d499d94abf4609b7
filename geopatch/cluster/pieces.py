"""Large files in pieces of a size that one task can read.

A worker copies its piece to a small file of the same format, so that the usual readers serve.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from geopatch.errors import InputError

LARGE_BYTES = 2**25  # a smaller file is read whole; this is also the size of a piece of text
ROWS = 1_000_000
_LINES_SEEN = 100
_NUMBER = re.compile(rb'"?[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?"?')


@dataclass(frozen=True)
class Piece:
    """The part with the index `part`, or the stretch of it that `copy` writes to another file.

    `size` is the whole file's, in bytes, and `before` counts the rows of the earlier pieces.
    """

    part: int
    path: Path
    size: int
    before: int = 0
    span: tuple[int, int] = (0, 0)
    copy: Callable[[Piece, Path], None] | None = None

    @contextmanager
    def as_file(self) -> Iterator[Path]:
        """A file that holds just these rows."""
        if self.copy is None:
            yield self.path
            return
        with TemporaryDirectory(prefix="geopatch-") as folder:
            ending = self.path.suffix.lower().replace(".laz", ".las")
            try:
                self.copy(self, copied := Path(folder, f"piece{ending}"))
            except (OSError, KeyboardInterrupt, SystemExit):
                raise
            except BaseException as error:  # a decompressor's panic is no Exception
                raise InputError(
                    f"The file {self.path} cannot be read: {error}. Check that it is whole."
                ) from error
            yield copied


def pieces_of(part: int, path: Path) -> list[Piece]:
    """The pieces of a file. One that cannot be split is left whole, for its reader to judge."""
    try:
        whole = Piece(part, path, path.stat().st_size)
    except OSError as error:
        raise InputError(f"The part {path} cannot be read: {error.strerror}.") from error
    if whole.size <= LARGE_BYTES or path.suffix.lower() not in _FORMATS:
        return [whole]
    spans, copy = _FORMATS[path.suffix.lower()]
    try:
        found = [Piece(part, path, whole.size, *each, copy) for each in spans(path)]
    except Exception:
        return [whole]
    return found if len(found) > 1 else [whole]


Spans = Iterator[tuple[int, tuple[int, int]]]
"""For each piece, the rows before it, and where it starts and stops."""


def _by_rows(count: int) -> Spans:
    return ((start, (start, min(start + ROWS, count))) for start in range(0, count, ROWS))


def _parquet_spans(path: Path) -> Spans:
    from pyarrow import parquet

    return _by_rows(parquet.read_metadata(path).num_rows)


def _copy_parquet(piece: Piece, target: Path) -> None:
    from pyarrow import parquet

    (start, stop), first = piece.span, 0
    with (
        parquet.ParquetFile(piece.path, pre_buffer=False, buffer_size=2**20) as source,
        parquet.ParquetWriter(
            target, source.schema_arrow, compression="none", use_dictionary=False
        ) as writer,
    ):
        for group in range(source.num_row_groups):
            row, first = first, first + source.metadata.row_group(group).num_rows
            for batch in source.iter_batches(row_groups=[group]) if first > start else ():
                if row >= stop:
                    return
                if row + len(batch) > start:
                    writer.write_batch(batch[max(start - row, 0) : stop - row])
                row += len(batch)


def _lidar_spans(path: Path) -> Spans:
    with path.open("rb") as file:
        head = file.read(255)
    count = head[247:255] if head[25] >= 4 else head[107:111]
    rows = int.from_bytes(count, "little")
    # A damaged count must not make tasks without end. No point packs into less than a bit.
    return _by_rows(rows if head.startswith(b"LASF") and rows < 8 * path.stat().st_size else 0)


def _copy_lidar(piece: Piece, target: Path) -> None:
    import laspy

    start, stop = piece.span
    with laspy.open(piece.path) as reader:
        reader.seek(start)
        if len(points := reader.read_points(stop - start)) < stop - start:
            raise EOFError("it holds fewer points than its header says")
        # The index of a cloud-optimised file would be wrong for a piece.
        records = [reader.header.vlrs, reader.header.evlrs or []]
        for each in records:
            each[:] = [record for record in each if record.user_id != "copc"]
        with laspy.open(target, "w", header=reader.header, do_compress=False) as writer:
            writer.write_points(points)
            if records[1]:
                writer.write_evlrs(records[1])


def _text_spans(path: Path) -> Spans:
    """Pieces of whole lines, if the file is a plain table under at most one line of names."""
    with path.open("rb") as file:
        lines = [file.readline(2**16) for _ in range(_LINES_SEEN)]
        start, before = len(_header(lines[0])), 0
        if not _is_plain(lines):
            return
        file.seek(start)
        while block := file.read(LARGE_BYTES) + file.readline(LARGE_BYTES):
            if block.count(b'"') % 2:
                raise ValueError("a quoted cell may run on into the next piece")
            yield before, (start, start + len(block))
            start, before = start + len(block), before + block.count(b"\n")


def _numbers_in(line: bytes) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in re.split(rb"[\s,;|]+", line))


def _header(first_line: bytes) -> bytes:
    return first_line if re.search(rb"[a-df-zA-DF-Z]", first_line) else b""


def _is_plain(lines: list[bytes]) -> bool:
    mark = next((each for each in (b"\t", b";", b"|", b",") if each in lines[1]), None)
    widths = {len(line.split(mark)) for line in lines if b'"' not in line or line is lines[0]}
    named_or_bare = not _header(lines[0]) or _numbers_in(lines[0]) < 2
    return len(widths) == 1 and named_or_bare and _numbers_in(lines[1]) >= 2


def _copy_text(piece: Piece, target: Path) -> None:
    start, stop = piece.span
    with piece.path.open("rb") as file:
        header = _header(file.readline())
        file.seek(start)
        target.write_bytes(header + file.read(stop - start))


_FORMATS = {
    **dict.fromkeys((".parquet", ".geoparquet"), (_parquet_spans, _copy_parquet)),
    **dict.fromkeys((".las", ".laz"), (_lidar_spans, _copy_lidar)),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".xyz"), (_text_spans, _copy_text)),
}
