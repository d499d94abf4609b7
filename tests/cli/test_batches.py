"""Several values and groups in one run, and --where."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geopatch
from geopatch.gis import sources
from geopatch.gis.host import Libraries
from tests import surveys
from tests.cli.conftest import Map
from tests.surveys import KERNEL, UTM

pytestmark = pytest.mark.filterwarnings("ignore::geopatch.GeopatchWarning")


@pytest.fixture
def wells(tmp_path):
    """Two quarters in different areas, and a third with two rows."""
    parts = [
        surveys.survey(40, seed).assign(quarter=q) for seed, q in enumerate(["2021/1", "2021/2"])
    ]
    parts[1]["x"] += 400
    frame = pd.concat([*parts, surveys.survey(2).assign(quarter="../late")], ignore_index=True)
    frame = frame.assign(w=frame.v**2, depth=np.arange(len(frame)) / 10)
    frame.to_csv(tmp_path / "wells.csv", index=False)
    return frame


def test_each_value_is_the_map_of_its_own_run(command, wells):
    printed = command(
        "krige", "wells.csv", value=["v", "w"], output="{value}.tif", summary="all.csv"
    )
    for name in "vw":
        command("krige", "wells.csv", value=name, output=f"alone_{name}.tif")
        ours, alone = Map.read(Path(f"{name}.tif")), Map.read(Path(f"alone_{name}.tif"))
        np.testing.assert_array_equal(ours.mean, alone.mean)
        assert ours.transform == alone.transform and "no CRS" in ours.warnings
        row = pd.read_csv("all.csv").set_index("value").loc[name]
        assert row.rmse == pytest.approx(alone.record["cross_validation"]["rmse"])
        assert (row.kernel, row.points, row.output) == (alone.record["kernel"], 82, f"{name}.tif")
        assert f"{row.rmse:.4g}" in printed.stdout


def test_a_group_that_fails_stops_no_other_and_all_share_a_grid(command, wells, tmp_path):
    options = {"kernel": KERNEL, "by": "quarter", "value": ["v", "w"], "summary": "all.csv"}
    printed = command("krige", "wells.csv", output="maps/{by}/{value}.tif", status=1, **options)
    assert (
        "v, ../late: Kriging needs at least 3" in printed.stderr and "2 of the 6" in printed.stderr
    )
    names = sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.tif"))
    assert names == [f"maps/2021_{q}/{value}.tif" for q in "12" for value in "vw"]
    first, second = Map.read(Path(names[0])), Map.read(Path(names[2]))
    assert first.bounds == second.bounds and first.bounds.right > 1300
    own = wells[wells.quarter == "2021/2"]
    expected = surveys.dense_posterior(own, np.reshape(second.centres(), (2, -1)).T[::97])[0]
    np.testing.assert_allclose(second.mean.ravel()[::97], expected, atol=1e-4)
    assert second.record["group"] == "2021/2"
    assert pd.read_csv("all.csv").status.tolist() == ["failed", "done", "done"] * 2


def test_the_file_and_the_sites_are_read_once(command, wells, monkeypatch):
    read = []

    def counted(source, *rest):
        read.append(source)
        return sources.read_table(source, *rest)

    monkeypatch.setattr(Libraries, "read_table", staticmethod(counted))
    wells[:5].to_csv("sites.csv", index=False)
    options = {"kernel": KERNEL, "at": "sites.csv", "output": "{value}.csv"}
    command("predict", "wells.csv", value=["v", "w", "depth"], **options)
    assert read == ["wells.csv", "sites.csv"]
    np.testing.assert_allclose(pd.read_csv("v.csv")["mean"], wells.v[:5], atol=0.1)


def test_names_are_checked_before_any_work(command, wells):
    refused = command("krige", "wells.csv", value="v", by="quarter", output="m.tif", status=2)
    assert "m_{by}.tif" in refused.output
    Path("w.tif").write_text("mine")
    command("krige", "wells.csv", value=["v", "w"], output="{value}.tif", status=2)
    assert Path("w.tif").read_text() == "mine" and not Path("v.tif").exists()
    command("krige", "wells.csv", value=["v", "zinc"], output="a{value}.tif", status=2)


def test_validate_gives_each_runs_scores(command, wells):
    printed = command("validate", "wells.csv", "--json", value=["v", "w"], kernel=KERNEL).stdout
    alone = geopatch.validate(wells, "w", kernel=KERNEL).scores["patchwork"]["rmse"]
    assert json.loads(printed)[1]["scores"]["patchwork"]["rmse"] == pytest.approx(alone)


@pytest.mark.parametrize("output", [None, "{by}.nc"])
def test_python_gets_a_dictionary(wells, tmp_path, output):
    given = {"kernel": KERNEL, "crs": UTM, "resolution": 100}
    with pytest.warns(geopatch.DataWarning, match="The run of v, ../late failed"):
        maps = geopatch.krige(
            wells, "v", by="quarter", output=output and tmp_path / output, **given
        )
    assert list(maps) == ["2021/1", "2021/2"] and list(maps.failures) == ["../late"]
    alone = geopatch.krige(
        wells, "v", where="quarter=2021/2", bounds=maps["2021/1"].bounds, **given
    )
    np.testing.assert_allclose(maps["2021/2"].mean, alone.mean)
    assert maps.summary.by.tolist() == ["../late", "2021/1", "2021/2"] and "failed" in repr(maps)
    assert len(list(tmp_path.glob("*.nc"))) == (2 if output else 0)
    both = geopatch.fit(wells[:80], ["v", "w"], by="quarter", kernel=KERNEL)
    assert both["w", "2021/1"].value == "w"


def test_each_value_may_be_the_secondary_of_the_others(wells):
    models = geopatch.fit(wells[:80], ["v", "w"], secondary=["v", "w"])
    assert [[each.name for each in model.secondaries] for model in models.values()] == [
        ["w"],
        ["v"],
    ]


@pytest.mark.parametrize(
    "where, query",
    [
        (["depth<=3"], "depth <= 3"),
        (["depth > 1", "depth<5.05"], "1 < depth < 5.05"),
        (["quarter != '2021/1'"], "quarter != '2021/1'"),
        (["Quarter==2021/2", "depth!=4.1"], "quarter == '2021/2' and depth != 4.1"),
        (["day>=2021-02-01", "day<=2021-02-20"], "'2021-02-01' <= day < '2021-02-21'"),
        (["clay <2um>=7"], "`clay <2um` >= 7"),
        (["flag="], "flag.isna()"),
        (["flag!=bad"], "flag != 'bad'"),
    ],
)
def test_where_keeps_the_rows_that_pandas_does(wells, tmp_path, where, query):
    days = pd.date_range("2021-01-01 09:00", periods=len(wells)).astype(str)
    frame = wells.assign(day=days, flag=np.resize(["bad", None, "ok"], len(wells)))
    frame["clay <2um"] = frame.depth
    frame.to_csv(tmp_path / "all.csv", index=False)
    kept = geopatch.validate(tmp_path / "all.csv", "v", kernel=KERNEL, where=where).residuals
    np.testing.assert_allclose(kept.observed, frame.query(query).v)


@pytest.mark.parametrize(
    "where, words",
    [
        ("__import__('os').getcwd()", "must be FIELD=VALUE"),
        ("deep<3", "no field 'deep'"),
        ("depth<3 or depth>5", "neither a number"),
        ("quarter=2022", "holds '../late', '2021/1', '2021/2'"),
        ("depth=shallow", "holds '0', '0.1'"),
    ],
)
def test_a_condition_that_cannot_be_met_is_explained(front, wells, where, words):
    assert words in front.refusal(wells, where=where)
