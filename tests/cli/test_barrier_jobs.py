"""`--barrier` in every job, and with what the survey did to the samples."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geopatch
from benchmarks import barriers
from tests.surveys import EAST, KERNEL, NORTH, UTM, hills, layer, survey

THROW = 8
FAULT = shapely.LineString([(EAST + 500, NORTH - 3000), (EAST + 500, NORTH + 3600)])
FAULTS = geopandas.GeoSeries([FAULT], crs=UTM)
SITES = layer(pd.DataFrame({"x": [499.99, 500.01], "y": 300.0}))
TRUTH = hills(500, 300) + np.array([0, THROW])


def faulted(frame):
    return layer(frame.assign(v=frame.v + THROW * (frame.x > 500)))


def test_the_step_is_sharp_and_a_model_file_keeps_it(front, command):
    FAULTS.to_crs(4326).to_file("fault.geojson")
    path, grid = front.save(faulted(survey(150))), {"resolution": 0.5}
    grid["bounds"] = EAST + 495, NORTH + 295, EAST + 505, NORTH + 305
    found = front.krige(path, barrier="fault.geojson", kernel=KERNEL, **grid)
    np.testing.assert_allclose(found.mean[10, 9:11], TRUTH, atol=0.6)
    assert (
        found.record["model"]["barriers"]["lines"] == 1
        and len(json.dumps(found.record["model"])) < 2000
    )
    said = command("fit", path, value="v", barrier="fault.geojson", kernel=KERNEL, output="m.json")
    assert "Barriers: 1 line" in said.output
    np.testing.assert_array_equal(front.krige(path, model="m.json", **grid).mean, found.mean)


def test_a_models_barriers_follow_the_crs_and_can_be_replaced(tmp_path):
    points = faulted(survey(150))
    model = geopatch.fit(points, "v", kernel=KERNEL, barrier=FAULTS, output=tmp_path / "m.json")
    moved = geopatch.predict(points.to_crs(32632), "v", at=SITES, model=tmp_path / "m.json")
    np.testing.assert_allclose(moved["mean"], TRUTH, atol=0.6)
    replaced = geopatch.predict(points, "v", at=SITES, model=model, barrier=FAULTS.translate(300))
    assert np.ptp(replaced["mean"]) < 0.01
    document = json.loads((tmp_path / "m.json").read_text())
    assert shapely.from_wkt(document["barriers"]["lines"][0]) == FAULT
    for damage in ("LINESTRING (1 2)", "LINESTRING (1 2, 3 nan)", "LINESTRING (1 2, 3)", 7):
        document["barriers"]["lines"] = [damage]
        (tmp_path / "bad.json").write_text(json.dumps(document))
        with pytest.raises(geopatch.InputError, match="barriers are damaged"):
            geopatch.krige(points, "v", model=tmp_path / "bad.json")


def test_draws_totals_and_folds_keep_to_the_barrier():
    points, given = faulted(survey(150)), {"kernel": KERNEL, "barrier": FAULTS}
    model = geopatch.Kriging(kernel=KERNEL, barrier=FAULT).fit(points.get_coordinates(), points.v)
    mean, sd = model.predict(SITES.get_coordinates(), return_std=True)
    draws = model.sample(SITES.get_coordinates(), 400)
    np.testing.assert_allclose(draws.mean(axis=1), mean, atol=0.1)
    np.testing.assert_allclose(draws.std(axis=1), sd, rtol=0.2)
    assert abs(np.corrcoef(draws)[0, 1]) < 0.2
    strips = [shapely.box(EAST + x, NORTH + 290, EAST + x + 10, NORTH + 310) for x in (490, 500)]
    totals = geopatch.zonal(points, "v", zones=geopandas.GeoSeries(strips, crs=UTM), **given)
    np.testing.assert_allclose(totals["mean"], TRUTH, atol=0.6)
    assert geopatch.validate(points, "v", folds="random", **given).scores["patchwork"]["rmse"] < 0.3


def test_a_block_on_the_line_averages_both_sides_by_their_shares():
    bounds = EAST + 491, NORTH + 296, EAST + 515, NORTH + 304  # an eighth of the second is west
    options = {"kernel": KERNEL, "barrier": FAULTS, "bounds": bounds}
    blocks = geopatch.krige(faulted(survey(150)), "v", resolution=8, block=True, **options)
    fine = geopatch.krige(faulted(survey(150)), "v", resolution=1, **options)
    np.testing.assert_allclose(blocks.mean[0], fine.mean.reshape(8, 3, 8).mean((0, 2)), atol=0.01)


def test_a_whole_parallel_parts_a_region_in_degrees():
    places = survey(80)[["x", "y"]].to_numpy() / 200 - 1.5
    kernel, equator = "exponential(sill=1, range=3e5) + nugget(0.01)", [[-180, 0], [180, 0]]
    model = geopatch.Kriging(kernel=kernel, barrier=equator, geographic=True)
    model.fit(places, places[:, 1] > 0)
    np.testing.assert_allclose(model.predict([[0, -1e-4], [0, 1e-4]]), [0, 1], atol=0.1)


@pytest.mark.filterwarnings("ignore:Points on or just outside")
def test_a_shore_is_both_the_edge_and_the_barrier():
    shore = geopandas.GeoSeries(
        [shapely.box(EAST - 9, NORTH - 9, EAST + 1009, NORTH + 609)], crs=UTM
    )
    just_inside = layer(pd.DataFrame({"x": [-8.9, 1008.9, 500, 500], "y": [300, 300, -8.9, 608.9]}))
    options = {"edge": shore, "edge_value": 7, "barrier": shore, "minimum": 6, "kernel": KERNEL}
    found = geopatch.predict(layer(survey(30)), "v", at=just_inside, **options)
    np.testing.assert_allclose(found["mean"], 7, atol=0.3)


def test_a_step_is_no_spike_and_no_offset_of_a_track():
    line, step = np.divmod(np.arange(12 * 60), 60)
    x, y = 15 + 45.0 * line + 250, 10.0 * step
    frame = pd.DataFrame({"x": [*x, 503], "y": [*y, 305], "line": [*line, 12]})
    noise = np.random.default_rng(0).normal(0, 0.02, len(frame))
    points = faulted(frame.assign(v=hills(frame.x, frame.y) + noise))
    given = {"kernel": KERNEL, "tracks": "line", "outliers": "auto", "resolution": 100}
    plain, cut = (geopatch.krige(points, "v", barrier=each, **given) for each in (None, FAULTS))
    plain, cut = plain.samples, cut.samples
    assert plain.weight.min() < 0.5 or (plain.observed - plain.levelled).abs().max() > 1
    assert cut.weight.min() > 0.5 and (cut.observed - cut.levelled).abs().max() < 0.1


@pytest.mark.parametrize("name", ["heads", "spit"])
def test_a_barrier_halves_the_error(name):
    without, within, coverage, _ = barriers.scores(name, 7)
    assert within < 0.5 * without and coverage > 0.88


def test_what_cannot_keep_to_a_barrier_is_refused(shell):
    FAULTS.to_file("fault.gpkg"), FAULTS.translate(1e5).to_file("far.gpkg")
    FAULTS.centroid.to_file("point.gpkg")
    points = layer(survey())
    assert "Use --engine patchwork" in shell.refusal(points, barrier="fault.gpkg", engine="ddm")
    assert "exponential or matern" in shell.refusal(
        points, barrier="fault.gpkg", kernel="spherical"
    )
    assert "far from the points" in shell.refusal(points, barrier="far.gpkg")
    assert "no line or polygon" in shell.refusal(points, barrier="point.gpkg")
    assert "over a map" in shell.refusal(survey(), barrier="fault.gpkg", coords="x")
