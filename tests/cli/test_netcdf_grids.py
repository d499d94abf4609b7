"""NetCDF grids are placed rightly, as covariates, as --like and as outputs."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray

import geopatch
from geopatch.gis.rasters import open_raster
from tests.rasters import made
from tests.surveys import EAST, KERNEL, NORTH, layer, survey

netCDF4 = pytest.importorskip("netCDF4")
UNITS = ({"units": "degrees_east"}, {"units": "degree_N"})
NAMES = ({"standard_name": "longitude"}, {"standard_name": "latitude"})


def global_grid(path, attributes):
    """Longitudes from 0 to 360 and no CRS, as in ERA5. A cell holds its own longitude."""
    axes = {"lon": np.arange(0.0, 360), "lat": np.arange(90.0, -91, -1)}
    with netCDF4.Dataset(path, "w") as file:
        for (name, values), said in zip(axes.items(), attributes):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
            file[name].setncatts(said)
        file.createVariable("t", "f4", ("lat", "lon"))[:] = np.tile(axes["lon"], (181, 1))
    return path


def stations(crs):
    lon, lat = np.meshgrid(np.arange(-6.0, 4), np.arange(48.0, 54))
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    return pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "v": 2 * (lon.ravel() % 360)})


@pytest.mark.parametrize(("crs", "attributes"), [(4326, UNITS), (32630, UNITS), (32630, NAMES)])
def test_longitudes_to_360_reach_the_western_hemisphere(shell, tmp_path, crs, attributes):
    grid = global_grid(tmp_path / "era.nc", attributes)
    options = {"crs": f"EPSG:{crs}", "kernel": KERNEL, "max_distance": 200 if crs == 4326 else 2e5}
    result = shell.krige(stations(crs), covariate=f"t={grid}", like=grid, **options)
    assert result.record["points_used"] == 60 and result.crs == "EPSG:4326"
    assert result.at([355, 2], [50, 50]) == pytest.approx([710, 4], abs=0.01)


def test_a_rotated_pole_is_not_taken_for_longitude_and_latitude(tmp_path):
    rotated = [
        {"standard_name": f"grid_{name}", "units": "degrees", "axis": axis}
        for name, axis in (("longitude", "X"), ("latitude", "Y"))
    ]
    assert open_raster(global_grid(tmp_path / "rotated.nc", rotated)).crs is None


@pytest.mark.parametrize("number", [np.float64, np.float32, np.int64])
def test_numpy_numbers_give_the_same_geotransform(tmp_path, number):
    bounds = np.array([EAST, NORTH, EAST + 900, NORTH + 600], dtype=number)
    surface = geopatch.krige(
        layer(survey()), "v", kernel=KERNEL, resolution=number(50), bounds=bounds
    )
    surface.to_geotiff(tmp_path / "map.nc")
    with netCDF4.Dataset(tmp_path / "map.nc") as file:
        stated = list(map(float, file["spatial_ref"].GeoTransform.split()))
    with rasterio.open(f"NETCDF:{tmp_path / 'map.nc'}:mean") as raster:
        assert stated == list(raster.transform.to_gdal()) == [EAST, 50, 0, NORTH + 600, 0, -50]


@pytest.mark.parametrize(("step", "west"), [(1, -6), (-1, -6), (-1, 348)])
def test_a_map_has_the_very_axes_of_like(tmp_path, step, west):
    like = made.model_grid(tmp_path / "like.nc", step, west)
    options = {"crs": "EPSG:4326", "kernel": "exponential(sill=1, range=300000) + nugget(sill=1)"}
    surface = geopatch.krige(
        stations(4326).eval("v = y"), "v", like=tmp_path / "like.nc", **options
    )
    surface.save(tmp_path / "map.nc")
    assert made.cf_faults(tmp_path / "map.nc") == []
    for dataset in (xarray.load_dataset(tmp_path / "map.nc"), surface.to_xarray()):
        mean, _ = xarray.align(dataset["mean"], like, join="exact")
        np.testing.assert_array_equal(mean.isnull(), like.isnull())
        np.testing.assert_array_equal(mean[::-step], surface.mean)
    with rasterio.open(f"NETCDF:{tmp_path / 'map.nc'}:mean") as raster:
        np.testing.assert_array_equal(raster.read(1), surface.mean)
