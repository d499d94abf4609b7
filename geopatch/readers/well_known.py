"""A column of shapes in well-known text or binary, as databases export them."""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from geopatch.errors import InputError
from geopatch.geometry.crs import Crs
from geopatch.readers.drivers import Drivers, stated_crs
from geopatch.tables.axes import coordinate_pairs
from geopatch.tables.names import holds, letters
from geopatch.tables.parts import samples_among
from geopatch.tables.table import Cells, Table

_USUAL_NAME = re.compile(r"(the|wk[bt])?(geom|geometry|geog|geography|shape)?(e?wk[bt])?")
_HEXADECIMAL = re.compile(r"(?:\\x|0x|x')?((?:0[01]|4750)[0-9a-f]{16,})'?", re.IGNORECASE)
_WITH_SRID = re.compile(r"SRID=(\d{1,9});(.*)", re.IGNORECASE | re.DOTALL)
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)  # of a GeoPackage's blob, by three of its flags
_HAS_SRID = 0x20000000  # a flag in the kind of shape
_FIRST_CELLS = 100  # that show whether a column of another name holds shapes


def with_geometry(
    table: Table, wanted: Sequence[str], axes: Sequence[str], drivers: Drivers
) -> Table:
    """The table, with the points of a column of shapes if nothing else gives them."""
    placed = table.geometry or table.axes or coordinate_pairs(table.names)
    named = len(axes) > 1 and holds(table.names, axes[:2])
    if not placed and (found := shapes_in(table, drivers, any_name=not named)):
        _, shapes, table.crs = found
        table.geometry = samples_among(drivers.parts_of(shapes), table, wanted)
    return table


def shapes_in(
    table: Table, drivers: Drivers, any_name: bool = True
) -> tuple[int, Cells, Crs | None] | None:
    """The index of the column that holds shapes, those, and the CRS that they state."""
    usual = [bool(_USUAL_NAME.fullmatch(letters(name))) for name in table.names]
    for index in sorted(range(len(usual)), key=lambda index: not usual[index]):
        if index in table.numeric or not (any_name or usual[index]):
            continue
        if (cells := table.column(index)).dtype.kind != "O":
            continue
        if usual[index] or _parsed(cells[:_FIRST_CELLS], drivers)[1]:
            shapes, codes = _parsed(cells, drivers)
            if codes:
                stated = {code for code in codes if code > 0}
                return index, shapes, _crs_of(stated, table.names[index], drivers)
    return None


def _parsed(cells: Cells, drivers: Drivers) -> tuple[Cells, set[int]]:
    """The shapes, None where a cell holds none, and their SRIDs, 0 where they state none."""
    bare = [_without_srid(cell) for cell in cells.tolist()]
    shapes = drivers.parse_shapes([shape for shape, _ in bare])
    return shapes, {code for shape, (_, code) in zip(shapes, bare) if shape is not None}


def _without_srid(cell: Any) -> tuple[bytes | str | None, int]:
    """Plain well-known binary or text, and the code that PostGIS or GeoPackage adds to it."""
    if isinstance(cell, str) and (digits := _HEXADECIMAL.fullmatch(cell.strip())):
        with suppress(ValueError):
            cell = bytes.fromhex(digits[1])
    if isinstance(cell, str):
        stated = _WITH_SRID.fullmatch(cell.strip())
        text = (stated[2] if stated else cell).encode(errors="replace").decode()
        return text, int(stated[1]) if stated else 0
    cell = getattr(cell, "wkb", cell)  # a data frame may hold shapely's objects
    if not isinstance(cell, (bytes, bytearray, memoryview)) or len(blob := bytes(cell)) < 9:
        return None, 0
    if blob.startswith(b"GP"):
        (code,) = struct.unpack_from("<i" if blob[3] & 1 else ">i", blob, 4)
        return blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :], code
    order = "<" if blob[0] else ">"
    kind, code = struct.unpack_from(f"{order}Ii", blob, 1)
    if not kind & _HAS_SRID:
        return blob, 0
    return blob[:1] + struct.pack(f"{order}I", kind ^ _HAS_SRID) + blob[9:], code


def _crs_of(codes: set[int], name: str, drivers: Drivers) -> Crs | None:
    if len(codes) > 1:
        raise InputError(
            f"The shapes in {name!r} state several CRSs: {str(sorted(codes)[:5])[1:-1]}. "
            "Transform them to one."
        )
    for authority, code in ((each, code) for code in codes for each in ("EPSG", "ESRI")):
        with suppress(InputError):  # a database may have codes of its own
            return stated_crs(f"{authority}:{code}", drivers)
    return None
