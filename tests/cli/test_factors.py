"""Factors from columns, rasters and polygons, and rasters that are read bilinearly."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.interpolate import RegularGridInterpolator

import geopatch
from geopatch.geometry.containment import Containment
from tests import oracles, surveys
from tests.surveys import EAST, KERNEL, NORTH, UTM

pytestmark = pytest.mark.filterwarnings("ignore::geopatch.GeopatchWarning")
NAMES, EFFECTS = np.array(["clay", "loam", "sand", "peat"]), np.array([0, 5, -3, 0])
GRID = {"bounds": (EAST, NORTH, EAST + 1200, NORTH + 600), "resolution": 50, "kernel": KERNEL}


@pytest.fixture
def soil(tmp_path):
    """Four strips 300 wide, of which the last has no sample."""
    frame = surveys.survey().query("x < 900")
    strip = (frame.x // 300).astype(int)
    boxes = [shapely.box(EAST + x, NORTH, EAST + x + 300, NORTH + 600) for x in range(0, 1200, 300)]
    strips = geopandas.GeoDataFrame({"id": range(4), "soil": NAMES}, geometry=boxes, crs=UTM)
    strips.to_crs(4326).to_file(tmp_path / "soil.gpkg")
    codes = np.array([[10, 40, 20, 30]] * 2, dtype=np.uint8)
    surveys.write_raster(tmp_path / "soil.tif", codes, EAST, NORTH + 600, 300, UTM)
    return frame.assign(v=frame.v + EFFECTS[strip], soil=NAMES[strip])


def with_dummies(frame, sites):
    basis, at_sites = (np.eye(3)[(x // 300).astype(int)] for x in (frame.x.to_numpy(), sites[:, 0]))
    given = frame[["x", "y"]].to_numpy(), frame.v.to_numpy(), 0.01, sites, basis, at_sites
    return oracles.krige(oracles.matern(0.5, 1, 300), *given)


@pytest.mark.parametrize("file, unsampled", [("soil.gpkg", "'peat'"), ("soil.tif", "'30'")])
def test_a_map_is_universal_kriging_and_blank_where_no_sample_is(front, soil, file, unsampled):
    found = front.krige(surveys.layer(soil), factor=f"soil={front.folder / file}", **GRID)
    x, y = (each[:, :18].ravel() for each in found.centres())
    mean, covariance = with_dummies(soil, np.column_stack([x - EAST, y - NORTH]))
    np.testing.assert_allclose(found.mean[:, :18].ravel(), mean, atol=1e-4)
    np.testing.assert_allclose(found.variance[:, :18].ravel(), covariance.diagonal() + 0.01, 1e-4)
    assert np.isnan(found.mean[:, 18:]).all()
    assert f"No sample has the class {unsampled} of the factor 'soil'" in found.warnings


def test_a_column_serves_at_sites_and_in_a_model_file(soil, tmp_path):
    sites = pd.DataFrame(
        {"x": [700, 100, 1000, 5], "y": 300, "soil": ["sand", "clay", "peat", None]}
    )
    geopatch.fit(soil, "v", factor="soil", kernel=KERNEL, output=tmp_path / "model.json")
    with pytest.warns(geopatch.DataWarning, match="No sample has the class 'peat'"):
        found = geopatch.predict(soil, "v", sites, factor="soil", model=tmp_path / "model.json")
    expected = with_dummies(soil, sites[["x", "y"]].to_numpy()[:2])[0]
    np.testing.assert_allclose(found["mean"], [*expected, np.nan, np.nan])
    with pytest.raises(geopatch.InputError, match="--factor soil=RASTER or POLYGONS"):
        geopatch.krige(soil, "v", factor="soil")


@pytest.mark.parametrize("folds", ["loo", "random"])
def test_a_class_of_one_sample_is_not_scored(soil, folds):
    soil.loc[soil.index[0], ["soil", "v"]] = "marl", 500
    found = geopatch.validate(soil, "v", factor="soil", kernel=KERNEL, folds=folds)
    assert found.scores["patchwork"]["rmse"] < 0.5
    assert found.residuals.scored.tolist() == [0] + [1] * (len(soil) - 1)


def test_a_cell_of_two_classes_has_the_average_of_both(soil, tmp_path):
    options = {"factor": f"soil={tmp_path / 'soil.tif'}", "kernel": KERNEL}
    box = (EAST + 280, NORTH + 280, EAST + 320, NORTH + 320)
    cell = geopatch.krige(
        surveys.layer(soil), "v", block=True, bounds=box, resolution=40, **options
    )
    steps = 280 + (np.arange(8) + 0.5) * 5
    expected = with_dummies(soil, np.reshape(np.meshgrid(steps, steps), (2, -1)).T)[0].mean()
    assert cell.mean.item() == pytest.approx(expected, abs=1e-3)


def test_points_fall_in_the_polygons_that_shapely_says():
    random = np.random.default_rng(0)
    rings = [
        shapely.Point(xy).buffer(2).difference(shapely.Point(xy).buffer(1))
        for xy in random.uniform(0, 10, (8, 2))
    ]
    features = [[[shapely.get_coordinates(r) for r in shapely.get_rings(each)]] for each in rings]
    points, expected = random.uniform(-2, 12, (3000, 2)), np.full(3000, -1)
    for index, ring in enumerate(rings):
        expected[shapely.contains_xy(ring, *points.T)] = index
    np.testing.assert_array_equal(Containment(features).holder(points), expected)


@pytest.fixture
def coarse(tmp_path):
    """A survey of three times a coarse raster, read bilinearly."""
    cells = np.random.default_rng(1).normal(size=(5, 7))
    path = surveys.write_raster(tmp_path / "c.tif", cells, EAST - 200, NORTH + 800, 200, UTM)
    between = RegularGridInterpolator(
        (np.arange(-100, 1200, 200), np.arange(-100, 800, 200)), cells[::-1].T
    )
    frame = surveys.survey()
    return surveys.layer(frame.assign(v=3 * between(frame[["x", "y"]]))), f"c={path}", between


def test_a_coarse_covariate_leaves_no_cell_edges(front, coarse):
    points, covariate, between = coarse
    found = front.krige(points, covariate=covariate, kernel=KERNEL, resolution=20)
    x, y = found.centres()
    np.testing.assert_allclose(found.mean, 3 * between((x - EAST, y - NORTH)), atol=1e-4)


def test_a_model_of_format_1_still_reads_rasters_by_the_cell(coarse, tmp_path):
    points, covariate, _ = coarse
    path = tmp_path / "model.json"
    geopatch.fit(points, "v", covariate=covariate, kernel=KERNEL, output=path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 1}))
    geopatch.fit(points, "v", covariate=covariate, model=path, output=tmp_path / "again.json")
    sites = surveys.layer(pd.DataFrame({"x": [399.999, 400.001], "y": 350}))
    for model in (path, tmp_path / "again.json"):
        left, right = geopatch.predict(points, "v", sites, covariate=covariate, model=model)["mean"]
        assert abs(left - right) > 0.1
