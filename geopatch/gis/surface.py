"""The rasters that `geopatch.krige` and `geopatch.simulate` return."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from geopatch.arrays import Floats
from geopatch.diagnostics.variogram import Lag, variogram
from geopatch.errors import InputError
from geopatch.geometry.grid import Bounds
from geopatch.gis.call import Call
from geopatch.gis.netcdf import to_dataset
from geopatch.gis.writers import features_frame
from geopatch.jobs.kriged_map import KrigedMap
from geopatch.jobs.products import Gridded
from geopatch.jobs.simulate import Simulation

_CELLS_KEPT = 4_000_000  # a map that is drawn stays in memory up to this size
_Map = TypeVar("_Map", bound=Gridded)


class _Bands(Generic[_Map]):
    """Named bands on a grid. Their cells are computed when first read, or streamed to a file."""

    def __init__(self, call: Call, source: _Map) -> None:
        self._call, self._map = call, source

    def __repr__(self) -> str:
        (height, width), value = self.shape, self._map.samples.survey.value_name
        return f"<{type(self).__name__} of {value!r}, {width} x {height} cells>"

    def __getitem__(self, band: str) -> Floats:
        """The band whose name is `band`, as (rows, columns) with north at the top.

        In a cube, the axes of `slices` come first.

        >>> raster[raster.bands[0]].shape
        (8, 10)
        """
        return dict(zip(self.bands, self._by_band))[band]

    @property
    def _by_band(self) -> Floats:
        values = self._map.values.reshape(*self._map.contents.shape, -1, *self.shape)
        return np.moveaxis(values, -3, 0)

    @property
    def slices(self) -> dict[str, list[Any]]:
        """For a cube, the levels of each further axis. Dates are ISO text."""
        axes = self._map.contents.axes
        return {axis.name: axis.labels() if axis.dated else list(axis.levels) for axis in axes}

    @property
    def classes(self) -> list[str]:
        """For a map of classes, their names. The first has the number 1."""
        return list(self._map.contents.classes)

    @property
    def bands(self) -> list[str]:
        """The names of the bands, such as `mean`, `quantile_0.05` or `realization_1`."""
        return list(self._map.band_names)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self._map.target.grid.height, self._map.target.grid.width

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north, in the units of the CRS."""
        return self._map.target.grid.bounds

    @property
    def transform(self) -> Any:
        """The affine transform from (column, row), as rasterio has it."""
        from rasterio import Affine

        return Affine(*self._map.target.grid.affine)

    @property
    def crs(self) -> Any:
        """A `pyproj.CRS`, or None."""
        import pyproj

        crs = self._map.target.crs
        return crs and pyproj.CRS(crs.definition)

    @property
    def samples(self) -> Any:
        """A GeoDataFrame with each sample's track, levelled value, z-score and weight."""
        return features_frame(self._map.sample_points())

    def save(self, path: Any, *, overwrite: bool = False) -> None:
        """Write what the command writes, all or none: the raster, and a map's two files beside it.

        - `path`: a GeoTIFF or, by its ending, NetCDF (`.nc`), an ESRI grid (`.asc`) or a Surfer
          grid (`.grd`).
        - `overwrite` (default: False): whether it may replace existing files.

        >>> raster.save("map.tif")
        """
        self._call.write(self._map, self._call.outputs_for(overwrite, output=path))

    to_geotiff = save

    def to_xarray(self) -> Any:
        """Return an xarray Dataset with a variable for each band, and a CRS that rioxarray reads.

        >>> dict(raster.to_xarray()[raster.bands[0]].sizes)
        {'y': 8, 'x': 10}
        """
        target, contents = self._map.target, replace(self._map.contents, history=self._call.command)
        return to_dataset(self._map.values, target.grid, target.crs, contents)


class Realizations(_Bands[Simulation]):
    """Equally likely maps, made by `simulate`. They are drawn when first read or saved.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:32633", "kernel": "exponential(sill=1, range=50)"}
    >>> raster = geopatch.simulate(wells, "v", 2, resolution=10, bounds=(0, 0, 100, 80), **known)
    >>> raster.bands
    ['realization_1', 'realization_2']
    """

    @property
    def values(self) -> Floats:
        """All the maps, as (realizations, rows, columns) in the value's unit.

        In a cube, the axes of `slices` follow the first.
        """
        return self._by_band


