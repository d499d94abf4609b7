"""Contours, mixed KML, pop-ups, local dates and closed lines give the command's map in QGIS."""

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pytest
import shapely

from tests import surveys
from tests.drawn import FENCE, FIELD, cone, kml, placemarks
from tests.gis.test_netcdf_points import LAYOUTS, written
from tests.qgis import maps
from tests.surveys import EAST, NORTH, UTM


def test_contours(same_map, tmp_path):
    cone(400).to_file(tmp_path / "hill.gpkg")
    assert same_map(tmp_path / "hill.gpkg", "v", resolution=50)["points_used"] < 270


@pytest.mark.parametrize(
    ("content", "value"),
    [
        (placemarks() + FIELD + FENCE, "Z"),
        (FIELD + FENCE + placemarks(), "Z"),
        (placemarks(popup="<table><tr><td>depth</td><td>{} m</td></tr></table>"), "depth"),
    ],
    ids=["shapes last", "shapes first", "pop-ups"],
)
def test_kml(same_map, tmp_path, content, value):
    record = same_map(kml(tmp_path / "site.kml", content), value, resolution=0.05)
    assert (record["points_used"], record["points_dropped"]) == (12, 0)


def test_day_first_dates(same_map, tmp_path):
    days = pd.date_range("2021-01-02", periods=60, freq="3D").strftime("%d/%m/%Y")
    surveys.survey().assign(t=days).to_csv(tmp_path / "a.csv", index=False)
    same_map(tmp_path / "a.csv", "v", coords="x,y,t", slice="t=2021-03-04", crs=UTM, resolution=50)


def test_a_mask_of_lines_in_pieces_with_a_hole(same_map, points, tmp_path):
    outline = (
        "MULTILINESTRING ((0 0, 900 0, 900 500), (0 0, 0 500, 900 500), "
        "(100 100, 300 100, 300 300, 100 300, 100 100))"
    )
    lines = geopandas.GeoSeries([shapely.from_wkt(outline)], crs=UTM).translate(EAST, NORTH)
    lines.to_file(tmp_path / "fence.gpkg")
    same_map(points, "v", mask=tmp_path / "fence.gpkg", resolution=50)
    assert np.isfinite(maps.bands(tmp_path / "qgis.tif")["mean"]).sum() == 18 * 10 - 4 * 4


def test_the_unit_and_the_crs_of_netcdf_points(same_map, tmp_path):
    path = written(tmp_path / "a.nc", LAYOUTS["points"], "NETCDF3_CLASSIC")
    with netCDF4.Dataset(path, "a") as root:
        root.setncatts({"Conventions": "CF-1.6", "featureType": "point"})
        root["lon"].standard_name, root["lat"].standard_name = "longitude", "latitude"
    assert same_map(path, "v", resolution=0.05)["value_units"] == "DU"
