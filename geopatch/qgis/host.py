"""The `Host` of the plugin: QGIS's feature sources, and the GDAL that QGIS ships."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import Qgis

from geopatch.errors import InputError
from geopatch.geometry.crs import Crs, Transform
from geopatch.geometry.grid import Grid, Raster
from geopatch.jobs.contents import Contents
from geopatch.jobs.host import Features, Lines, Shapes, TileSink
from geopatch.jobs.settings import ReadOptions
from geopatch.qgis import features, geometries, projections, rasters
from geopatch.qgis.chosen import Chosen
from geopatch.qgis.drivers import DRIVERS
from geopatch.qgis.raw_files import RawFile
from geopatch.qgis.requirements import require
from geopatch.qgis.sinks import Sink, rows_of
from geopatch.readers.well_known import with_geometry
from geopatch.running import Runner
from geopatch.tables.table import Table


@dataclass(frozen=True)
class QgisHost:
    """See `geopatch.jobs.host.Host`. `layers` holds the raster layers by their sources.

    `sinks` holds the destinations of features by the names of their outputs.
    """

    transform_context: Any
    layers: Mapping[str, Any]
    sinks: Mapping[str, Sink]
    runner: Runner

    parse_crs = staticmethod(projections.parse_crs)
    union = staticmethod(geometries.union)

    def transform(self, source: Crs, target: Crs) -> Transform:
        return projections.transform(source, target, self.transform_context)

    def read_table(self, source: Any, options: ReadOptions, wanted: Sequence[str]) -> Table:
        if isinstance(source, RawFile):
            return source.read(options, wanted)
        table = features.SourceTable(source, wanted, self.runner)
        return with_geometry(table, wanted, options.axes, DRIVERS)

    def read_shapes(self, source: Any) -> Shapes:
        if isinstance(source, str):  # the source of a raster layer
            raise InputError(f"The layer {source} is a raster.")
        return features.read_shapes(source, self.runner)

    def read_fields(self, source: Any) -> Table:
        names = source.fields.names()
        rows = [each.attributes() for each in source.features(self.runner, "Reading polygons")]
        cells = np.full((len(names), len(rows)), None, dtype=object)
        for column, row in np.ndindex(*cells.shape):
            cells[column, row] = features.plain(rows[row][column])
        return Table(names, dict(enumerate(cells)), np.arange(1, len(rows) + 1))

    def read_lines(self, source: Any) -> Lines:
        return features.read_lines(source, self.runner)

    def open_raster(self, source: Any) -> Raster:
        return rasters.open_raster(self.layers[source])

    def create_raster(
        self, path: Path, grid: Grid, crs: Crs | None, contents: Contents
    ) -> AbstractContextManager[TileSink]:
        return rasters.create_raster(path, grid, crs, contents, self.runner)

    def check_output(self, kind: str, path: Any) -> None:
        if kind == "raster":
            rasters.check_raster_name(path)
        if kind in ("report", "plot"):
            require("matplotlib", kind.upper())
        # QGIS asks before it replaces the raster, but knows nothing of the file beside it.
        if kind == "record" and path.is_file():
            with path.open("rb") as file:
                if b'"points_used"' not in file.read(2**16):
                    raise InputError(
                        f"The map's record would replace {path}, which is something else. "
                        "Move that file, or choose another OUTPUT."
                    )

    def write_features(self, features: Features, path: Path | None, name: str) -> None:
        if features.chosen is not None:
            features = replace(features, source=Chosen(features.source, features.chosen))
        self.sinks[name].write(rows_of(features, self.runner), path)

    def versions(self) -> dict[str, str]:
        return {"qgis": Qgis.version().partition("-")[0], "gdal": gdal.__version__}
