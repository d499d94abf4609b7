"""ESRI ASCII and Surfer grids, as GDAL reads them."""

import tracemalloc

import numpy as np
import pytest
import rasterio

import geopatch
from geopatch import InputError
from geopatch.geometry.grid import Grid
from geopatch.gis.rasters import create_raster
from geopatch.jobs.contents import Axis, Contents
from tests.rasters import made
from tests.surveys import KERNEL, UTM, layer, survey

both = pytest.mark.parametrize("ending", ["asc", "grd"])


def read(path):
    with rasterio.open(path) as raster:
        return raster.read(1, masked=True).astype("f4").filled(np.nan)


def krige(output, points=None, **options):
    points = layer(survey()) if points is None else points
    return geopatch.krige(points, "v", kernel=KERNEL, resolution=100, output=output, **options)


@both
@pytest.mark.parametrize("height", [10, 7.5])
def test_every_band_comes_back_exactly(tmp_path, ending, height):
    grid = Grid(500_000.1, 5_000_000, 10, height, 260, 258)
    cells = made.cells_of(made.PLAIN, grid)
    cells[0, 5, :3] = -9999, 1e-30, -2e30
    made.write(tmp_path / f"m.{ending}", made.PLAIN, cells, grid)
    for band, plane, name in zip(made.PLAIN.bands, cells, ("m", "m_variance", "m_sd", "m_below_5")):
        np.testing.assert_array_equal(read(tmp_path / f"{name}.{ending}"), plane)
        with rasterio.open(tmp_path / f"{name}.{ending}") as raster:
            assert raster.bounds == pytest.approx(grid.bounds, abs=1e-6)
            assert raster.crs.to_epsg() == 32633 and raster.descriptions == (band,)


@both
def test_no_name_of_a_class_leaves_the_folder_or_hides_another(tmp_path, ending):
    names = ("../up", "A", "a", "", "глина", "x" * 300)
    contents = Contents("v", ("class", *(f"probability_{name}" for name in names)), classes=names)
    made.write(tmp_path / f"m.{ending}", contents, grid=Grid(5, 5, 1, 1, 4, 4))
    assert len({path.name.lower() for path in tmp_path.glob(f"*.{ending}")}) == 7


@both
def test_the_files_of_a_map_are_replaced_together(tmp_path, ending):
    output, unrelated = tmp_path / f"m.{ending}", tmp_path / f"m_2020.{ending}"
    krige(unrelated)
    krige(output, exceed=1.5)
    output.unlink()
    with pytest.raises(InputError, match=f"m_.*{ending} exists"):
        krige(output)
    surface = krige(output, overwrite=True, sd=True)
    np.testing.assert_array_equal(read(tmp_path / f"m_sd.{ending}"), surface["sd"])
    assert (
        not list(tmp_path.glob("m_exceed*")) and (tmp_path / f"m_2020_variance.{ending}").exists()
    )


def test_a_further_band_replaces_no_other_file(tmp_path):
    (tmp_path / "m_variance.asc").write_text("mine")
    with pytest.raises(InputError, match=r"m_variance\.asc exists"):
        krige(tmp_path / "m.asc")
    assert [path.name for path in tmp_path.iterdir()] == ["m_variance.asc"]


def test_a_shapefile_keeps_its_projection_file(tmp_path):
    layer(survey()).to_file(tmp_path / "m.shp")
    with pytest.raises(InputError, match=r"share its \.prj"):
        krige(tmp_path / "m.asc", overwrite=True)


def test_a_map_with_no_crs_loses_that_of_the_last(tmp_path):
    krige(tmp_path / "m.asc")
    with rasterio.open(tmp_path / "m.asc") as raster:
        assert raster.crs.to_string() == UTM
    with pytest.warns(geopatch.CrsWarning):
        krige(tmp_path / "m.asc", survey(), overwrite=True)
    assert not list(tmp_path.glob("*.prj"))


def test_surfer_cannot_place_a_single_row(tmp_path):
    with pytest.raises(InputError, match="two rows"):
        made.write(tmp_path / "m.grd", made.PLAIN, grid=Grid(5, 5, 1, 1, 4, 1))


@pytest.mark.parametrize("ending", ["grd", "nc", "tif"])
def test_no_writer_gathers_the_slices_in_memory(tmp_path, ending):
    grid, tile = Grid(5, 5, 1, 1, 2048, 64), np.ones((1, 64, 256), "f4")
    contents = Contents("v", ("mean",), axes=(Axis("year", tuple(range(12))),))
    made.write(tmp_path / f"first.{ending}", made.PLAIN, grid=Grid(5, 5, 1, 1, 4, 4))
    tracemalloc.start()
    with create_raster(tmp_path / f"m.{ending}", grid, None, contents) as write:
        for plane in range(12):
            for window in grid.windows():
                write(window, tile, plane)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 4 * 2048 * 64
