"""Batches, cokriging, factors, classes and cubes in QGIS give what the command gives."""

import geopandas
import numpy as np
import pytest
import shapely
import xarray

from tests import coregional, surveys
from tests.qgis import maps
from tests.surveys import EAST, KERNEL, NORTH, UTM


@pytest.fixture
def farm(tmp_path):
    frame = surveys.survey(80)
    frame = frame.assign(w=-frame.v, year=np.resize([2020, 2021], 80), depth=np.arange(80) % 7)
    frame = frame.assign(
        soil=np.where(frame.x < 500, "clay", "sand"), wind=(frame.v * 9 - 90) % 360
    )
    frame.loc[0, "year"] = 1999
    surveys.layer(frame).to_file(tmp_path / "farm.gpkg")
    return {"INPUT": tmp_path / "farm.gpkg", "VALUE": "v", "KERNEL": KERNEL}


def twin(command, farm, tmp_path, *flags, name="twin.tif"):
    given = "--value", farm["VALUE"], "--kernel", farm["KERNEL"], "--resolution", 50
    command("krige", farm["INPUT"], *given, *flags, "-o", tmp_path / name)
    return tmp_path / name


def test_a_batch_loads_the_runs_that_did_not_fail(qgis, command, farm, tmp_path):
    batch = {"MORE_VALUES": ["w"], "BY": "year", "WHERE": "depth<6; soil != peat", "RESOLUTION": 50}
    files = {"OUTPUT": tmp_path / "m.tif", "SUMMARY": tmp_path / "all.gpkg"}
    outcome = qgis.run("krige", farm | batch | files, load=True)
    assert not outcome["error"] and outcome["results"]["FAILED"] == 2
    names = [layer["name"] for layer in qgis.layers() if layer.get("band") == 1]
    assert sorted(names) == [f"m_{value}_{year} mean" for value in "vw" for year in (2020, 2021)]
    assert geopandas.read_file(tmp_path / "all.gpkg").status.tolist().count("done") == 4
    flags = "--where", "depth<6", "--where", "year=2021", "--like", tmp_path / "m_v_2020.tif"
    command(
        "krige", farm["INPUT"], "--value", "w", "--kernel", KERNEL, *flags, "-o", tmp_path / "t.tif"
    )
    maps.assert_same_map(tmp_path / "m_w_2021.tif", tmp_path / "t.tif")


def test_a_batch_of_layers_in_memory(qgis, farm):
    given = {"MORE_VALUES": "w", "AT": farm["INPUT"], "OUTPUT": "TEMPORARY_OUTPUT"}
    assert not qgis.run("predict", farm | given, load=True)["error"]
    assert sorted(layer["name"] for layer in qgis.layers()) == ["v at sites", "w at sites"]


def test_a_secondary_layer(qgis, command, tmp_path):
    frame = coregional.pair(200, 0.3)
    surveys.layer(frame.dropna().drop(columns="s")).to_file(tmp_path / "v.gpkg")
    surveys.layer(frame).to_crs(4326).to_file(tmp_path / "s.gpkg")
    model, other = coregional.write_model(tmp_path / "model.json"), tmp_path / "s.gpkg"
    given = {"INPUT": tmp_path / "v.gpkg", "VALUE": "v", "MODEL": model, "RESOLUTION": 50}
    layers = {"SECONDARY_POINTS": other, "SECONDARY_POINTS_FIELD": "s"}
    qgis.succeed("krige", **given, **layers, OUTPUT=tmp_path / "ours.tif")
    flags = "--value", "v", "--model", model, "--resolution", 50, "--secondary", f"s={other}"
    command("krige", given["INPUT"], *flags, "-o", tmp_path / "twin.tif")
    maps.assert_same_map(tmp_path / "ours.tif", tmp_path / "twin.tif")


@pytest.mark.parametrize("file", ["soil.gpkg", "soil.tif"])
def test_a_factor(qgis, command, farm, tmp_path, file):
    boxes = [shapely.box(EAST + x, NORTH - 99, EAST + x + 700, NORTH + 700) for x in (-200, 500)]
    soils = geopandas.GeoDataFrame({"soil": ["clay", "sand"]}, geometry=boxes, crs=UTM)
    soils.to_file(tmp_path / "soil.gpkg")
    surveys.write_raster(
        tmp_path / "soil.tif", np.array([[1.0, 2]]), EAST - 200, NORTH + 650, 700, UTM
    )
    factor = {"FACTOR_POLYGONS": tmp_path / file, "FACTOR_POLYGONS_FIELD": "soil"}
    factor = {"FACTOR_RASTER": [tmp_path / file]} if file.endswith("tif") else factor
    qgis.succeed("krige", **farm, **factor, RESOLUTION=50, OUTPUT=tmp_path / "ours.tif")
    theirs = twin(command, farm, tmp_path, "--factor", f"soil={tmp_path / file}")
    maps.assert_same_map(tmp_path / "ours.tif", theirs)


@pytest.mark.parametrize("value, kind", [("soil", "classes"), ("wind", "circular")])
def test_classes_and_directions(qgis, command, farm, tmp_path, value, kind):
    farm |= {"VALUE": value, kind.upper(): True}
    outcome = qgis.run(
        "krige", farm | {"RESOLUTION": 50, "OUTPUT": tmp_path / "ours.tif"}, load=True
    )
    assert not outcome["error"] and len(qgis.layers()) == 3
    ours, theirs = (
        maps.bands(tmp_path / "ours.tif"),
        maps.bands(twin(command, farm, tmp_path, f"--{kind}")),
    )
    assert list(ours) == list(theirs)
    np.testing.assert_allclose(list(ours.values()), list(theirs.values()), atol=1e-3)
    scores = qgis.succeed("validate", **farm)["results"]
    assert scores["ACCURACY"] > 0.9 if kind == "classes" else scores["RMSE"] < 5


def test_a_cube(qgis, command, farm, tmp_path):
    given = {"COORDS": "x,y,depth", "SLICE": "depth=1,3", "RESOLUTION": 50}
    qgis.succeed("krige", **farm, **given, OUTPUT=tmp_path / "ours.nc")
    theirs = twin(
        command, farm, tmp_path, "--coords", "x,y,depth", "--slice", "depth=1:3:2", name="t.nc"
    )
    with xarray.open_dataset(tmp_path / "ours.nc") as ours, xarray.open_dataset(theirs) as twins:
        assert ours.depth.values.tolist() == [1, 3]
        np.testing.assert_allclose(ours["mean"], twins["mean"], atol=1e-4)


def test_zones_through_the_slices_of_classes(qgis, farm, tmp_path):
    box = shapely.box(EAST, NORTH, EAST + 400, NORTH + 600)
    geopandas.GeoSeries([box], crs=UTM).to_file(tmp_path / "zones.gpkg")
    given = {"VALUE": "soil", "CLASSES": True, "COORDS": "x,y,depth", "SLICE": "depth=1,3"}
    files = {"ZONES": tmp_path / "zones.gpkg", "OUTPUT": tmp_path / "areas.gpkg"}
    assert not qgis.run("zonal", farm | given | files, load=True)["error"]
    rows = geopandas.read_file(files["OUTPUT"])
    assert rows.depth.tolist() == [1, 3] and rows["class"].tolist() == ["clay"] * 2
    assert [layer["renderer"] for layer in qgis.layers()] == ["categorizedSymbol"]
