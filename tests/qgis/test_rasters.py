"""The plugin's rasters of each kind and format: the same files as the command's, and styled."""

from dataclasses import asdict, astuple

import numpy as np
import pytest
import rasterio
import xarray

from tests.qgis import maps
from tests.rasters import made
from tests.surveys import EAST, KERNEL, NORTH, UTM

ENDINGS = ["tif", "nc", "asc", "grd"]
MIDDLE = made.GRID.west + 1000, made.GRID.north - 1000
DARKEST, LIGHTEST = "#440154", "#fde725"


@pytest.fixture
def given(points):
    return {"INPUT": points, "VALUE": "v", "KERNEL": KERNEL}


@pytest.fixture
def write(qgis, tmp_path):
    def written(name, contents, cells=None):
        np.save(tmp_path / "cells.npy", made.cells_of(contents) if cells is None else cells)
        grid = astuple(made.GRID)[:6]
        qgis.write_map(tmp_path / name, tmp_path / "cells.npy", grid, UTM, asdict(contents))
        return tmp_path / name

    return written


@pytest.mark.parametrize("kind", made.KINDS)
def test_netcdf_is_the_same_as_the_commands(write, tmp_path, kind):
    made.write(tmp_path / "command.nc", made.KINDS[kind], crs=UTM)
    files = write("plugin.nc", made.KINDS[kind]), tmp_path / "command.nc"
    ours, theirs = (xarray.load_dataset(file).drop_vars("spatial_ref") for file in files)
    xarray.testing.assert_identical(ours, theirs)
    assert kind != "cube" or made.cf_faults(files[0]) == []


@pytest.mark.parametrize("ending", ENDINGS)
def test_classes_load_with_their_names(qgis, write, ending):
    path = write(f"soil.{ending}", made.CLASSES, np.full((5, 258, 260), 3))
    top, *others = qgis.layers()
    assert tuple(name for _, name, _ in top["classes"]) == made.SOILS
    assert qgis.colour_at(*MIDDLE) == top["classes"][2][2]
    assert [each["name"] for each in others] == [f"m probability_{name}" for name in made.SOILS]
    assert {(each["ramp"][0][0], each["ramp"][-1][0]) for each in others} == {(0, 1)}
    if ending in ("asc", "grd"):  # for a single band, QGIS needs only the colour table
        path.with_suffix(".qml").unlink()
    qgis.open_file(f'NETCDF:"{path}":class' if ending == "nc" else path)
    assert qgis.layers()[0]["classes"][-4:] == top["classes"]


def test_a_direction_that_the_command_wrote_has_a_cyclic_ramp(qgis, tmp_path):
    made.write(tmp_path / "wind.tif", made.WIND)
    qgis.open_file(tmp_path / "wind.tif")
    first, *middle, last = qgis.layers()[0]["ramp"]
    assert (first[0], last[0]) == (0, 360) and first[1] == last[1] not in dict(middle).values()


@pytest.mark.parametrize("ending", ["tif", "nc"])
def test_a_cube_follows_the_temporal_controller(qgis, write, ending):
    cells = np.zeros((4, 3, 2, 258, 260))
    cells[0, 1] = cells[3] = 1  # the second day of the first depth
    write(f"cube.{ending}", made.CUBE, cells.reshape(-1, 258, 260))
    if qgis.version() < 33800:
        assert qgis.layers()[0]["name"] == "m mean depth (cm)=15 date=2019-04-14"
        return
    assert qgis.layers()[0]["name"] == "m mean depth (cm)=15"
    colours = [qgis.colour_at(*MIDDLE, f"2019-04-{day}T12:00:00Z") for day in (14, 15, 16, 17)]
    assert colours == [DARKEST, LIGHTEST, LIGHTEST, DARKEST]


def test_a_cube_that_the_command_wrote_opens_as_a_mesh_in_time(qgis, tmp_path):
    made.write(tmp_path / "ozone.nc", made.TIMES)
    assert qgis.mesh_times(tmp_path / "ozone.nc") == ["2019-04-14", "2019-04-17"]


@pytest.mark.parametrize("ending", ENDINGS)
def test_each_band_loads_styled(qgis, given, tmp_path, ending):
    given.update(SD=True, BELOW="5.5", RESOLUTION=50, MASK_HULL=True, UNITS="m")
    qgis.succeed("krige", **given, OUTPUT=tmp_path / "plain.tif")
    assert not qgis.run("krige", given | {"OUTPUT": tmp_path / f"m.{ending}"}, True)["error"]
    ramps = {each["name"]: (each["ramp"][0][0], each["ramp"][-1][0]) for each in qgis.layers()}
    bands = maps.bands(tmp_path / "plain.tif")
    assert list(ramps) == [f"m {band}" for band in bands] and ramps["m below_5.5"] == (0, 1)
    for band in ("mean", "sd"):
        assert ramps[f"m {band}"] == pytest.approx(np.nanquantile(bands[band], (0.01, 0.99)))
    with rasterio.open(tmp_path / "plain.tif") as raster:
        assert raster.units == ("m", "m^2", "m", "1")


def test_netcdf_has_the_very_axes_of_like(qgis, given, tmp_path):
    like = made.model_grid(tmp_path / "like.nc", 1)
    qgis.succeed("krige", **given, LIKE=tmp_path / "like.nc", OUTPUT=tmp_path / "m.nc")
    mean, _ = xarray.align(xarray.load_dataset(tmp_path / "m.nc")["mean"], like, join="exact")
    np.testing.assert_array_equal(mean.isnull(), like.isnull())


def test_a_raster_is_a_mask(qgis, given, tmp_path):
    cells = np.random.default_rng(0).choice([-9, 0, 1], (1, 6, 8)).astype("int16")
    place = {"transform": rasterio.Affine(50, 0, EAST, 0, -50, NORTH + 300), "nodata": -9}
    with rasterio.open(
        tmp_path / "mask.tif", "w", "GTiff", 8, 6, 1, dtype="int16", **place
    ) as mask:
        mask.write(cells)
    given.update(MASK_RASTER=tmp_path / "mask.tif", RASTER_CRS=UTM, RESOLUTION=50)
    assert not qgis.succeed("krige", **given, OUTPUT=tmp_path / "m.tif")["warnings"]
    np.testing.assert_array_equal(
        np.isfinite(maps.bands(tmp_path / "m.tif")["mean"]), cells[0] == 1
    )
