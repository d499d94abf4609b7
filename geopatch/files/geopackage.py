"""A small GeoPackage 1.2 writer for the seam overlay.

It is written by hand because no vector library serves both front ends: the command has pyogrio,
and QGIS has osgeo.ogr. Each would need a writer of its own. Importing pyogrio, which loads pandas
and a second copy of GDAL, also takes a small run from 0.9 to 1.3 s of CPU time. The overlay needs
only three tables of plain geometry, and the tests read them with GDAL.
"""

from __future__ import annotations

import os
import sqlite3
import struct
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.geometry.crs import Crs

_WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
_CUSTOM_SRS = 100_000
_SCHEMA = """
PRAGMA application_id = 1196444487;
PRAGMA user_version = 10200;
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
    column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
"""


@dataclass(frozen=True)
class Rows:
    """Features of one `kind`, with each shape as well-known binary."""

    kind: str
    wkb: list[bytes]
    fields: dict[str, Any]


@dataclass(frozen=True)
class Layer:
    """Features of one `kind`: POINT, MULTILINESTRING or MULTIPOLYGON.

    A shape is a point, a list of (k, 2) lines or a list of polygons, as the kind demands.
    """

    kind: str
    shapes: Any
    fields: dict[str, Any]

    def rows(self) -> Rows:
        """The features as they are stored."""
        return Rows(self.kind, self.wkb(), self.fields)

    def batches(self) -> Iterator[Rows]:
        """All the features, as one batch."""
        yield self.rows()

    def wkb(self) -> list[bytes]:
        """Each shape as well-known binary."""
        if self.kind == "POINT":
            points = np.ones(len(self.shapes), dtype="u1, <u4, (2,)<f8")
            points["f2"] = self.shapes
            return list(points.view("V21").tolist())
        if self.kind == "MULTILINESTRING":
            return [_nest(5, [b"\1\2\0\0\0" + _line(line) for line in s]) for s in self.shapes]
        return [_nest(6, [_nest(3, list(map(_line, rings))) for rings in s]) for s in self.shapes]


class SpooledLayer:
    """A layer that comes in batches, and is too large to keep. They wait in a temporary file."""

    def __init__(self, kind: str) -> None:
        self.kind, self._file = kind, tempfile.TemporaryFile()  # noqa: SIM115
        self._stored: dict[int, tuple[int, list[str]]] = {}
        weakref.finalize(self, self._file.close)

    def add(self, rank: int, rows: Rows) -> None:
        """Keep a batch. `rank` is its place among the others."""
        self._stored[rank] = self._file.seek(0, os.SEEK_END), list(rows.fields)
        ends = np.cumsum([0, *map(len, rows.wkb)])
        for array in (ends, np.frombuffer(b"".join(rows.wkb), np.uint8), *rows.fields.values()):
            np.save(self._file, array)

    def batches(self) -> Iterator[Rows]:
        """Each batch in turn."""
        for _, (start, names) in sorted(self._stored.items()):
            self._file.seek(start)
            ends, shapes = np.load(self._file).tolist(), np.load(self._file).tobytes()
            wkb = [shapes[first:stop] for first, stop in zip(ends, ends[1:])]
            yield Rows(self.kind, wkb, {name: np.load(self._file) for name in names})


def _line(vertices: Floats) -> bytes:
    return struct.pack("<I", len(vertices)) + np.asarray(vertices, dtype="<f8").tobytes()


def _nest(code: int, members: Sequence[bytes]) -> bytes:
    return struct.pack("<BII", 1, code, len(members)) + b"".join(members)


def write_geopackage(
    path: Path, layers: Mapping[str, Layer | SpooledLayer], crs: Crs | None
) -> None:
    """Write a new file. The names of layers and fields are the program's own, never a user's."""
    try:
        with closing(sqlite3.connect(path)) as database:
            database.executescript(_SCHEMA)
            srs = _add_systems(database, crs)
            for name, layer in layers.items():
                for rank, rows in enumerate(layer.batches()):
                    if not rank:
                        _add_table(database, name, rows, srs)
                    _add_rows(database, name, rows, srs)
            database.commit()
    except sqlite3.OperationalError as error:
        raise OSError(str(error)) from error


def _add_systems(database: sqlite3.Connection, crs: Crs | None) -> int:
    systems = [
        ("Undefined Cartesian SRS", -1, "NONE", -1, "undefined"),
        ("Undefined geographic SRS", 0, "NONE", 0, "undefined"),
        ("WGS 84", 4326, "EPSG", 4326, _WGS84),
    ]
    if crs is None:
        systems.append(("Undefined SRS", 99_999, "GDAL", 99_999, 'LOCAL_CS["Undefined SRS"]'))
    elif crs.epsg:
        systems.append((crs.name, crs.epsg, "EPSG", crs.epsg, crs.wkt))
    else:
        systems.append((crs.name, _CUSTOM_SRS, "NONE", _CUSTOM_SRS, crs.wkt))
    database.executemany(
        "INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?,?,?,?,?,'')", systems
    )
    return systems[-1][1]


def _add_table(database: sqlite3.Connection, name: str, layer: Rows, srs: int) -> None:
    declared = ["fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL", f"geom {layer.kind}"]
    for field, values in layer.fields.items():
        declared.append(f'"{field}" {"INTEGER" if values.dtype.kind == "i" else "REAL"}')
    database.execute(f"CREATE TABLE {name} ({', '.join(declared)})")
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
        "VALUES (?, 'features', ?, ?)",
        (name, name, srs),
    )
    database.execute(
        "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, ?, 0, 0)", (name, layer.kind, srs)
    )


def _add_rows(database: sqlite3.Connection, name: str, layer: Rows, srs: int) -> None:
    header = struct.pack("<2sBBi", b"GP", 0, 1, srs)
    columns = [values.tolist() for values in layer.fields.values()]
    database.executemany(
        f"INSERT INTO {name} VALUES (NULL, ?{', ?' * len(columns)})",  # nosec B608
        zip([header + shape for shape in layer.wkb], *columns),
    )
