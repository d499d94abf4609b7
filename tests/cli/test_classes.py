"""Values that are classes or directions."""

import json

import numpy as np
import pandas as pd
import pytest

import geopatch
from tests import oracles, surveys
from tests.surveys import KERNEL

pytestmark = pytest.mark.filterwarnings("ignore::geopatch.GeopatchWarning")
NAMES = np.array(["clay", "sandy <loam>", "=peat"])
GRID = {"bounds": (0, 0, 1000, 600), "resolution": 50}


def soil_at(x, y):
    return NAMES[np.argmax([np.sin(x / 130), np.cos(y / 90), np.sin((x + y) / 170)], axis=0)]


@pytest.fixture(scope="module")
def soils():
    frame = surveys.survey(300)
    return frame.assign(v=soil_at(frame.x, frame.y))


def test_a_map_has_the_likeliest_class_and_honest_probabilities(front, soils):
    found = front.krige(soils, classes=True, bounds=GRID["bounds"], resolution=10)
    names = found.record["classes"]
    assert list(found.bands) == ["class", *(f"probability_{name}" for name in sorted(NAMES))]
    chances = np.array(list(found.bands.values())[1:])
    np.testing.assert_allclose(chances.sum(axis=0), 1, atol=1e-6)
    np.testing.assert_array_equal(found.bands["class"], chances.argmax(axis=0) + 1)
    right = np.array(names)[chances.argmax(axis=0)] == soil_at(*found.centres())
    assert right.mean() > 0.88 and chances.min() >= 0
    assert chances.max(axis=0).mean() == pytest.approx(right.mean(), abs=0.04)


def test_a_complete_kernel_gives_plain_indicator_kriging(soils):
    sites, points = surveys.survey(30, seed=1), soils[["x", "y"]].to_numpy()
    found = geopatch.predict(soils, "v", sites, classes=True, kernel=KERNEL)
    rho, at = oracles.matern(0.5, 1, 300), sites[["x", "y"]].to_numpy()
    each = [oracles.krige(rho, points, 1.0 * (soils.v.to_numpy() == n), 0.01, at)[0] for n in NAMES]
    expected = np.clip(each, 0, 1) / np.clip(each, 0, 1).sum(axis=0)
    np.testing.assert_allclose(found[[f"probability_{n}" for n in NAMES]].T, expected, atol=1e-7)
    assert found["class"].tolist() == NAMES[expected.argmax(axis=0)].tolist()


@pytest.mark.parametrize("folds", ["loo", "random"])
def test_validation_counts_what_scikit_learn_counts(command, soils, folds):
    from sklearn import metrics

    soils.to_csv("soils.csv", index=False)
    files = {"output": "residuals.gpkg", "confusion": "confusion.csv", "folds": folds}
    printed = command("validate", "soils.csv", "--classes", "--json", value="v", **files)
    scores, names = json.loads(printed.stdout)["patchwork"], sorted(NAMES)
    rows = pytest.importorskip("geopandas").read_file("residuals.gpkg")
    matrix = metrics.confusion_matrix(soils.v, rows["class"], labels=names)
    np.testing.assert_array_equal(pd.read_csv("confusion.csv").iloc[:, 2:], matrix)
    assert [list(row.values()) for row in scores["confusion"].values()] == matrix.tolist()
    chances = rows[[f"probability_{name}" for name in names]]
    assert scores["log_loss"] == pytest.approx(metrics.log_loss(soils.v, chances), rel=1e-6)
    assert 0.8 < scores["accuracy"] < 0.98 and "'=peat" in open("confusion.csv").read()  # noqa: PTH123, SIM115


def test_realizations_have_each_class_as_often_as_the_map_says(soils):
    options = {"classes": True, **GRID, "model": geopatch.fit(soils[:60], "v", classes=True)}
    surface = geopatch.krige(soils[:60], "v", **options)
    draws = geopatch.simulate(soils[:60], "v", 192, **options).values
    for number, name in enumerate(surface.classes, start=1):
        assert oracles.rms((draws == number).mean(axis=0) - surface[f"probability_{name}"]) < 0.04


def test_a_model_file_gives_the_same_map(soils, tmp_path):
    geopatch.fit(soils, "v", classes=True, output=tmp_path / "model.json")
    stored = {"model": tmp_path / "model.json", **GRID}
    first, second = (geopatch.krige(soils, "v", classes=True, **each) for each in (GRID, stored))
    np.testing.assert_allclose(first["probability_clay"], second["probability_clay"], atol=1e-6)
    with pytest.raises(geopatch.InputError, match="Give --classes"):
        geopatch.krige(surveys.survey(), "v", **stored)


