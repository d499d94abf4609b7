"""The CRS of a LAS file, which states it in well-known text or in the keys of a GeoTIFF."""

from __future__ import annotations

import re
import struct
from contextlib import suppress
from typing import Any

from geopatch.errors import InputError
from geopatch.geometry.crs import Crs
from geopatch.readers.drivers import Drivers, stated_crs

_TEXT, _KEYS, _DOUBLES, _WORDS = 2112, 34735, 34736, 34737  # the records; the last are TIFF tags
_MODEL_KEY, _PROJECTED_KEY, _HEIGHT_UNIT_KEY = 1024, 3072, 4099
_HEIGHT_UNITS = {9001: "m", 9002: "ft", 9003: "US ft"}  # by their EPSG codes
_UNIT_CODES = {1.0: 9001, 0.3048: 9002, 0.3048006: 9003}  # by their lengths in metres
_HEIGHT_UNIT = re.compile(r'(?:VERT_?CR?S\[|",\s*up\b).*?UNIT\["[^"]*",\s*(\d+\.?\d*)', re.DOTALL)
_TIFF_TYPES = {_KEYS: (3, 2), _DOUBLES: (12, 8), _WORDS: (2, 1)}  # and their sizes in bytes


def crs_and_height_unit(header: Any, drivers: Drivers) -> tuple[Crs | None, str | None]:
    """The horizontal CRS and the unit of Z, each None unless laspy's header states a known one."""
    records = {
        each.record_id: each.record_data_bytes()
        for each in (*header.vlrs, *(header.evlrs or ()))
        if each.user_id == "LASF_Projection"
    }
    text = records.get(_TEXT, b"").strip(b"\0 ").decode(errors="replace")
    # A file may have both, and then says which one counts.
    if text and (header.global_encoding.wkt or _KEYS not in records):
        with suppress(InputError):
            metres = _HEIGHT_UNIT.search(text)
            code = _UNIT_CODES.get(round(float(metres[1]), 7), 0) if metres else 0
            return stated_crs(text, drivers), _HEIGHT_UNITS.get(code)
    if _KEYS not in records:
        return None, None
    keys = _keys(records[_KEYS])
    records[_KEYS] = b"".join(struct.pack("<4H", *key) for key in ((1, 1, 0, len(keys)), *keys))
    unit = next((_HEIGHT_UNITS.get(key[3]) for key in keys if key[0] == _HEIGHT_UNIT_KEY), None)
    # laspy reads only EPSG codes, and takes a projection that has none for its datum's degrees.
    with suppress(InputError):
        return stated_crs(drivers.crs_of_tiff(_one_cell_tiff(records)), drivers), unit
    return None, unit


def _keys(directory: bytes) -> list[tuple[int, ...]]:
    """The keys in order. LAS writers pad them with zeros, and leave out the kind of model."""
    entries = struct.iter_unpack("<4H", directory[8 : len(directory) // 8 * 8])
    keys = {key[0]: key for key in entries if key[0]}
    keys.setdefault(_MODEL_KEY, (_MODEL_KEY, 0, 1, 1 if _PROJECTED_KEY in keys else 2))
    return sorted(keys.values())


def _one_cell_tiff(records: dict[int, bytes]) -> bytes:
    # Width, height, bits, black at zero, and the place and the size of the cell.
    plain = {256: 1, 257: 1, 258: 8, 262: 1, 273: 8, 279: 1}
    entries = [struct.pack("<HHII", tag, 4, 1, number) for tag, number in plain.items()]
    data = b"\0" * 8
    for tag, (kind, size) in _TIFF_TYPES.items():
        if content := records.get(tag):
            content = content.replace(b"\0", b"|") + b"\0" * 5 if tag == _WORDS else content
            entries.append(struct.pack("<HHII", tag, kind, len(content) // size, 8 + len(data)))
            data += content + b"\0" * (len(content) % 2)
    directory = struct.pack("<H", len(entries)) + b"".join(entries) + b"\0" * 4
    return b"II*\0" + struct.pack("<I", 8 + len(data)) + data + directory
