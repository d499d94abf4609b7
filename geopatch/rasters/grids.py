"""ESRI ASCII and Surfer 7 grids. Each holds one band, so a map is a file for each plane.

Their cells run row by row, and the header depends on them all. So the tiles first gather in a
scratch file. GDAL's drivers would need a whole copy of the map too, and fill in a Surfer grid
before they write it.
"""

from __future__ import annotations

import math
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError, LimitError
from geopatch.files.formats import band_mark
from geopatch.geometry.crs import Crs
from geopatch.geometry.grid import Grid, Window
from geopatch.jobs.contents import Contents
from geopatch.jobs.host import TileSink
from geopatch.rasters.bands import plane_meanings
from geopatch.rasters.names import Names, element, escaped, plain_word
from geopatch.rasters.sidecars import class_tables, write_auxiliary, write_needed_style

_USUAL_NODATA = -9999.0
_LOWEST = float(np.finfo(np.float32).min)
_SURFER_BLANK = 1.701410009187828e38
_SURFER_CELLS = (2**31 - 1) // 8  # the length of its data is a signed 32-bit number

Rows = Callable[[range], Iterator[Floats]]


def plane_files(path: Path, contents: Contents) -> list[Path]:
    """The file of each plane. The first has the name that was asked for.

    >>> [file.name for file in plane_files(Path("ph.asc"), Contents("ph", ("mean", "below_5.5")))]
    ['ph.asc', 'ph_below_5.5.asc']
    """
    names = Names()
    words = [names.claim(plain_word(plane, ".-")) for plane in contents.planes[1:]]
    return [path, *(path.with_name(f"{path.stem}_{word}{path.suffix}") for word in words)]


@contextmanager
def create_grids(
    path: Path,
    grid: Grid,
    crs: Crs | None,
    contents: Contents,
    esri_wkt: Callable[[Crs], str],
    report: Callable[[float], None] = lambda done: None,
) -> Iterator[TileSink]:
    """Grids in the format that the name ends in. `report` is told the share that is written."""
    surfer, files = path.suffix.lower() == ".grd", plane_files(path, contents)
    if surfer:
        _check_surfer_size(grid)
    with tempfile.TemporaryFile(dir=path.parent) as scratch:

        def seek(plane: int, row: int, column: int = 0) -> None:
            scratch.seek(4 * ((plane * grid.height + row) * grid.width + column))

        def write(window: Window, values: Floats, first: int) -> None:
            for plane, row in np.ndindex(*values.shape[:2]):
                seek(first + plane, window.row + row, window.column)
                scratch.write(values[plane, row].astype(np.float32).tobytes())

        def rows_of(plane: int) -> Rows:
            def rows(numbers: range) -> Iterator[Floats]:
                for row in numbers:
                    report(plane / len(files))
                    seek(plane, row)
                    yield np.frombuffer(scratch.read(4 * grid.width), np.float32).astype(float)

            return rows

        yield write
        for plane, file in enumerate(files):
            with file.open("wb") as stream:
                (_write_surfer if surfer else _write_ascii)(stream, grid, rows_of(plane))
    _describe(files, crs, contents)
    if crs and not surfer:
        projection = esri_wkt(crs)
        for file in files:
            file.with_suffix(".prj").write_text(projection, encoding="utf-8")
    write_needed_style(path, contents, [1])


def _check_surfer_size(grid: Grid) -> None:
    if min(grid.width, grid.height) < 2:
        raise InputError(
            "A Surfer grid needs two rows and two columns. Give a smaller --resolution."
        )
    if grid.width * grid.height > _SURFER_CELLS:
        raise LimitError(
            f"A Surfer grid holds at most {_SURFER_CELLS:,} cells. Give a larger --resolution, "
            "or write a .tif."
        )


def _write_ascii(stream: IO[bytes], grid: Grid, rows: Rows) -> None:
    downward = range(grid.height)
    nodata = _LOWEST if any(_USUAL_NODATA in row for row in rows(downward)) else _USUAL_NODATA
    square = math.isclose(grid.cell_width, grid.cell_height, rel_tol=1e-10)
    cell = {"dx": grid.cell_width, "dy": grid.cell_height}
    header = {
        "ncols": grid.width,
        "nrows": grid.height,
        "xllcorner": grid.bounds[0],
        "yllcorner": grid.bounds[1],
        **({"cellsize": grid.cell_width} if square else cell),
        "NODATA_value": f"{nodata:.9g}",
    }
    stream.write("".join(f"{key} {entry}\n" for key, entry in header.items()).encode())
    line = b" ".join([b"%.9g"] * grid.width) + b"\n"  # nine digits give a float32 back exactly
    for row in rows(downward):
        stream.write(line % tuple(np.where(np.isnan(row), nodata, row).tolist()))


def _write_surfer(stream: IO[bytes], grid: Grid, rows: Rows) -> None:
    upward = range(grid.height - 1, -1, -1)
    ends = np.array([(np.fmin.reduce(row), np.fmax.reduce(row)) for row in rows(upward)])
    low, high = np.nan_to_num([np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1])])
    cell = grid.cell_width, grid.cell_height
    first_node = (edge + side / 2 for edge, side in zip(grid.bounds, cell))
    facts = *first_node, *cell, low, high, 0.0, _SURFER_BLANK  # 0 is the rotation
    stream.write(struct.pack("<4sii", b"DSRB", 4, 1))
    stream.write(struct.pack("<4siii8d", b"GRID", 72, grid.height, grid.width, *facts))
    stream.write(struct.pack("<4si", b"DATA", 8 * grid.width * grid.height))
    for row in rows(upward):
        stream.write(np.where(np.isnan(row), _SURFER_BLANK, row).astype("<f8").tobytes())


def _describe(files: list[Path], crs: Crs | None, contents: Contents) -> None:
    """Give each file its CRS, its band's name and units, and the mark of the map that it is of."""
    system = [element("SRS", escaped(crs.definition))] if crs else []
    for file, plane, meaning in zip(files, contents.planes, plane_meanings(contents)):
        band = [element("Description", escaped(plane))]
        band += [element("UnitType", escaped(meaning.units))] if meaning.units else []
        band += class_tables(contents.classes) if meaning.kind == "class" else []
        mark = element("Metadata", band_mark(files[0]))
        write_auxiliary(file, [*system, mark, element("PAMRasterBand", *band, band=1)])
