"""NetCDF files as xarray, GDAL, pyproj and a CF checker see them."""

import json
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
import xarray

from geopatch import DataWarning
from geopatch.geometry.grid import Grid
from geopatch.gis.netcdf import to_dataset
from geopatch.gis.projections import parse_crs
from geopatch.jobs.contents import Axis
from geopatch.rasters.cf_mapping import grid_mapping
from tests.rasters import made

SMALL = Grid(10, 50, 1, 1, 5, 4)
pytestmark = pytest.mark.filterwarnings("ignore:::compliance_checker")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "map.nc"


@pytest.mark.parametrize("kind", made.KINDS)
def test_a_file_passes_the_checker_and_equals_the_dataset(path, kind):
    cells = made.write(path, made.KINDS[kind])
    assert made.cf_faults(path) == []
    dataset = to_dataset(cells, made.GRID, parse_crs(32633), made.KINDS[kind])
    xarray.testing.assert_identical(xarray.load_dataset(path, decode_coords="all"), dataset)


@pytest.mark.parametrize("code", [4326, 28992, 3031, 2263, 3035, 5070])
def test_each_crs_passes_the_checker(path, code):
    made.write(path, made.TIMES, grid=SMALL, crs=code)
    assert made.cf_faults(path) == []
    with rasterio.open(f"NETCDF:{path}:mean") as raster:
        assert raster.crs.to_epsg() == code and raster.bounds == SMALL.bounds


@pytest.mark.parametrize(
    ("code", "metres"),
    [(each, 0.01) for each in (32633, 27700, 3031, 3413, 32661, 2154, 3035, 5070, 6933, 3857)]
    + [(28992, 10)],
)
def test_the_parameters_alone_give_the_projection(code, metres):
    said = grid_mapping(parse_crs(code))
    true = pyproj.CRS(code)
    west, south, east, north = true.area_of_use.bounds
    place = west + (east - west) / 3, south + (north - south) / 3
    found = pyproj.Proj(pyproj.CRS.from_cf(said))(*place)
    assert found == pytest.approx(pyproj.Proj(true)(*place), abs=metres)


def test_a_cube_has_real_axes_in_the_order_of_cf(path):
    cells = made.write(path, made.CUBE).reshape(4, 3, 2, 258, 260)
    cube = xarray.load_dataset(path)
    assert cube["mean"].dims == ("time", "depth_cm", "y", "x")
    assert cube.depth_cm.values.tolist() == [5, 15, 30, 60] and (cube.date == cube.time).all()
    assert (cube.depth_cm.units, cube.depth_cm.positive) == ("cm", "down")
    found = cube["variance"].sel(time="2019-04-17", depth_cm=15)
    np.testing.assert_array_equal(found, cells[0, 2, 1])


def test_a_flat_map_says_where_it_lies(path):
    made.write(path, made.FLAT, grid=SMALL)
    mean = xarray.load_dataset(path)["mean"]
    assert mean.dims == ("y", "x") and mean.z_m == 2
    assert mean.time == np.datetime64("1970-01-01T16:48")


def test_a_depth_with_no_unit_is_not_put_in_metres_silently(path):
    with pytest.warns(DataWarning, match="depth_cm"):
        made.write(path, replace(made.PLAIN, axes=(Axis("depth", (1, 2)),)), grid=SMALL)
    assert made.cf_faults(path) == []


def test_the_variables_name_the_value_and_its_units(path):
    made.write(path, made.PLAIN, grid=SMALL)
    dataset = xarray.load_dataset(path, decode_coords="all")
    assert {name: (each.long_name, each.units) for name, each in dataset.items()} == {
        "mean": ("zinc", "mg/kg"),
        "variance": ("variance of zinc", "(mg/kg)^2"),
        "sd": ("standard deviation of zinc", "mg/kg"),
        "below_5": ("probability that zinc is below 5", "1"),
    }


def test_realizations_have_an_axis_and_keep_their_own_variables(path):
    cells = made.write(path, made.DRAWS)
    dataset = xarray.load_dataset(path)
    np.testing.assert_array_equal(dataset["zinc_Zn"].sel(realization=2), cells[1::2])
    np.testing.assert_array_equal(dataset["realization_2"], cells[1::2])


@pytest.mark.parametrize("name", ["x", "Mean", "realization", "realization_1", "a/b", "3", "ж"])
def test_no_name_of_a_value_or_an_axis_collides(path, name):
    contents = replace(made.DRAWS, value=name, axes=(Axis(name, (1, 2)),))
    cells = made.write(path, contents, grid=SMALL)
    dataset = xarray.load_dataset(path, decode_coords="all")
    assert len(dataset.data_vars) == 3 and len(dataset.dims) == 4
    np.testing.assert_array_equal(dataset["realization_1"], cells[::2])


def test_classes_are_flags_and_keep_their_names(path):
    cells = made.write(path, made.CLASSES, grid=SMALL)
    dataset = xarray.load_dataset(path)
    assert dataset["class"].flag_values.tolist() == [1, 2, 3, 4]
    assert dataset["class"].flag_meanings == "sandy_loam sandy_loam_2 clay_silt_s class_4"
    assert tuple(json.loads(dataset["class"].class_names)) == made.SOILS
    assert dataset["probability_4"].long_name == "probability that soil is глина"
    np.testing.assert_array_equal(dataset["probability_sandy_loam_2"], cells[2])


@pytest.mark.parametrize(
    "source",
    [
        "postgresql://ann:sesame@host/wells",
        "'PG:dbname=wells password=sesame user=ann'",
        "\"PG:dbname=wells password='open sesame' user=ann\"",
        r"'dbname=\'wells\' password=\'open sesame\' user=ann'",
        """'PG:password='"'"'open sesame'"'"' dbname=wells'""",
        "MSSQL:server=host;PWD=sesame;database=wells",
        "ODBC:ann/sesame@wells",
        "/vsicurl/https://host/wells.csv?sig=sesame&v=2",
    ],
)
def test_the_history_holds_no_password(source):
    contents = replace(made.PLAIN, history=f"geopatch krige {source} --value zinc")
    history = to_dataset(made.cells_of(contents, SMALL), SMALL, None, contents).history
    assert "sesame" not in history and "wells" in history and history.endswith("--value zinc")
