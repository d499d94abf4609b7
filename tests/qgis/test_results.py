"""What an algorithm leaves: files that are whole or absent, and styled layers."""

import csv
import json

import geopandas
import numpy as np
import pytest

from tests import surveys
from tests.qgis import maps
from tests.surveys import KERNEL


@pytest.fixture
def given(points):
    return {"INPUT": points, "VALUE": "v", "KERNEL": KERNEL}


def contents(folder):
    """The files of a folder, but for the points, which QGIS may still have open."""
    kept = [path for path in folder.iterdir() if not path.name.startswith("points")]
    return {path.name: path.is_file() and path.read_bytes() for path in kept}


@pytest.mark.parametrize(
    "stage", ["Reading", "Fitting", "Conditioning", "Mapping", "Building overviews"]
)
def test_cancel_stops_at_once_and_keeps_the_earlier_map(qgis, given, tmp_path, stage):
    given.update(OUTPUT=tmp_path / "map.tif", RESOLUTION=50)
    qgis.succeed("krige", **given)
    before = contents(tmp_path)
    outcome = qgis.run("krige", given | {"KERNEL": "exponential"}, load=True, cancel_at=stage)
    assert outcome["error"].startswith("Cancelled") and outcome["stages"][-1] == stage
    assert contents(tmp_path) == before and not qgis.layers()


def test_cancel_keeps_an_earlier_layer(qgis, given, points, tmp_path):
    (tmp_path / "out.gpkg").write_bytes(b"earlier")
    given.update(AT=points, OUTPUT=tmp_path / "out.gpkg")
    assert qgis.run("predict", given, cancel_at="Writing")["error"].startswith("Cancelled")
    assert contents(tmp_path) == {"out.gpkg": b"earlier"}


def test_the_bar_only_advances(qgis, given):
    progress = qgis.succeed("krige", **given, RESOLUTION=1, OUTPUT="TEMPORARY_OUTPUT")["progress"]
    assert progress == sorted(progress) and progress[-1] == 100 and len(set(progress)) > 10


def test_no_output_replaces_an_input_or_a_stranger(qgis, given, points, tmp_path):
    surveys.layer(surveys.survey()).to_file(tmp_path / "wells.json", driver="GeoJSON")
    before = contents(tmp_path)
    wells = {"selected": qgis.add_layer(tmp_path / "wells.json", select="true")}
    clash = tmp_path / "wells.tif"
    assert "also an input" in qgis.refusal("krige", **given | {"INPUT": wells}, OUTPUT=clash)
    assert "something else" in qgis.refusal("krige", **given, OUTPUT=clash)
    assert "also an input" in qgis.refusal("predict", **given, AT=wells, OUTPUT=points)
    assert contents(tmp_path) == before and len(geopandas.read_file(points)) == 60


def test_a_map_loads_styled(qgis, given, tmp_path):
    path = tmp_path / "map.tif"
    given.update(OUTPUT=path, PATCH_SIZE=10, EXCEED="10", RESOLUTION=10)
    qgis.run("krige", given, load=True)
    seams, mean, variance, risk = qgis.layers()
    assert [each["band"] for each in (mean, variance, risk)] == [1, 2, 3]
    assert (mean["name"], variance["name"]) == ("v mean", "v variance")
    for layer, cells in zip((mean, variance), maps.bands(path).values()):
        ends = layer["ramp"][0][0], layer["ramp"][-1][0]
        assert ends == pytest.approx(np.quantile(cells, (0.01, 0.99)), rel=1e-4)
    assert mean["ramp"][0][1] != variance["ramp"][0][1]
    msm = geopandas.read_file(path.with_suffix(".seams.gpkg"), layer="seams").msm
    assert seams["field"] == "msm" and len(seams["classes"]) == 5
    assert (seams["classes"][0][0], seams["classes"][-1][1]) == (msm.min(), msm.max())


def test_a_map_replaces_one_that_is_open(qgis, given, points, tmp_path):
    given.update(OUTPUT=tmp_path / "map.tif", PATCH_SIZE=20, RESOLUTION=50)
    qgis.run("krige", given, load=True)
    higher = qgis.add_layer(points, edit=("v", 100))
    qgis.run("krige", given | {"INPUT": higher, "PATCH_SIZE": 10}, load=True)
    seams, mean, variance, _, _, old_mean, old_variance = qgis.layers()
    assert mean["ramp"][0][0] > 100 and (old_mean["band"], old_variance["band"]) == (1, 2)
    msm = geopandas.read_file(tmp_path / "map.seams.gpkg", layer="seams").msm
    assert variance["band"] == 2 and seams["classes"][-1][1] == msm.max()


