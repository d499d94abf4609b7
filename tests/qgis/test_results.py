"""What an algorithm leaves: files that are whole or absent, and styled layers."""

import ast
import csv
import html
import json
import re
import shutil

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


def test_cancel_leaves_no_thread_at_work(qgis, given):
    given.update(OUTPUT="TEMPORARY_OUTPUT", RESOLUTION=0.5, THREADS=2)
    outcome = qgis.run("krige", given, cancel_at="within Mapping")
    assert outcome["error"].startswith("Cancelled") and not outcome["workers"]


@pytest.mark.parametrize("load", [False, True])
def test_cancel_keeps_an_earlier_layer(qgis, given, points, tmp_path, load):
    (tmp_path / "out.gpkg").write_bytes(b"earlier")
    given.update(AT=points, OUTPUT=tmp_path / "out.gpkg")
    assert qgis.run("predict", given, load, cancel_at="Writing")["error"].startswith("Cancelled")
    assert contents(tmp_path) == {"out.gpkg": b"earlier"}


@pytest.mark.parametrize("exceptions", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "name", "more"),
    [
        ("krige", "map.tif", {"RESOLUTION": 3}),
        ("krige", "map.seams.gpkg", {"RESOLUTION": 100, "OUTPUT": "map.tif"}),
        ("krige", "map.nc", {"RESOLUTION": 3}),
        ("krige", "map.grd", {"RESOLUTION": 5}),
        ("simulate", "draws.tif", {"RESOLUTION": 10, "REALIZATIONS": 2}),
        ("predict", "out.gpkg", {}),
        ("predict", "out.csv", {}),
        ("validate", "out.geojson", {}),
        ("fit", "model.json", {}),
    ],
)
def test_a_full_disk_keeps_the_earlier_files(
    qgis, given, tmp_path, algorithm, name, more, exceptions
):
    """The disk fills up at the start, in the middle and in the last bytes of one file."""
    given.update(more, AT=given["INPUT"], OUTPUT=tmp_path / more.get("OUTPUT", name))
    qgis.succeed(algorithm, **given)
    before = contents(tmp_path)
    qgis.gdal_exceptions(exceptions)
    for room in (10, len(before[name]) // 2, len(before[name]) - 10):
        qgis.limit_files(room)
        assert "Could not write" in qgis.refusal(algorithm, **given)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("exceptions", [False, True])
def test_a_full_disk_under_a_geopackage_table(qgis, given, tmp_path, exceptions):
    surveys.layer(surveys.survey(3000)).to_file(tmp_path / "sites.gpkg")
    surveys.layer(surveys.survey()).to_file(tmp_path / "store.gpkg")
    given.update(AT=tmp_path / "sites.gpkg")
    given.update(OUTPUT=f"""ogr:dbname='{tmp_path}/store.gpkg' table="new" (geom)""")
    qgis.gdal_exceptions(exceptions)
    qgis.limit_files((tmp_path / "store.gpkg").stat().st_size + 100_000)
    assert "Could not write" in qgis.refusal("predict", **given)
    assert len(geopandas.read_file(tmp_path / "store.gpkg", layer="store")) == 60


def test_no_table_of_a_geopackage_replaces_an_input(qgis, given, points, tmp_path):
    table = """ogr:dbname='{}' table="Points" (geom)"""
    qgis.succeed("validate", **given, OUTPUT=table.format(tmp_path / "other.gpkg"))
    assert "also an input" in qgis.refusal("validate", **given, OUTPUT=table.format(points))
    assert list(geopandas.read_file(points, layer="points")) == ["v", "geometry"]


def test_the_report_holds_the_call_that_repeats_it(qgis, given, tmp_path):
    frame = surveys.survey().rename(columns={"v": "<i>v</i>"})
    surveys.layer(frame).to_file(tmp_path / "odd.gpkg")
    given.update(INPUT=tmp_path / "odd.gpkg", VALUE="<i>v</i>", RESOLUTION=25, PATCH_SIZE=20)
    given.update(OUTPUT=tmp_path / "map.tif", REPORT=tmp_path / "report.html")
    assert qgis.succeed("krige", **given)["results"]["REPORT"] == str(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/") > 3 and "<i>v" not in page and "&lt;i&gt;v" in page
    call = html.unescape(re.search(r'id="command">(.*?)</pre>', page)[1])
    algorithm, parameters = ast.literal_eval(call.removeprefix("processing.run"))
    again = {"OUTPUT": tmp_path / "again.tif", "REPORT": None}
    qgis.succeed(algorithm, **parameters | again)
    maps.assert_same_map(tmp_path / "again.tif", tmp_path / "map.tif")


@pytest.mark.parametrize("secret", ["password='open sesame' ", "?password=sesame&"])
def test_the_report_holds_no_password(qgis, given, points, tmp_path, secret):
    """A layer is written into the call as its source, which for a database may have a login."""
    folder = tmp_path / f"{secret}table=wells"
    folder.mkdir()
    given.update(INPUT=shutil.copy(points, folder), OUTPUT="TEMPORARY_OUTPUT", RESOLUTION=100)
    qgis.succeed("krige", **given, REPORT=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "table=wells" in page and "sesame" not in page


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
    mean, seams, variance, risk = qgis.layers()
    assert [each["band"] for each in (mean, variance, risk)] == [1, 2, 3]
    assert mean["ticked"] and not seams["ticked"]
    assert (mean["name"], variance["name"]) == ("map mean", "map variance")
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
    mean, seams, variance, _, old_mean, _, old_variance = qgis.layers()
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


@pytest.mark.parametrize("ending", ["gpkg", "fgb", "shp", "geojson"])
def test_each_format_keeps_the_rows_in_order(qgis, given, tmp_path, ending):
    sites = surveys.layer(surveys.survey(20, seed=1)).assign(fid=7, name="測量")
    sites.to_file(tmp_path / "sites.fgb", SPATIAL_INDEX="NO")
    given.update(AT=tmp_path / "sites.fgb", QUANTILE="0.95", OUTPUT=tmp_path / f"out.{ending}")
    warnings = qgis.succeed("predict", **given)["warnings"]
    found = geopandas.read_file(given["OUTPUT"])
    np.testing.assert_allclose(found.v, sites.v)
    assert set(found["name"]) == {"測量"}
    assert ("quantile_0.95" in found) != any("quantile_0.95" in each for each in warnings)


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
    results = qgis.succeed("validate", **given, AGAINST_EXACT=True, SCORES="memory:")["results"]
    flags = ["--engine=local", "--engine=patchwork", "--folds=blocks", "--fold-count=3"]
    flags += ["--patch-size=15", "--kernel", KERNEL, "--against-exact", "--json", "--quiet"]
    expected = json.loads(command("validate", points, "--value", "v", *flags).stdout)
    rows = [feature["properties"] for feature in results["SCORES"]["features"]]
    assert [row.pop("engine") for row in rows] == list(expected)
    for row, scores in zip(rows, expected.values()):
        assert row | {"seconds": 0} == pytest.approx(scores | {"seconds": 0}, rel=1e-4)
    assert results["RMSE"] == rows[0]["rmse"] and "OUTPUT" not in results


@pytest.mark.parametrize("crs", ["EPSG:2263", "EPSG:4326"])
def test_the_model_file_is_the_command_lines(qgis, command, given, tmp_path, crs):
    """Both must name the unit alike, or one would refuse the other's file."""
    surveys.layer(surveys.survey(), "EPSG:32618").to_crs(crs).to_file(tmp_path / "moved.shp")
    ours, theirs = tmp_path / "ours.json", tmp_path / "theirs.json"
    qgis.succeed("fit", **given | {"INPUT": tmp_path / "moved.shp"}, OUTPUT=ours)
    command("fit", tmp_path / "moved.shp", "--value", "v", "--kernel", KERNEL, "-o", theirs)
    assert ours.read_text() == theirs.read_text()
