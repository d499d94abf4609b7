"""Each Python function gives what its command gives."""

import json
import pickle
from dataclasses import dataclass, replace

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from click.testing import CliRunner

import geopatch
from geopatch.cli.jobs import JobCommand
from geopatch.cli.main import main
from geopatch.jobs.declarations.fit import FIT
from geopatch.options import Options, option
from tests.surveys import KERNEL, layer, survey


@pytest.fixture
def points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = layer(survey())
    frame.to_file("p.gpkg")
    return frame


def command(name, *words):
    done = CliRunner().invoke(main, [name, "p.gpkg", "--value", "v", "--kernel", KERNEL, *words])
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("form", ["layer", "table"])
def test_predict_keeps_the_rows_order_and_index(points, form):
    sites = points.iloc[[7, 2, 5]].set_axis(["c", "a", "a"])
    places = sites.get_coordinates()
    at = sites if form == "layer" else pd.DataFrame(places)
    columns = list(at.columns)
    found = geopatch.predict(points, "v", at, kernel=KERNEL, quantile=0.5, output="out.csv")
    twin = geopatch.Kriging(kernel=KERNEL).fit(points.get_coordinates(), points.v)
    np.testing.assert_allclose(found["mean"], twin.predict(places))
    np.testing.assert_allclose(pd.read_csv("out.csv")["quantile_0.5"], found["mean"])
    assert list(found.index) == ["c", "a", "a"] and list(at.columns) == columns
    assert found.crs == points.crs and found.geometry.tolist() == sites.geometry.tolist()


def test_predict_on_one_coordinate_gives_a_plain_frame():
    line = pd.DataFrame({"t": [0.0, 1, 3, 4], "v": [1.0, 2, 0, 1]})
    kernel = "exponential(sill=1, range=2)"
    found = geopatch.predict(line, "v", line[["t"]], coords="t", kernel=kernel)
    assert type(found) is pd.DataFrame
    np.testing.assert_allclose(found["mean"], line.v, atol=1e-5)


def test_zonal_is_the_command(points):
    box = shapely.box(*points.total_bounds)
    zones = geopandas.GeoDataFrame({"name": ["all"]}, [9], geometry=[box], crs=points.crs)
    zones.to_file("z.gpkg", index=False)
    command("zonal", "--zones", "z.gpkg", "-o", "z.csv")
    for given, index in ((zones, 9), ("z.gpkg", 0)):
        found = geopatch.zonal("p.gpkg", "v", zones=given, kernel=KERNEL)
        assert found.total[index] == pytest.approx(pd.read_csv("z.csv").total[0])
        assert found.name[index] == "all" and found.geometry[index].equals(box)


def test_a_fit_is_saved_and_is_a_model(points, tmp_path):
    model = geopatch.fit("p.gpkg", "v", kernel=KERNEL)
    model.save("ours.json")
    command("fit", "-o", "theirs.json")
    assert (tmp_path / "ours.json").read_text() == (tmp_path / "theirs.json").read_text()
    places = points.get_coordinates()
    estimator = geopatch.Kriging(model=pickle.loads(pickle.dumps(model))).fit(places, points.v)
    found = geopatch.predict(points, "v", points, model=model)
    np.testing.assert_allclose(found["mean"], estimator.predict(places))
    with pytest.raises(geopatch.InputError, match="also an input"):
        model.save("p.gpkg", overwrite=True)


@pytest.mark.parametrize("engine", ["exact", ["exact", "local"]])
def test_validate_is_the_command(points, engine):
    flags = [word for each in np.atleast_1d(engine) for word in ("--engine", str(each))]
    printed = json.loads(command("validate", *flags, "--json", "-o", "r.csv", "--scores", "s.csv"))
    found = geopatch.validate(points, "v", kernel=KERNEL, engine=engine)
    found.save("ours.csv")
    assert list(found.scores) == list(printed) == list(pd.read_csv("s.csv").engine)
    assert found.scores["exact"]["rmse"] == pytest.approx(printed["exact"]["rmse"])
    assert str(found).split()[:2] == ["engine", "rmse"] and found.residuals.crs == points.crs
    pd.testing.assert_frame_equal(pd.read_csv("ours.csv"), pd.read_csv("r.csv"))


def test_simulate_is_the_command(points):
    command("simulate", "--realizations", "3", "--resolution", "100", "-o", "theirs.tif")
    found = geopatch.simulate(points, "v", 3, kernel=KERNEL, resolution=100, output="streamed.tif")
    values = found.values
    found.save("kept.tif")
    for name in ("theirs.tif", "streamed.tif", "kept.tif"):
        with rasterio.open(name) as raster:
            np.testing.assert_array_equal(raster.read(), values)
            assert list(raster.descriptions) == found.bands


def test_outputs_are_checked_before_any_work(points, tmp_path):
    geopatch.krige(points, "v", kernel=KERNEL, resolution=100, output="m.tif")
    assert len(list(tmp_path.glob("m.*"))) == 3
    for output, cause in (("m.tif", "exists"), ("m.png", "must end in")):
        with pytest.raises(geopatch.InputError, match=cause):
            geopatch.krige(points, "no such field", output=output, overwrite=cause != "exists")


def test_an_option_of_another_job_is_refused(points):
    with pytest.raises(geopatch.InputError, match="no option 'resolution' in predict"):
        geopatch.predict(points, "v", points, resolution=10)


def test_a_repeated_value_is_in_the_record(points, tmp_path):
    points.assign(w=points.v).to_file("p.gpkg")
    command("krige", "--value", "w", "--resolution", "100", "-o", "m.tif")
    assert "--value is repeated" in json.loads((tmp_path / "m.json").read_text())["warnings"][0]


def test_one_declaration_makes_a_flag_and_a_keyword():
    @dataclass(frozen=True)
    class New(Options):
        span: tuple = option(float, "Two ends.", metavar="LOW HIGH", count=2)
        edge: str = option(object, "An outline.", takes="lines or polygons")

    job = replace(FIT, own=New)
    words = ["p", "--value", "v", "-o", "m.json", "--span", "1", "2", "--edge", "e.gpkg"]
    given = JobCommand(job).make_context("fit", words).params
    _, own = job.settings({"span": given["span"], "edge": given["edge"]})
    assert own.span == (1, 2) and own.sources() == ["e.gpkg"]
    with pytest.raises(geopatch.InputError, match="--span takes 2 numbers"):
        job.settings({"span": [1]})
