"""A column of shapes in well-known text or binary, as databases export them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from geopatch.errors import InputError
from geopatch.geometry.crs import Crs
from geopatch.gis.frames import parts_of
from geopatch.gis.projections import crs_of_file
from geopatch.tables.axes import coordinate_pairs
from geopatch.tables.names import holds, letters
from geopatch.tables.parts import samples_among
from geopatch.tables.table import Cells, Table

_USUAL_NAME = re.compile(r"(the|wk[bt])?(geom|geometry|geog|geography|shape)?(e?wk[bt])?")
_HEXADECIMAL = re.compile(r"(?:\\x|0x|x')?((?:0[01]|4750)[0-9a-f]{16,})'?", re.IGNORECASE)
_WITH_SRID = re.compile(r"SRID=(\d{1,9});(.*)", re.IGNORECASE | re.DOTALL)
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)  # of a GeoPackage's blob, by three of its flags
_FIRST_CELLS = 100  # that show whether a column of another name holds shapes


def with_geometry(table: Table, wanted: Sequence[str], axes: Sequence[str]) -> Table:
    """The table, with the points of a column of shapes if nothing else gives them."""
    placed = table.geometry or table.axes or coordinate_pairs(table.names)
    named = len(axes) > 1 and holds(table.names, axes[:2])
    if not placed and (found := shapes_in(table, any_name=not named)):
        _, shapes, table.crs = found
        table.geometry = samples_among(parts_of(shapes), table, wanted)
    return table


def shapes_in(table: Table, any_name: bool = True) -> tuple[int, Any, Crs | None] | None:
    """The index of the column that holds shapes, those, and the CRS that they state."""
    import shapely

    usual = [bool(_USUAL_NAME.fullmatch(letters(name))) for name in table.names]
    for index in sorted(range(len(usual)), key=lambda index: not usual[index]):
        if index in table.numeric or not (any_name or usual[index]):
            continue
        if (cells := table.column(index)).dtype.kind != "O":
            continue
        if usual[index] or not shapely.is_missing(_parsed(cells[:_FIRST_CELLS])[0]).all():
            shapes, codes = _parsed(cells)
            if not shapely.is_missing(shapes).all():
                return index, shapes, _crs_of(codes, table.names[index])
    return None


def _parsed(cells: Cells) -> tuple[Any, set[int]]:
    """The shapes, None where a cell holds none, and the codes of the CRSs that they state."""
    import shapely

    texts, blobs = np.full((2, len(cells)), None, dtype=object)
    codes = set()
    for row, cell in enumerate(cells.tolist()):
        if isinstance(cell, str) and (digits := _HEXADECIMAL.fullmatch(cell.strip())):
            with suppress(ValueError):
                cell = bytes.fromhex(digits[1])
        if isinstance(cell, (bytes, bytearray, memoryview)):
            blobs[row] = cell = bytes(cell)
            if cell.startswith(b"GP") and len(cell) > 8:
                codes.add(
                    int.from_bytes(cell[4:8], "little" if cell[3] & 1 else "big", signed=True)
                )
                blobs[row] = cell[8 + _ENVELOPE_BYTES[cell[3] >> 1 & 7] :]
        elif isinstance(cell, shapely.Geometry):
            blobs[row] = shapely.to_wkb(cell, include_srid=True)
        elif isinstance(cell, str):
            stated = _WITH_SRID.fullmatch(cell.strip())
            codes.add(int(stated[1]) if stated else 0)
            texts[row] = (stated[2] if stated else cell).encode(errors="replace").decode()
    try:
        with np.errstate(all="ignore"):
            binary = shapely.from_wkb(blobs, on_invalid="ignore")
            written = shapely.from_wkt(texts, on_invalid="ignore")
    except NotImplementedError as error:
        raise InputError("The shapes hold arcs. Convert them to straight lines first.") from error
    codes.update(np.unique(shapely.get_srid(binary)).tolist())
    return np.where(shapely.is_missing(binary), written, binary), {c for c in codes if c > 0}


def _crs_of(codes: set[int], name: str) -> Crs | None:
    if len(codes) > 1:
        raise InputError(
            f"The shapes in {name!r} state several CRSs: {str(sorted(codes)[:5])[1:-1]}. "
            "Transform them to one."
        )
    for authority, code in ((each, code) for code in codes for each in ("EPSG", "ESRI")):
        with suppress(InputError):  # a database may have codes of its own
            return crs_of_file(f"{authority}:{code}")
    return None