def test_a_flat_temporary_map_of_one_patch(qgis, given, tmp_path):
    surveys.layer(surveys.survey().assign(v=3.0)).to_file(tmp_path / "flat.gpkg")
    given.update(INPUT=tmp_path / "flat.gpkg", KERNEL=None, OUTPUT="TEMPORARY_OUTPUT")
    outcome = qgis.run("krige", given, load=True)
    assert (maps.bands(outcome["results"]["OUTPUT"])["mean"] == 3).all() and outcome["warnings"]
    mean, _ = qgis.layers()
    assert mean["ramp"][0][0] < 3 < mean["ramp"][-1][0]


@pytest.mark.parametrize("output", ["TEMPORARY_OUTPUT", "memory:", "out.gpkg", "out.shp"])
def test_predictions_load_styled(qgis, given, points, tmp_path, output):
    given.update(AT=points, OUTPUT=tmp_path / output if "." in output else output)
    assert not qgis.run("predict", given, load=True)["error"]
    [layer] = qgis.layers()
    assert layer["field"] == "mean" and 7 < layer["classes"][0][0] < layer["classes"][-1][1] < 13


def test_sites_keep_their_order_fields_and_gaps(qgis, given, tmp_path):
    sites = surveys.layer(surveys.survey(4, seed=1)).assign(mean=[1, 2, 3, 4])
    sites.loc[2, "geometry"] = None
    sites.to_file(tmp_path / "sites.gpkg")
    given.update(AT=tmp_path / "sites.gpkg", QUANTILE="0.5", OUTPUT="TEMPORARY_OUTPUT")
    outcome = qgis.succeed("predict", **given)
    rows = [feature["properties"] for feature in outcome["results"]["OUTPUT"]["features"]]
    assert [row["mean_in"] for row in rows] == [1, 2, 3, 4]
    assert [row["mean"] is None for row in rows] == [False, False, True, False]
    assert rows[0]["quantile_0.5"] == pytest.approx(rows[0]["mean"])
    assert len(outcome["warnings"]) == 2


def test_a_covariate_field_is_read_at_the_sites(qgis, tmp_path):
    for name, seed in (("points", 0), ("sites", 1)):
        frame = surveys.survey(40, seed).assign(soil=np.random.default_rng(seed).normal(size=40))
        surveys.layer(frame.eval("v = 5 * soil")).to_file(tmp_path / f"{name}.gpkg")
    given = {"INPUT": tmp_path / "points.gpkg", "VALUE": "v", "AT": tmp_path / "sites.gpkg"}
    qgis.succeed("predict", **given, KERNEL=KERNEL, COVARIATE="soil", OUTPUT=tmp_path / "o.gpkg")
    found = geopandas.read_file(tmp_path / "o.gpkg")
    np.testing.assert_allclose(found["mean"], 5 * found.soil, atol=1e-6)


def test_text_in_a_csv_is_no_formula(qgis, given, tmp_path):
    sites = surveys.layer(surveys.survey(3)).assign(note=["=1+1", "-3.5", "plain"])
    sites.to_file(tmp_path / "sites.gpkg")
    qgis.succeed("predict", **given, AT=tmp_path / "sites.gpkg", OUTPUT=tmp_path / "out.csv")
    rows = csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines())
    assert [row["note"] for row in rows] == ["'=1+1", "-3.5", "plain"]


def test_engines_are_compared_as_on_the_command_line(qgis, command, given, points):
    given.update(ENGINE=["local", "patchwork"], FOLDS="blocks", FOLD_COUNT=3, PATCH_SIZE=15)
    results = qgis.succeed("validate", **given, SCORES="TEMPORARY_OUTPUT")["results"]
    flags = ["--engine=local", "--engine=patchwork", "--folds=blocks", "--fold-count=3"]
    flags += ["--patch-size=15", "--kernel", KERNEL, "--json", "--quiet"]
    expected = json.loads(command("validate", points, "--value", "v", *flags).stdout)
    rows = [feature["properties"] for feature in results["SCORES"]["features"]]
    found = {row["engine"]: row["rmse"] for row in rows}
    assert found == pytest.approx({engine: each["rmse"] for engine, each in expected.items()})
    assert results["RMSE"] == found["local"] and "OUTPUT" not in results
