"""Maps lie where their points do, in any CRS."""

import geopandas
import matplotlib.image
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from geopatch.engines.options import ENGINE_NAMES
from tests.surveys import EAST, KERNEL, NORTH, UTM, hills, layer, survey, write_raster

GLOBAL_KERNEL = "exponential(sill=1, range=2000000) + nugget(0.001)"


@pytest.mark.parametrize("engine", ENGINE_NAMES)
def test_north_is_up(front, engine):
    frame = survey(40)
    frame[["x", "y"]] = frame[["x", "y"]] // 10 * 10 + 5
    result = front.krige(frame.eval("v = y"), kernel=KERNEL, resolution=10, engine=engine)
    assert result.mean.shape[1] > result.mean.shape[0]
    assert result.mean[0].mean() > 450 and result.mean[-1].mean() < 150
    assert result.at(frame.x, frame.y, "variance").max() < np.quantile(result.variance, 0.01)


@pytest.mark.parametrize("engine", ENGINE_NAMES)
def test_degrees_and_utm_agree(front, engine):
    points, options = layer(survey()), {"kernel": KERNEL, "resolution": 50, "engine": engine}
    planar = front.krige(points, **options)
    degrees = front.krige(points.to_crs(4326), bounds=planar.bounds, out_crs=UTM, **options)
    assert degrees.crs == planar.crs and degrees.transform == planar.transform
    assert np.abs((degrees.mean - planar.mean) / np.sqrt(planar.variance)).max() < 0.03


def wave(lon, lat):
    return np.cos(np.radians(lat)) * np.sin(np.radians(lon + 30)) + np.sin(np.radians(lat))


def scatter(west, east, south, north, count=300):
    lon, lat = np.random.default_rng(0).uniform((west, south), (east, north), (count, 2)).T
    return pd.DataFrame({"lon": lon, "lat": lat, "v": wave(lon, lat)})


@pytest.mark.parametrize(
    ("west", "east", "wrap"),
    [(170, 190, -180), (170, 190, 0), (-10, 10, 0), (250, 270, 0), (370, 390, 100), (0, 30, -180)],
)
def test_any_range_of_longitudes_is_hugged(front, west, east, wrap):
    frame = scatter(west, east, 40, 50)
    frame["lon"] = (frame.lon - wrap) % 360 + wrap
    result = front.krige(frame, kernel=GLOBAL_KERNEL, resolution=0.5)
    assert result.bounds.right - result.bounds.left == east - west
    assert (result.bounds.left - west) % 360 == 0
    np.testing.assert_allclose(result.mean, wave(*result.centres()), atol=0.03)


@pytest.mark.parametrize("engine", ENGINE_NAMES)
@pytest.mark.parametrize("region", [(165, 195, 55, 70), (0, 360, 82, 90), (0, 30, -10, 10)])
def test_distances_are_geodesic_in_every_engine(front, engine, region):
    frame = scatter(*region, count=25)
    frame["lon"] = (frame.lon + 180) % 360 - 180
    options = {"kernel": "exponential(sill=1, range=500000) + nugget(0.01)", "mean": 0}
    result = front.krige(frame, engine=engine, resolution=4, **options)

    def covariance(lon, lat):
        ends = np.broadcast_arrays(lon[:, None], lat[:, None], frame.lon, frame.lat)
        return np.exp(-pyproj.Geod(ellps="WGS84").inv(*ends)[2] / 500_000)

    among = covariance(frame.lon.to_numpy(), frame.lat.to_numpy()) + 0.01 * np.eye(25)
    across = covariance(*np.reshape(result.centres(), (2, -1)))
    weights = np.linalg.solve(among, across.T).T
    variance = 1.01 - (weights * across).sum(axis=1)
    assert np.abs((result.mean.ravel() - weights @ frame.v) / np.sqrt(variance)).max() < 0.05
    np.testing.assert_allclose(result.variance.ravel(), variance, rtol=0.05)


def test_the_globe_has_no_seam(front):
    result = front.krige(scatter(-180, 180, -89, 89, 450), kernel=GLOBAL_KERNEL, resolution=2)
    assert tuple(result.bounds) == (-180, -90, 180, 90)
    steps = np.abs(np.diff(result.mean, append=result.mean[:, :1]))
    assert steps[:, -1].max() <= steps[:, :-1].max()
    assert np.ptp(result.mean[0]) < 0.06


