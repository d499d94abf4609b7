"""Files from real users, and the large public surveys."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest

FILES = [
    ("csv_decimal_comma/Oise_Ztop500.csv", "Z", {}, 2470),
    ("geoeas_walker/walker.dat", "V", {}, 470),
    ("geoeas_walker/walker.dat", "U", {}, 275),
    ("gpkg_air_pollution/air_pollution.gpkg", "PM2.5", {}, 92),
    ("gpx_track/korita-zbevnica.gpx", "ele", {"layer": "track_points"}, 871),
    ("shp_pointz_masspoints/masspntz.shp", "Z", {}, 815),
    ("shp_pointz_precip/Precipitation_subset.shp", "Precip_in", {}, 39),
    ("shp_multipointz/PointMZ_mga54_MixedPartFieldsTypes_noPrj.shp", "Z", {}, 12),
    ("xlsx_soil_co2/geo_fco2.xlsx", "FCO2", {}, 188),
]
MEUSE_KERNEL = "exponential(sill=0.59, range=300) + nugget(0.05)"


@pytest.mark.parametrize(("name", "value", "options", "count"), FILES)
def test_users_files_map(front, data_dir, name, value, options, count):
    result = front.krige(data_dir / "files" / name, value, kernel="exponential + nugget", **options)
    assert result.record["points_used"] == count
    assert np.isfinite(result.mean).all() and (result.variance >= 0).all()


def test_decimal_commas_and_codes_give_the_numbers_that_pandas_reads(command, data_dir):
    oise = pd.read_csv(data_dir / "files" / FILES[0][0], sep=";", decimal=",")[["X", "Y", "Z"]]
    walker = pd.read_csv(data_dir / "files" / FILES[2][0], sep=r"\s+", skiprows=8, header=None)
    for (name, value, *_), expected in ((FILES[0], oise), (FILES[2], walker[[1, 2, 4]])):
        options = {"value": value, "kernel": MEUSE_KERNEL, "overwrite": True}
        command("validate", data_dir / "files" / name, output="read.csv", **options)
        read = pd.read_csv("read.csv")
        found = np.column_stack([read.iloc[:, :2], read.observed])
        np.testing.assert_allclose(found, expected[expected.iloc[:, 2] < 1e30], rtol=1e-12)


def test_polish_stations_are_in_poland(shell, data_dir):
    result = shell.krige(data_dir / "files" / FILES[3][0], "PM2.5")
    to_degrees = pyproj.Transformer.from_crs(result.crs, 4326, always_xy=True)
    assert to_degrees.transform_bounds(*result.bounds) == pytest.approx(
        (14.5, 49.5, 23.7, 54.5), abs=0.5
    )


def test_a_crs_without_a_code_is_kept(shell, data_dir):
    path = data_dir / "files" / FILES[6][0]
    result, crs = shell.krige(path, "Precip_in"), geopandas.read_file(path).crs
    assert crs.equals(result.crs.to_wkt())
    assert crs.equals(geopandas.read_file("map.seams.gpkg", layer="patches").crs)


def test_several_layers_are_listed(front, data_dir):
    message = front.refusal(data_dir / "files" / FILES[4][0], "ele")
    assert "--layer" in message and "waypoints (2" in message and "track_points (871" in message


@pytest.mark.parametrize("value", ["name", "population"])
def test_a_layer_without_numbers_is_refused(front, data_dir, value):
    path = data_dir / "files/shp_latin1_cities/naturalearth_cities.shp"
    assert "no numeric field" in front.refusal(path, value)


@pytest.fixture
def meuse(data_dir):
    return pd.read_csv(data_dir / "meuse.csv").assign(v=lambda rows: np.log(rows.zinc))


def test_predict_with_a_covariate_column_matches_gstat(shell, data_dir, meuse):
    options = {"at": data_dir / "meuse_grid.csv", "kernel": MEUSE_KERNEL, "covariate": "dist"}
    shell.command("predict", shell.save(meuse), value="v", output="out.csv", **options)
    ours, gstat = pd.read_csv("out.csv"), pd.read_csv(data_dir / "meuse_gstat.csv")
    np.testing.assert_allclose(ours["mean"], gstat.drift_mean, atol=1e-6)
    np.testing.assert_allclose(ours["variance"], gstat.drift_variance, atol=1e-6)


def test_cell_averages_match_gstat(shell, data_dir, meuse):
    gstat = pd.read_csv(data_dir / "meuse_gstat.csv")
    bounds = (gstat.x.min() - 20, gstat.y.min() - 20, gstat.x.max() + 20, gstat.y.max() + 20)
    result = shell.krige(meuse, kernel=MEUSE_KERNEL, block=True, resolution=40, bounds=bounds)
    np.testing.assert_allclose(result.at(gstat.x, gstat.y), gstat.block_mean, rtol=0.01)
    np.testing.assert_allclose(
        result.at(gstat.x, gstat.y, "variance"), gstat.block_variance, rtol=0.01
    )


def test_half_a_million_points_map_with_no_options(shell, data_dir):
    frame = pd.read_csv(data_dir / "britain.csv.gz")
    result = shell.krige(data_dir / "britain.csv.gz", "total_field_anomaly_nt")
    assert result.record["points_used"] == 541_508 and "60,846" in result.warnings
    assert np.isfinite(result.mean).all() and (result.variance >= 0).all()
    mapped = result.at(frame.longitude, frame.latitude)
    assert np.corrcoef(mapped, frame.total_field_anomaly_nt)[0, 1] > 0.9
