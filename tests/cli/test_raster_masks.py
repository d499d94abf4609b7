"""Rasters that leave cells out, and rasters that state no CRS."""

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import rasterio.warp
import shapely

from tests.surveys import EAST, KERNEL, NORTH, UTM, layer, survey

HERE = rasterio.Affine(50, 0, EAST + 100, 0, -50, NORTH + 700)


def raster_at(path, cells, transform=HERE, crs=UTM):
    size = {"height": cells.shape[0], "width": cells.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", **size, transform=transform, crs=crs, nodata=-9) as raster:
        raster.write(cells.astype("f4"), 1)
    return path


@pytest.fixture
def cells():
    return np.random.default_rng(0).choice([-9, 0, 1, -2.5], (10, 12))


@pytest.fixture
def points():
    return layer(survey())


def in_degrees(path, cells, crs="EPSG:4326", turn=0):
    west, north = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(HERE.c, HERE.f)
    return raster_at(path, cells, rasterio.Affine(7e-4, 0, west + turn, 0, -4e-4, north), crs)


@pytest.mark.parametrize("name", ["mask.tif", "mask.asc", "mask.gpkg"])
def test_zero_and_nodata_are_left_out_of_a_map_of_the_masks_extent(front, points, cells, name):
    whole = front.krige(points, kernel=KERNEL, resolution=25, bounds=bounds_of(cells)).mean
    mask = raster_at(front.folder / name, cells * (cells != -9) if "gpkg" in name else cells)
    result = front.krige(points, kernel=KERNEL, resolution=25, mask=mask)
    kept = np.kron(~np.isin(cells, (-9, 0)), np.ones((2, 2), bool))
    assert result.bounds == bounds_of(cells)
    np.testing.assert_allclose(result.mean, np.where(kept, whole, np.nan), rtol=1e-6)


def bounds_of(cells):
    return rasterio.transform.array_bounds(*cells.shape, HERE)


@pytest.mark.parametrize("turn", [0, -360])
def test_a_mask_in_another_crs(shell, points, cells, tmp_path, turn):
    mask = in_degrees(tmp_path / "mask.tif", cells, turn=turn)
    result = shell.krige(points, kernel=KERNEL, resolution=10, mask=mask)
    to_degrees = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True)
    east, north = to_degrees.transform(*result.centres())
    with rasterio.open(mask) as raster:
        under = np.array(list(raster.sample(zip(east.ravel() + turn, north.ravel()))))
        box = rasterio.warp.transform_bounds(4326, UTM, *raster.bounds)
    np.testing.assert_array_equal(np.isnan(result.mean).ravel(), np.isin(under[:, 0], (-9, 0)))
    assert tuple(result.bounds) == pytest.approx(box, abs=10)


def test_a_land_mask_of_the_globe_leaves_a_projected_map_on_its_points(shell, points, tmp_path):
    west_of_15 = np.tile(np.arange(360) < 15, (180, 1))
    world = raster_at(tmp_path / "w.tif", west_of_15, rasterio.Affine(1, 0, 0, 0, -1, 90), 4326)
    rasterio.shutil.copy(world, tmp_path / "world.nc", driver="netCDF")
    points = points.set_geometry(points.translate(499_500 - EAST))
    result = shell.krige(points, kernel=KERNEL, resolution=50, mask=tmp_path / "world.nc")
    assert result.bounds == shell.krige(points, kernel=KERNEL, resolution=50).bounds
    np.testing.assert_array_equal(np.isnan(result.mean), result.centres()[0] > 500_000)


@pytest.mark.parametrize("south_up", [False, True])
def test_the_nodata_of_like_is_left_out_but_its_zeros_are_not(shell, points, cells, south_up):
    flip = rasterio.Affine(1, 0, 0, 0, -1, len(cells))
    stored = (cells[::-1], HERE @ flip) if south_up else (cells, HERE)
    result = shell.krige(points, kernel=KERNEL, like=raster_at(shell.folder / "l.tif", *stored))
    np.testing.assert_array_equal(np.isnan(result.mean), cells == -9)


def test_a_blank_template_is_only_a_grid(shell, points, cells, tmp_path):
    like = raster_at(tmp_path / "like.tif", np.full_like(cells, -9))
    assert np.isfinite(shell.krige(points, kernel=KERNEL, like=like).mean).all()


def test_like_and_a_mask_both_leave_cells_out(shell, points, cells, tmp_path):
    like = raster_at(tmp_path / "like.tif", cells)
    west = shapely.box(EAST, NORTH, EAST + 390, NORTH + 900)
    geopandas.GeoSeries([west], crs=UTM).to_file(tmp_path / "west.gpkg")
    result = shell.krige(points, kernel=KERNEL, like=like, mask=tmp_path / "west.gpkg")
    np.testing.assert_array_equal(np.isnan(result.mean), (cells == -9) | (np.arange(12) > 5))


@pytest.mark.parametrize("option", ["mask", "like", "direction", "covariate"])
def test_raster_crs_places_each_raster_that_states_none(shell, points, tmp_path, option):
    cells = np.random.default_rng(0).choice([-9, 20, 30, 40], (20, 20), p=[0.1, 0.3, 0.3, 0.3])
    prefix, kernel = (
        "c=" * (option == "covariate"),
        {} if option == "direction" else {"kernel": KERNEL},
    )
    stated = in_degrees(tmp_path / "stated.tif", cells)
    expected = shell.krige(points, **kernel, **{option: f"{prefix}{stated}"})
    bare = in_degrees(tmp_path / "bare.tif", cells, crs=None)
    result = shell.krige(points, **kernel, raster_crs="EPSG:4326", **{option: f"{prefix}{bare}"})
    np.testing.assert_array_equal(result.mean, expected.mean)
    assert result.crs == expected.crs and "no CRS" not in result.warnings


def test_a_mask_that_keeps_nothing_or_cannot_be_read_is_refused(shell, points, cells, tmp_path):
    mask = raster_at(tmp_path / "mask.tif", 0 * cells)
    assert "No cell of the map has a value" in shell.refusal(points, kernel=KERNEL, mask=mask)
    mask.write_bytes(mask.read_bytes()[:20])
    assert "outlines or a raster" in shell.refusal(points, kernel=KERNEL, mask=mask)