def test_the_maps_of_a_batch_number_their_classes_alike(soils):
    frame = soils.assign(year=np.where((soils.v == "=peat") | (soils.index % 2 == 0), 2020, 2021))
    maps = geopatch.krige(frame, "v", by="year", classes=True, kernel=KERNEL, **GRID)
    assert maps["2020"].classes == maps["2021"].classes == sorted(NAMES)
    assert not maps["2021"]["probability_=peat"].any() and maps["2021"]["class"].min() == 2


def test_a_mistyped_field_is_answered_with_the_fields_of_text(soils):
    with pytest.raises(geopatch.InputError, match=r"fields are: x, y\. The others are: v\."):
        geopatch.krige(soils, "soil", classes=True)


def test_one_class_and_a_class_of_one_sample(soils):
    assert (geopatch.krige(soils.assign(v="clay"), "v", classes=True, **GRID)["class"] == 1).all()
    frame = soils.assign(v=soils.v.mask(soils.index == 0, "marl"))
    chance = geopatch.predict(frame, "v", frame[:40], classes=True).probability_marl
    assert chance[0] > 0.5 and chance[1:].mean() < 0.02


def wind(count, spread, seed=0):
    frame = surveys.survey(count, seed)
    noise = np.random.default_rng(seed).normal(0, 5, count)
    return frame.assign(v=(spread * (frame.v - 10) + noise) % 360)


def turn(to, start):
    return (to - start + 180) % 360 - 180


def test_winds_about_north_map_as_northerly_whichever_way_is_north(front):
    frame = wind(60, 10)
    found = front.krige(frame, circular=True, **GRID)
    assert list(found.bands) == ["mean", "variance", "sd"]
    assert np.abs(turn(found.mean, 0)).max() < 30 and 0 <= found.mean.min() < found.mean.max() < 360
    turned = front.krige(frame.assign(v=(frame.v + 137) % 360), circular=True, **GRID)
    np.testing.assert_allclose(turn(turned.mean, found.mean), 137, atol=0.01)
    np.testing.assert_allclose(turned.bands["sd"], found.bands["sd"], rtol=1e-3)


@pytest.mark.parametrize("spread", [10, 100])
def test_the_doubt_of_a_direction_is_honest(spread):
    frame, sites = wind(150, spread), wind(500, spread, seed=1)
    found = geopatch.predict(frame, "v", sites, circular=True)
    assert 0.9 < np.mean(np.abs(turn(found["mean"], sites.v)) < 1.96 * found.sd) <= 0.995
    scores = geopatch.validate(frame, "v", circular=True).scores["patchwork"]
    assert scores["rmse"] == pytest.approx(oracles.rms(turn(found["mean"], sites.v)), rel=0.35)


def test_draws_and_cell_averages_of_directions_stay_about_north():
    frame = wind(60, 10)
    mean = geopatch.krige(frame, "v", circular=True, **GRID)
    draws = geopatch.simulate(frame, "v", 30, circular=True, **GRID).values
    assert 0.7 < oracles.rms(turn(draws, mean.mean) / mean["sd"]) < 1.3
    cells = geopatch.krige(frame, "v", circular=True, block=True, **GRID)
    assert np.abs(turn(cells.mean, mean.mean)).max() < 1 and (cells["sd"] < mean["sd"]).all()


def test_points_of_the_compass_are_directions():
    frame = surveys.survey(16).assign(v=["NNW", "n", "22.5", "calm"] * 4)
    found = geopatch.validate(frame, "v", circular=True, kernel=KERNEL).residuals
    assert found.observed.tolist() == [337.5, 0, 22.5] * 4


@pytest.mark.parametrize(
    "options, words",
    [
        ({"classes": True, "exceed": 3}, "a class has no order"),
        ({"classes": True, "block": True}, "no average over a cell"),
        ({"classes": True}, "the limit is 64"),
        ({"circular": True, "transform": "log"}, "a direction is not an amount"),
        ({"circular": True}, "give --missing 999"),
        ({"circular": True, "classes": True}, "a class or a direction"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_reason(front, options, words):
    frame = surveys.survey(70)
    assert words in front.refusal(frame.assign(v=frame.v.mask(frame.index == 0, 999)), **options)
