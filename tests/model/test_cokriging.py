"""Cokriging against gstat, dense algebra and a known truth."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geopatch
from tests import coregional, surveys
from tests.oracles import rms

pytestmark = pytest.mark.filterwarnings("ignore::geopatch.GeopatchWarning")
SITES = pd.DataFrame(np.random.default_rng(5).uniform(0, 1000, (200, 2)), columns=["x", "y"])


@pytest.fixture
def given(tmp_path):
    return {"secondary": "s", "model": coregional.write_model(tmp_path / "model.json")}


@pytest.fixture(scope="module")
def pair():
    return coregional.pair(1500, 0.2)


@pytest.mark.parametrize("engine", ["patchwork", "exact", "local"])
def test_the_same_model_gives_gstats_answers(tmp_path, engine):
    rows = pd.read_csv(Path(__file__).with_name("gstat") / "cokriging.csv")
    nugget = [[0.1, 0.6, -0.004], [0.6, 16, 0.02], [-0.004, 0.02, 0.003]]
    short = [[0.3, 2, -0.01], [2, 30, -0.1], [-0.01, -0.1, 0.004]]
    long = [[0.7, 6, -0.06], [6, 70, -0.6], [-0.06, -0.6, 0.008]]
    terms = "exponential(sill=1, range=80)", "spherical(sill=1, range=700, azimuth=30, ratio=0.5)"
    model = coregional.write_model(tmp_path / "model.json", terms, [short, long], nugget, "bc")
    sites = rows[rows.a.isna()]
    found = geopatch.predict(
        rows, "a", sites[["x", "y"]], secondary=["c", "b"], model=model, engine=engine
    )
    np.testing.assert_allclose(found[["mean", "variance"]], sites[["mean", "variance"]], atol=1e-7)


def test_patches_come_close_to_dense_cokriging(pair, given):
    surface = geopatch.krige(pair, "v", resolution=250, **given)
    assert len(surface.patches) > 8 and surface.record["msm"] < surface.record["msm_unstitched"] / 5
    found = geopatch.predict(pair, "v", SITES, variance="signal", **given)
    mean, covariance = coregional.dense(pair, SITES.to_numpy())
    assert rms((found["mean"] - mean) / np.sqrt(covariance.diagonal())) < 0.05
    assert rms(found.variance / covariance.diagonal() - 1) < 0.02


def test_walls_in_depth_are_stitched_for_every_variable(tmp_path):
    frame, sites = coregional.pair(1200, 0.4, axes="xyz"), SITES.assign(z=100.0)
    model = coregional.write_model(tmp_path / "model.json", dimensions=3)
    options = {"secondary": "s", "model": model, "coords": "x,y,z", "patch_size": 200}
    found = geopatch.predict(frame, "v", sites, **options)
    mean, covariance = coregional.dense(frame, sites.to_numpy(), "xyz")
    assert rms((found["mean"] - mean) / np.sqrt(covariance.diagonal())) < 0.08
    assert geopatch.validate(frame, "v", **options).scores["patchwork"]["msm"] < 0.01


def test_leave_one_out_is_a_prediction_without_that_value(given):
    frame = coregional.pair(60, 0.5)
    residuals = geopatch.validate(frame, "v", **given).residuals
    for row in residuals.head(3).itertuples():
        without = frame.assign(v=frame.v.mask(frame.index == row.row - 1))
        found = geopatch.predict(without, "v", frame.iloc[[row.row - 1]], **given).iloc[0]
        assert (row.mean, row.variance) == pytest.approx((found["mean"], found.variance))
    folded = geopatch.validate(frame, "v", folds="random", fold_count=len(residuals), **given)
    np.testing.assert_allclose(folded.residuals["mean"], residuals["mean"], atol=1e-7)


def test_totals_cell_averages_and_draws_have_the_dense_errors(given):
    frame, box = coregional.pair(700, 0.15), (200, 200, 600, 600)
    steps = 200 + (np.arange(24) + 0.5) * 400 / 24
    mean, covariance = coregional.dense(frame, np.reshape(np.meshgrid(steps, steps), (2, -1)).T)
    given |= {"patch_size": 100, "variance": "signal"}
    zone = geopatch.zonal(frame, "v", shapely.box(*box), **given).iloc[0]
    assert zone["mean"] == pytest.approx(mean.mean(), abs=0.01)
    assert zone.variance == pytest.approx(covariance.mean(), rel=0.1)
    cells = geopatch.krige(frame, "v", bounds=box, resolution=25, block=True, **given)
    assert cells.mean.mean() == pytest.approx(mean.mean(), abs=0.01)
    draws = geopatch.simulate(frame, "v", 128, bounds=box, resolution=400 / 24, **given).values
    draws = draws[:, ::-1].reshape(128, -1)
    assert rms((draws.mean(axis=0) - mean) / np.sqrt(covariance.diagonal())) < 0.15
    assert draws.var(axis=0).mean() == pytest.approx(covariance.diagonal().mean(), rel=0.1)
    assert draws.mean(axis=1).var() == pytest.approx(covariance.mean(), rel=0.35)


def test_the_fit_does_nearly_as_well_as_the_true_model_and_is_stored(pair, given, tmp_path):
    sites = pair[pair.v.isna()]
    alone, best = (geopatch.predict(pair, "v", sites, **each) for each in ({}, given))
    geopatch.fit(pair, "v", secondary="s", output=tmp_path / "fitted.json")
    fitted = geopatch.predict(pair, "v", sites, secondary="s")
    errors = [rms(each["mean"] - sites.truth) for each in (fitted, best, alone)]
    assert errors[0] < 1.05 * errors[1] < 0.85 * errors[2]
    assert 0.85 < rms((fitted["mean"] - sites.truth) / np.sqrt(fitted.variance)) < 1.15
    stored = geopatch.predict(pair, "v", sites, secondary="s", model=tmp_path / "fitted.json")
    np.testing.assert_allclose(
        stored[["mean", "variance"]], fitted[["mean", "variance"]], atol=1e-3
    )


def test_a_useless_secondary_is_left_out(pair):
    frame = pair.assign(s=np.sin(pair.x / 37) * np.cos(pair.y / 53))
    found, alone = (geopatch.predict(frame, "v", SITES, secondary=each) for each in ("s", None))
    np.testing.assert_allclose(found["mean"], alone["mean"])


def test_a_given_kernel_stays_that_of_the_value(pair):
    kernel = "exponential(sill=1, range=120) + nugget(0.05)"
    model = geopatch.fit(pair[:500], "v", secondary="s", kernel=kernel)
    assert repr(model.kernel) == kernel and model.coregion.total[0, 1] > 0.5
    partial = geopatch.fit(pair[:500], "v", secondary="s", kernel="exponential + nugget(0.07)")
    assert partial.coregion.nugget[0, 0] == pytest.approx(0.07)


def test_the_secondary_may_be_in_another_file_crs_and_scale(tmp_path):
    frame = coregional.pair(300, 0.3)
    own, other = frame[frame.v.notna()], frame[frame.v.isna()]
    apart = pd.concat([own.assign(s=np.nan), other])
    sites = surveys.layer(SITES)
    expected = geopatch.predict(surveys.layer(apart), "v", sites, secondary="s")
    degrees = surveys.layer(other.assign(s=np.exp(other.s))).to_crs(4326)
    table = pd.DataFrame({"lon": degrees.geometry.x, "lat": degrees.geometry.y, "s": degrees.s})
    table.to_csv(tmp_path / "other.csv", index=False)
    for secondary, transform in ((f"s={tmp_path / 'other.csv'}", "log"), ({"s": degrees}, "s=log")):
        found = geopatch.predict(
            surveys.layer(own), "v", sites, secondary=secondary, secondary_transform=transform
        )
        np.testing.assert_allclose(found["mean"], expected["mean"], atol=0.01)


def test_repeats_limits_and_a_barrier_go_with_it():
    frame = coregional.pair(250, 0.5)
    frame = pd.concat(
        [frame, frame[:40].assign(v=frame.v + 0.1, s=frame.s - 0.1)], ignore_index=True
    )
    sites = frame[frame.v.isna()]
    text = frame.assign(**{n: frame[n].astype(object).mask(frame[n] < -1.5, "<-1.5") for n in "vs"})
    wall = geopandas.GeoSeries([shapely.LineString([(500, 900), (500, 1100)])])
    found, alone = (
        geopatch.predict(text, "v", sites, secondary=s, barrier=wall) for s in ("s", None)
    )
    assert rms(found["mean"] - sites.truth) < 0.9 * rms(alone["mean"] - sites.truth)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"secondary": "t"}, "no field 't' for --secondary"),
        ({"secondary": "v"}, "the value itself"),
        ({"secondary": ["s", "S"]}, "twice"),
        ({"secondary": "flat"}, "the same everywhere"),
        ({"secondary": "s", "engine": "nngp"}, "Use --engine patchwork"),
        ({"secondary": "s", "secondary_transform": "log"}, "zeros or negatives"),
        ({"secondary": "s", "secondary_transform": "t=log"}, "no --secondary"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(geopatch.InputError, match=words):
        geopatch.predict(coregional.pair(40, 0.5).assign(flat=1), "v", SITES, **options)


def test_a_model_file_must_be_valid_and_match(given):
    frame = coregional.pair(40, 0.5)
    with pytest.raises(geopatch.InputError, match="Make --secondary agree"):
        geopatch.predict(frame, "v", SITES, model=given["model"])
    document = json.loads(given["model"].read_text())
    document["coregionalisation"]["nugget"] = [[0.05, 1], [1, 0.05]]
    given["model"].write_text(json.dumps(document))
    with pytest.raises(geopatch.InputError, match="not positive semi-definite"):
        geopatch.predict(frame, "v", SITES, **given)
