"""`--direction` becomes short segments in the points' CRS, from a raster or from lines."""

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from geopatch import InputError, Kriging
from geopatch.estimator.lines import with_lines
from geopatch.gis.host import new_job
from geopatch.jobs.samples import read_samples
from geopatch.jobs.settings import Settings
from geopatch.model.survey import Survey
from geopatch.options import ModelOptions
from tests.surveys import EAST, KERNEL, NORTH, UTM, layer, survey

RIVER = shapely.LineString([(EAST - 9e4, NORTH - 9e4), (EAST + 9e4, NORTH + 9e4)])


def flow_of(points, direction, **options):
    job = new_job(Settings.from_keywords(direction=direction, **options))
    return read_samples(job, points, "v").survey.flow


def azimuths(flow):
    return np.degrees(np.arctan2(*(flow[:, 1] - flow[:, 0]).T))


def write(path, cells, bounds, crs=UTM, nodata=None):
    height, width = cells.shape
    west, south, east, north = bounds
    place = rasterio.Affine((east - west) / width, 0, west, 0, (south - north) / height, north)
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, place, "float32", nodata) as file:
        file.write(cells, 1)
    return path


def test_a_raster_gives_its_azimuths_and_skips_nodata(tmp_path):
    bounds = EAST, NORTH, EAST + 900, NORTH + 600
    path = write(tmp_path / "a.tif", np.array([[30.0, -9999, 100]]), bounds, nodata=-9999)
    flow = flow_of(layer(survey()), path)
    third = (flow[:, :, 0].mean(axis=1) - EAST) // 300
    assert set(third) == {0, 2} and 5000 < len(flow) <= 60_000
    np.testing.assert_allclose(azimuths(flow), np.where(third, 100, 30), atol=1e-5)


@pytest.mark.parametrize("centre, crs", [((20, 65), 32633), ((180, -50), 32760)])
def test_azimuths_in_degrees_are_true_bearings(tmp_path, centre, crs):
    places = np.random.default_rng(0).uniform(-0.2, 0.2, (30, 2)) + centre
    points = geopandas.GeoDataFrame({"v": np.arange(30)}, geometry=shapely.points(places), crs=4326)
    points = points.to_crs(crs)
    path = write(tmp_path / "a.tif", np.full((2, 4), 40.0), (-180, -90, 180, 90), "EPSG:4326")
    flow = flow_of(points, path)
    back = pyproj.Transformer.from_crs(points.crs, 4326, always_xy=True).transform
    bearings, _, lengths = pyproj.Geod(ellps="WGS84").inv(
        *back(*flow[:, 0].T), *back(*flow[:, 1].T)
    )
    np.testing.assert_allclose(bearings, 40, atol=0.2)
    assert lengths.max() < 500


@pytest.mark.parametrize("stored_in", [UTM, "EPSG:4326"])
def test_lines_are_cut_short_near_the_points(tmp_path, stored_in):
    geopandas.GeoSeries([RIVER.segmentize(500)], crs=UTM).to_crs(stored_in).to_file(
        path := tmp_path / "river.gpkg"
    )
    flow = flow_of(layer(survey()), path)
    np.testing.assert_allclose(azimuths(flow), 45, atol=0.01)
    assert np.abs(np.diff(flow, axis=1)).max() < 6 and np.abs(flow - (EAST, NORTH)).max() < 1500


def test_bad_directions_are_refused(front, tmp_path):
    points, far = layer(survey()), shapely.affinity.translate(RIVER, 5000)
    geopandas.GeoSeries([far], crs=UTM).to_file("far.gpkg")
    geopandas.GeoSeries([RIVER.centroid], crs=UTM).to_file("point.gpkg")
    write("code.tif", np.array([[1.0, -9999]]), (EAST, NORTH, EAST + 900, NORTH + 600))
    write("far.tif", np.ones((2, 2)), (0, 0, 900, 600))
    (tmp_path / "text.tif").write_text("nothing")
    for name, words in {
        "far.gpkg": "far from the points",
        "point.gpkg": "no line or polygon",
        "code.tif": "give --missing -9999",
        "far.tif": "no value near the points",
        "text.tif": "raster of azimuths or a layer of lines",
    }.items():
        assert words in front.refusal(points, direction=name, kernel=KERNEL)
    assert "prefers no direction" in front.refusal(points, direction="far.gpkg", isotropic=True)
    assert "over a map" in front.refusal(survey(), direction="far.gpkg", coords="x")


LINE = np.array([[0.0, 0.0], [1.0, 0.5], [1.0, 1.0]])


@pytest.mark.parametrize(
    "given",
    [
        LINE,
        [LINE],
        [LINE.tolist()],
        shapely.LineString(LINE),
        [shapely.force_3d(shapely.MultiLineString([LINE])), shapely.Point(0, 1)],
        geopandas.GeoSeries([shapely.LineString(LINE), None]),
    ],
)
def test_the_estimator_takes_arrays_and_geometries(given):
    found = with_lines(Survey(np.eye(2), np.ones(2)), ModelOptions(barrier=given, direction=given))
    np.testing.assert_array_equal(found.barriers, [LINE])
    assert set(azimuths(found.flow).round()) == {0, 63}


@pytest.mark.parametrize("given", ["faults.gpkg", 3, [], [[0, 1], [np.nan, 1]], [1, 2], {"a": 1}])
def test_the_estimator_refuses_what_is_no_line(given):
    with pytest.raises(InputError, match="`barrier`"):
        Kriging(barrier=given).fit(np.arange(24).reshape(12, 2), np.arange(12))
