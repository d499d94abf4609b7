"""What a front end supplies to the jobs: its readers, its CRS transforms and its writers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from geopatch.arrays import Floats, Indices
from geopatch.geometry.crs import Crs, Projections
from geopatch.geometry.grid import Grid, Raster, Window
from geopatch.geometry.polygons import Polygon
from geopatch.jobs.contents import Contents
from geopatch.jobs.settings import ReadOptions
from geopatch.tables.locations import Locations
from geopatch.tables.table import Table

TileSink = Callable[[Window, Floats, int], None]
"""Given a window, its (bands, rows, columns) values and the index of the first plane, from 0."""


@dataclass(frozen=True)
class Shapes:
    """A polygon layer: for each feature its polygons, none if its geometry is empty."""

    features: list[list[Polygon]]
    crs: Crs | None


@dataclass(frozen=True)
class Lines:
    """Every line of a layer and every ring of its polygons, each (k, 2)."""

    paths: list[Floats]
    crs: Crs | None


@dataclass(frozen=True)
class Features:
    """The product that is a layer or a table: columns, and the rows' `places` if they are points.

    With a `source`, the columns extend the rows of that input. `table` is what `read_table` made
    of it, or None if it was read as polygons. With `lines`, each row is one of those, and the
    column `height` is its Z in a format that keeps no fields. With `chosen`, only those rows of
    the source are kept, in that order, and the columns and places are theirs alone.
    """

    columns: dict[str, Any]
    places: Locations | None = None
    source: Any = None
    table: Table | None = None
    lines: Lines | None = None
    height: str | None = None
    chosen: Indices | None = None


class Host(Projections, Protocol):
    """The GIS libraries of a front end. A `source` is whatever its readers take.

    Each method raises `InputError` for a source at fault, and `OSError` if writing fails.
    """

    def read_table(self, source: Any, options: ReadOptions, wanted: Sequence[str]) -> Table:
        """A point layer or a table. `wanted` names the fields that will be asked for."""

    def read_shapes(self, source: Any) -> Shapes:
        """A polygon layer."""

    def read_fields(self, source: Any) -> Table:
        """The fields of a polygon layer, with a row for each feature of `read_shapes`."""

    def read_lines(self, source: Any) -> Lines:
        """A layer of lines or polygons."""

    def open_raster(self, source: Any) -> Raster:
        """A raster, to be read in windows."""

    def create_raster(
        self, path: Path, grid: Grid, crs: Crs | None, contents: Contents
    ) -> AbstractContextManager[TileSink]:
        """A float32 raster with nodata NaN, complete with its overviews when the block ends."""

    def check_output(self, kind: str, path: Any) -> None:
        """Refuse, before any work, a file that cannot be written as this kind of output."""

    def write_features(self, features: Features, path: Path | None, name: str) -> None:
        """Write the output `name` to a staged file or, without one, where the user asked."""

    def union(self, rings: Sequence[Floats], margin: float = 0.0) -> list[Polygon]:
        """The area that some rings cover together, grown by `margin`."""

    def versions(self) -> dict[str, str]:
        """The versions of the libraries, for the run's record."""