def test_a_survey_round_a_pole_includes_it(front):
    result = front.krige(scatter(0, 360, -89.5, -80), kernel=GLOBAL_KERNEL, resolution=0.5)
    assert (result.bounds.bottom, result.bounds.top) == (-90, -80)
    np.testing.assert_allclose(result.mean, wave(*result.centres()), atol=0.03)


@pytest.mark.parametrize(("north", "size"), [(-80, 14.4), (89, 44)])
def test_no_row_lies_past_a_pole(shell, north, size):
    result = shell.krige(scatter(0, 360, -90, north, 60), kernel=GLOBAL_KERNEL, resolution=size)
    assert np.isfinite(result.mean).all() and result.bounds.bottom <= -90 + 1e-9


def test_the_hull_of_a_ring_holds_its_pole(shell):
    result = shell.krige(scatter(0, 360, 70, 87), kernel=GLOBAL_KERNEL, resolution=2, mask="hull")
    assert result.bounds.top == 90 and np.isfinite(result.mean).all()


def test_distance_is_true_across_the_date_line(shell):
    frame = pd.DataFrame({"lon": [179.5, 178, -177], "lat": [60, 61, 59], "v": [1, 2, 3]})
    options = {"resolution": 0.1, "max_distance": 60_000, "bounds": (176, 58, -176, 62)}
    result = shell.krige(frame, kernel=GLOBAL_KERNEL, **options)
    lon, lat = result.centres()
    geod, one = pyproj.Geod(ellps="WGS84"), np.ones_like(lon)
    nearest = np.min([geod.inv(lon, lat, x * one, y * one)[2] for x, y, _ in frame.to_numpy()], 0)
    assert np.isfinite(result.mean[nearest < 59_500]).all()
    assert np.isnan(result.mean[nearest > 60_500]).all()


@pytest.mark.parametrize("options", [{}, {"coords": "Latitude,Longitude"}, {"crs": "EPSG:4258"}])
def test_latitude_may_come_first(front, options):
    frame = scatter(10, 14, 50, 52).set_axis(["Longitude", "Latitude", "v"], axis=1)
    frame = frame[["Latitude", "Longitude", "v"]]
    result = front.krige(frame, kernel=GLOBAL_KERNEL, resolution=0.5, **options)
    assert tuple(result.bounds) == (10, 50, 14, 52)
    assert result.crs == options.get("crs", "EPSG:4326")


def test_a_crs_with_northing_first(front):
    frame = survey().eval("Northing = y + 400000").eval("Easting = x + 600000")
    frame = frame[["Northing", "Easting", "v"]]
    result = front.krige(frame, crs="EPSG:2180", out_crs="EPSG:4326", kernel=KERNEL)
    assert (result.bounds.left, result.bounds.bottom) == pytest.approx((20.44, 51.46), abs=0.01)


def test_latitudes_past_90_are_refused(front):
    swapped = scatter(100, 120, 10, 20).rename(columns={"lon": "lat", "lat": "lon"})
    assert "Latitudes lie past 90" in front.refusal(swapped)


@pytest.mark.parametrize("names", [("x", "y"), ("lon", "lat")])
def test_without_a_crs_metres_are_planar(front, names):
    frame = survey().eval("x = x + 500000").set_axis([*names, "v"], axis=1)
    result = front.krige(frame, kernel=KERNEL, resolution=50)
    assert result.crs is None and "--crs" in result.warnings
    assert "--crs" in front.refusal(frame, out_crs=UTM)


def test_degrees_are_not_taken_for_a_projected_crs(front):
    assert "--out-crs" in front.refusal(scatter(10, 14, 50, 52), crs=UTM)


def test_feet_are_stated(front):
    result = front.krige(layer(survey(), "EPSG:2263"), kernel=KERNEL, resolution=20)
    assert result.record["units"] == {"range": "US survey foot", "grid": "US survey foot"}
    assert result.crs == "EPSG:2263" and result.transform.a == 20


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_the_raster_covers_the_whole_mask(front, tmp_path, crs):
    square = shapely.box(EAST + 204, NORTH + 207, EAST + 304, NORTH + 307)
    geopandas.GeoSeries([square], crs=UTM).to_crs(crs).to_file(tmp_path / "mask.gpkg")
    result = front.krige(layer(survey()), mask=tmp_path / "mask.gpkg", resolution=15, kernel=KERNEL)
    assert shapely.box(*result.bounds).contains(square)
    assert max(result.mean.shape) <= 8 and np.isfinite(result.mean).all()


