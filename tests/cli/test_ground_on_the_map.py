"""The ellipses of a kernel that follows a direction, and the cells along a barrier's outline."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import geopatch
from tests.surveys import EAST, KERNEL, NORTH, UTM, hills, layer, survey

RINGS = geopandas.GeoSeries(
    [shapely.Point(EAST, NORTH).buffer(r) for r in range(100, 1300, 100)], crs=UTM
)
SMOOTH = "matern(nu=1.5) + nugget"


def ridges(count=250):
    """Ridges that bend round the south-west corner."""
    frame = survey(count)
    noise = np.random.default_rng(0).normal(0, 0.02, count)
    return layer(frame.assign(v=np.sin(np.hypot(frame.x, frame.y) / 30) + noise))


def long_axes(ellipses):
    """The azimuth of each drawn ellipse's longest radius, and its shortest over that."""
    rings = np.array([shapely.get_coordinates(each)[:-1] for each in ellipses.geometry])
    radii = (rings - rings.mean(axis=1, keepdims=True)) @ (1j, 1)
    longest = radii[np.arange(len(radii)), np.abs(radii).argmax(axis=1)]
    return np.degrees(np.angle(longest)), np.abs(radii).min(axis=1) / np.abs(longest)


def turn(first, second):
    return np.abs((first - second + 90) % 180 - 90)


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_ellipses_follow_the_flow_lines(shell, crs):
    RINGS.to_file("flow.gpkg")
    options = {"direction": "flow.gpkg", "kernel": SMOOTH, "out_crs": UTM, "resolution": 25}
    found = shell.krige(ridges().to_crs(crs), **options)
    x, y = found.centres()
    assert np.median(np.abs(found.mean - np.sin(np.hypot(x - EAST, y - NORTH) / 30))) < 0.05
    ellipses = geopandas.read_file("map.seams.gpkg", layer="ellipses")
    x, y = (ellipses.centroid.get_coordinates() - (EAST, NORTH)).to_numpy().T
    drawn, ratios = long_axes(ellipses)
    assert len(ellipses) > 200 and np.median(turn(drawn, 90 + np.degrees(np.arctan2(x, y)))) < 3
    assert turn(drawn, ellipses.azimuth).max() < 0.5 and ellipses.ratio.median() < 0.3
    np.testing.assert_allclose(ratios, ellipses.ratio, rtol=0.02)
    np.testing.assert_allclose(ellipses.noise, 0.02, rtol=0.6)


def test_the_report_draws_the_ellipses_and_the_barriers(tmp_path):
    options = {"direction": RINGS, "barrier": RINGS[5:6], "kernel": SMOOTH, "resolution": 50}
    surface = geopatch.krige(ridges(60), "v", **options, report=tmp_path / "map.html")
    assert "Which way does the ground run?" in (tmp_path / "map.html").read_text("utf-8")
    drawn = surface.plot().axes[0].collections[0].get_segments()
    np.testing.assert_allclose(drawn[0], shapely.get_coordinates(RINGS[5]))


def test_ellipses_on_the_globe_have_true_bearings(shell):
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(120, 240, 200), rng.uniform(-50, 50, 200)
    frame = pd.DataFrame({"lon": lon, "lat": lat, "v": np.sin(lat / 5) + rng.normal(0, 0.02, 200)})
    parallels = [shapely.LineString([(110, y), (180, y), (250, y)]) for y in range(-55, 60, 10)]
    geopandas.GeoSeries(parallels, crs=4326).to_file("flow.gpkg")
    shell.krige(frame, direction="flow.gpkg", kernel=SMOOTH, resolution=2, crs="EPSG:4326")
    ellipses = geopandas.read_file("map.seams.gpkg", layer="ellipses")
    assert len(ellipses) > 200 and np.median(turn(ellipses.azimuth, 90)) < 3
    ends = np.array([shapely.get_coordinates(each)[[8, 24]].ravel() for each in ellipses.geometry])
    assert np.median(turn(pyproj.Geod(ellps="sphere").inv(*ends.T)[0], ellipses.azimuth)) < 2


def test_a_kernel_that_does_not_adapt_has_no_ellipses(shell):
    shell.krige(layer(survey()), kernel=KERNEL, resolution=100)
    assert "ellipses" not in set(geopandas.list_layers("map.seams.gpkg").name)


def test_the_cells_along_a_lakes_shore_have_the_lakes_values():
    lake = shapely.Point(EAST + 500, NORTH + 300).buffer(290)
    points, outline = layer(survey(600)), geopandas.GeoSeries([lake], crs=UTM)
    options = {"barrier": outline, "mask": outline, "kernel": KERNEL, "resolution": 20}
    surface = geopatch.krige(points[points.within(lake)], "v", **options)
    west, _, _, north = surface.bounds
    rows, columns = np.indices(surface.shape) + 0.5
    truth = hills(west - EAST + 20 * columns, north - NORTH - 20 * rows)
    assert np.nanmax(np.abs(surface.mean - truth)) < 0.6 and np.nanmax(surface.variance) < 0.5