class Surface(_Bands[Any]):
    """A kriged map, made by `krige`. Its cells are computed when first read, or streamed to a file.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:32633", "kernel": "exponential(sill=1, range=50)"}
    >>> raster = geopatch.krige(wells, "v", resolution=10, bounds=(0, 0, 100, 80), **known)
    >>> raster
    <Surface of 'v', 10 x 8 cells>
    """

    def _repr_html_(self) -> str | None:
        from geopatch.report.page import notebook_view

        can_be_judged = isinstance(self._map, KrigedMap) and self._map.has_all_points
        return notebook_view(self._for_drawing()) if can_be_judged else None

    @property
    def mean(self) -> Floats:
        """The kriged mean, as (rows, columns) in the value's unit."""
        return self["mean"]

    @property
    def variance(self) -> Floats:
        """The kriging variance, as (rows, columns) in the square of the value's unit."""
        return self["variance"]

    @property
    def seams(self) -> Any:
        """A GeoDataFrame of the seams between patches, with their mismatch."""
        return self._frame("seams")

    @property
    def patches(self) -> Any:
        """A GeoDataFrame of the patches."""
        return self._frame("patches")

    @property
    def stitches(self) -> Any:
        """A GeoDataFrame of the stitches."""
        return self._frame("stitches")

    @property
    def contours(self) -> Any:
        """A GeoDataFrame of the mean's contours, with `level`, as `interval` or `levels` ask."""
        if not self._map.samples.survey.is_amount:
            raise InputError("Contours need amounts. Classes and directions have no order.")
        return features_frame(self._for_drawing().contours)

    @property
    def record(self) -> dict[str, Any]:
        """What `map.json` holds: the kernel, counts, scores, warnings and timings."""
        return self._map.record()

    def _frame(self, name: str) -> Any:
        import geopandas

        batches = list(self._map.products()["seams"]()[0][name].batches())
        shapes = [shape for each in batches for shape in each.wkb]
        fields = {
            key: np.concatenate([n.fields[key] for n in batches]) for key in batches[0].fields
        }
        geometry = geopandas.GeoSeries.from_wkb(shapes, crs=self.crs)
        return geopandas.GeoDataFrame(fields, geometry=geometry)

    def _for_drawing(self) -> Any:
        height, width = self.shape
        if height * width * len(self._map.slices()) <= _CELLS_KEPT:
            _ = self._map.values  # so that saving the map does not compute it again
        return self._map

    def variogram(self, edges: Any = None) -> Any:
        """Return a DataFrame of the samples' variogram and the model's, overall and by direction.

        Its columns are `direction`, `distance`, `pairs`, `semivariance` and `model`.

        - `edges` (default: None): the distances between its classes, in the unit of the kernel's
          range. By default they follow the spacing and the extent of the samples.

        >>> "semivariance" in raster.variogram(edges=[0, 60, 120])
        True
        """
        import pandas

        if not self._map.samples.survey.is_amount:
            raise InputError("A variogram needs amounts, and not classes or directions.")
        return pandas.DataFrame(variogram(self._map.conditioned(), edges), columns=Lag._fields)

    def plot(self) -> Any:
        """Draw the mean and the standard deviation in a new pyplot figure, and return it.

        >>> raster.plot().savefig("map.png", dpi=50)
        """
        from matplotlib import pyplot

        from geopatch.report.maps import main_figure

        return main_figure(self._for_drawing(), pyplot.figure(layout="none"))

    def to_report(self, path: Any, *, overwrite: bool = False) -> None:
        """Write the report: one HTML page with the maps, their checks and the model.

        - `path`: the page, which ends in `.html`.
        - `overwrite` (default: False): whether it may replace existing files.

        >>> raster.to_report("map.html")
        """
        outputs = self._call.outputs_for(overwrite, report=path)
        self._call.write(self._for_drawing(), outputs)
