"""The `Host` of the command line and Python: pyogrio, pyproj, rasterio and shapely."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

from geopatch.gis import projections, rasters, shapes, sources, writers
from geopatch.gis.frames import FrameTable
from geopatch.jobs.declarations.common import FEATURES
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.settings import Settings
from geopatch.running import Progress, Runner
from geopatch.tables.table import Table


class Libraries:
    """See `geopatch.jobs.host.Host`."""

    parse_crs = staticmethod(projections.parse_crs)
    transform = staticmethod(projections.transform)
    read_table = staticmethod(sources.read_table)
    read_shapes = staticmethod(shapes.read_shapes)
    read_lines = staticmethod(shapes.read_lines)
    union = staticmethod(shapes.union)
    open_raster = staticmethod(rasters.open_raster)
    create_raster = staticmethod(rasters.create_raster)

    def read_fields(self, source: Any) -> Table:
        frame = shapes.polygon_frame(source)
        return FrameTable(frame.drop(columns=frame.active_geometry_name))

    def check_output(self, kind: str, path: Any) -> None:
        if kind == "raster":
            rasters.check_raster_name(path)
        elif kind in FEATURES:
            writers.check_table_name(path)

    def write_features(self, features: Features, path: Any, name: str) -> None:
        writers.write_features(features, path)

    def versions(self) -> dict[str, str]:
        """The versions of the libraries that this process has loaded."""
        names = ("rasterio", "pyproj", "pyogrio", "shapely")
        found = {name: sys.modules[name].__version__ for name in names if name in sys.modules}
        if "rasterio" in found:
            found["gdal"] = sys.modules["rasterio"].__gdal_version__
        return found


def new_job(
    settings: Settings,
    progress: Progress | None = None,
    client: Any = None,
    asked: Iterable[str] = (),
) -> Job:
    """A job that reads and writes with these libraries."""
    return Job(
        Libraries(),
        settings,
        Runner(settings.running.threads, progress, client),
        asked=frozenset(asked),
    )