def test_the_hull_masks_the_corners(front):
    frame = survey().query("x + y > 500")
    result = front.krige(frame, mask="hull", resolution=20, kernel=KERNEL)
    x, y = result.centres()
    hull = shapely.MultiPoint(frame[["x", "y"]].to_numpy()).convex_hull
    touched = shapely.intersects(shapely.box(x - 10, y - 10, x + 10, y + 10), hull)
    np.testing.assert_array_equal(np.isfinite(result.mean), touched)


def test_a_covariate_in_another_crs(front, tmp_path):
    points = layer(survey())
    lon = points.to_crs(4326).geometry.x
    eastward = np.tile(14.99 + (np.arange(4000) + 0.5) * 1e-5, (2000, 1))
    raster = write_raster(tmp_path / "lon.tif", eastward, 14.99, 49.665, 1e-5, "EPSG:4326")
    result = front.krige(points.assign(v=1000 * lon), covariate=f"lon={raster}", kernel=KERNEL)
    expected, _ = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(
        *result.centres()
    )
    np.testing.assert_allclose(result.mean, 1000 * expected, atol=0.03)


def test_like_gives_the_grid_and_the_crs(front, tmp_path):
    like = write_raster(tmp_path / "like.tif", np.zeros((4, 9)), 15.002, 49.657, 1e-3, "EPSG:4326")
    result = front.krige(layer(survey(300)), like=like, kernel=KERNEL)
    assert result.mean.shape == (4, 9) and result.crs == "EPSG:4326"
    x, y = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(*result.centres())
    np.testing.assert_allclose(result.mean, hills(x - EAST, y - NORTH), atol=0.1)
    assert "--like" in front.refusal(layer(survey()), like=like, resolution=5)


def test_a_raster_without_a_place_is_refused(shell, tmp_path):
    matplotlib.image.imsave(tmp_path / "picture.png", np.eye(3))
    assert "not georeferenced" in shell.refusal(survey(), like="picture.png")


def test_a_map_beside_the_points_is_warned_of(front):
    assert "outside the points" in front.krige(layer(survey()), bounds=(14, 49, 16, 50)).warnings


def test_a_map_with_no_cell_is_refused(front):
    options = {"bounds": (5000, 0, 6000, 600), "max_distance": 10, "kernel": KERNEL}
    assert "--max-distance" in front.refusal(survey(), **options)


def test_polygons_are_refused(front):
    points = layer(survey())
    assert "Polygon" in front.refusal(points.set_geometry(points.buffer(5)))


def test_a_slice_maps_one_level(front):
    frame = survey(300).assign(day=np.arange(300) % 3).eval("v = v + 2 * day")
    options = {"coords": "x,y,day", "resolution": 50, "trend": "linear"}
    result = front.krige(frame, slice="day=2", **options)
    assert np.median(np.abs(result.mean - hills(*result.centres()) - 4)) < 0.05
    assert "--slice day=VALUE" in front.refusal(frame, **options)


def test_a_slice_beyond_the_points_is_warned_of(shell):
    options = {"coords": "x,y,z", "resolution": 100, "kernel": KERNEL}
    frame = survey().eval("z = -x / 10")
    assert "slice lies outside" in shell.krige(frame, slice="z=50", **options).warnings
    assert "slice lies outside" not in shell.krige(frame, slice="z=-50", **options).warnings
    assert "twice" in shell.refusal(frame, slice=["z=-5", "z=-6"], **options)


def test_dates_count_as_days(front):
    frame = survey(90).assign(day=np.arange(90) % 3).eval("v = v + day")
    dated = frame.assign(day=pd.Timestamp("2003-04-30") + pd.to_timedelta(frame.day, "D"))
    options = {"coords": "x,y,day", "resolution": 50}
    by_number = front.krige(frame, slice="day=1.5", **options)
    by_date = front.krige(dated, slice="day=2003-05-01T12:00", **options)
    np.testing.assert_allclose(by_date.mean, by_number.mean, atol=1e-4)
