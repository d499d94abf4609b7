"""Results that are only limits, and values outside a valid range."""

import geopandas
import numpy as np
import pandas as pd
import pytest

import geopatch
from tests.faulty_surveys import with_non_detects
from tests.surveys import EAST, KERNEL, NORTH, UTM, hills, layer, survey

GIVEN = {"kernel": KERNEL, "resolution": 100}
BELOW = ["<9.5", "< 9.5", "≤9.5", "<=9.5", "9.5 U", "9.5U", "9.5 UJ", "ND(9.5)", "ND (<9.5)"]
BELOW += ["<9.5 U", "BDL (9.5)", "<LOD (9.5)", "9.5 (U)", "<9.5e0", "<\u00a09.5", "LT 9.5"]
UNSTATED = ["ND", "n.d.", "N/D", "<LOD", "< DL", "BDL", "BQL", "T", "trace", "Not detected", "U"]


def samples(points, **options):
    """What became of each sample, with "=" for those that were measured."""
    found = geopatch.krige(points, "v", **GIVEN, **options).samples
    return found.assign(censored=found.get("censored", pd.Series(dtype=object))).fillna(
        {"censored": "="}
    )


def starting_with(cells):
    frame = survey()
    return layer(frame.assign(v=[*cells, *frame.v[len(cells) :]]))


@pytest.mark.filterwarnings("error::geopatch.DataWarning")
@pytest.mark.parametrize(
    "cells, side",
    [(BELOW, "<"), ([">9.5", "≥ 9.5", ">= 9.5", "TNTC (>9.5)"], ">"), (["9.5 J", "E9.5"], "=")],
)
def test_the_forms_that_laboratories_write(cells, side):
    found = samples(starting_with(cells))
    assert found.observed[: len(cells)].tolist() == [9.5] * len(cells)
    assert found.censored.tolist() == [side] * len(cells) + ["="] * (60 - len(cells))


@pytest.mark.parametrize("text", ["9.5 t", "9.5 T", "9.5 u", "9.5 R", "<9.5>", "1<2", "ND-12-3"])
def test_other_text_is_no_limit(text):
    with pytest.warns(geopatch.DataWarning) as caught:
        assert len(samples(starting_with([text]))) == 59
    assert repr(text) in str(caught[0].message)


def test_a_limit_that_is_not_stated_is_the_smallest_positive_value_or_the_given_one():
    points = starting_with([*UNSTATED, 0, 0.25])
    with pytest.warns(geopatch.DataWarning, match="below 0.25, the smallest"):
        assert set(samples(points).query("censored == '<'").observed) == {0.25}
    found = samples(points, detection_limit=0.1).query("censored == '<'")
    assert found.observed.tolist() == [0.1] * len(UNSTATED)


def test_too_numerous_to_count():
    with pytest.warns(geopatch.DataWarning, match="above 13, the largest"):
        assert samples(starting_with(["TNTC", 13])).observed[0] == 13
    first = samples(starting_with(["TNTC"]), detection_limit=12.5).iloc[0]
    assert (first.observed, first.censored) == (12.5, ">")


def test_text_named_as_missing_stays_missing():
    with pytest.warns(geopatch.DataWarning, match="Dropped 2 of 60"):
        found = samples(starting_with(["nd", "<1", "<2"]), missing=["ND", "<1"])
    assert found.query("censored == '<'").row.tolist() == [3]


@pytest.mark.parametrize("kind", ["csv", "commas", "large", "xlsx", "gpkg", "geojson"])
def test_every_format_though_most_rows_are_limits(kind, tmp_path, monkeypatch):
    truth, path = survey(), tmp_path / f"lab.{kind}"
    table = with_non_detects(truth, 10.5)
    if kind == "large":
        monkeypatch.setattr("geopatch.readers.text.delimited.LARGE_TEXT", 100)
    if kind == "xlsx":
        table.assign(v=table.v.astype(object).where(truth.v < 10.5, truth.v)).to_excel(path)
    elif kind in ("gpkg", "geojson"):
        layer(table).to_file(path)
    else:
        text, path = table.to_csv(index=False), path.with_suffix(".csv")
        path.write_text(text.replace(",", ";").replace(".", ",") if kind == "commas" else text)
    found = samples(path, crs=UTM)
    assert (found.censored == "<").tolist() == (truth.v < 10.5).tolist()
    assert (found.censored == "<").mean() > 0.5
    np.testing.assert_allclose(found.observed, truth.v.clip(10.5), atol=1e-6)


@pytest.mark.parametrize("yes, no", [("<", ""), ("U", "J"), ("ND", None), (True, False), (1, 0)])
def test_a_field_of_flags_gives_the_same_map(front, yes, no):
    truth = survey()
    flagged = truth.assign(v=truth.v.clip(9.5), flag=[yes if v < 9.5 else no for v in truth.v])
    expected = front.krige(with_non_detects(truth), crs=UTM, **GIVEN)
    found = front.krige(flagged, crs=UTM, censored="FLAG", **GIVEN)
    np.testing.assert_allclose(found.mean, expected.mean, atol=1e-4)
    assert found.record["points_censored"] == (truth.v < 9.5).sum()
    assert found.record["columns"]["censored"] == "flag"


def test_a_flagged_row_that_is_empty_or_zero_takes_the_detection_limit():
    points = starting_with([None, 0, -9999, 12]).assign(flag=["U", "U", "U", ">", *[""] * 56])
    with pytest.warns(geopatch.DataWarning, match="Dropped 1 of 60"):
        found = samples(points, censored="flag", detection_limit=9, missing=[-9999])[:3]
    assert list(zip(found.observed, found.censored)) == [(9, "<"), (9, "<"), (12, ">")]


def test_clean_ground_maps_as_clean(front):
    truth = survey(150)
    found = front.krige(layer(with_non_detects(truth, 10)), **GIVEN)
    x, y = found.centres()
    clean = hills(x - EAST, y - NORTH) < 9.3
    assert clean.sum() > 5 and (found.mean[clean] < 9.9).all()
    assert found.record["points_dropped"] == 0 and "beyond the samples" not in found.warnings


def test_refusals(front):
    table = survey().assign(flag="well")
    for text in ("<1", "ND"):
        few = layer(table.assign(v=["1.5", "2", *[text] * 58]))
        assert "at least 3 measured values, and 'v' has 2" in front.refusal(few)
    assert "'well'" in front.refusal(layer(table), censored="flag")
    assert "The fields are: v, flag" in front.refusal(layer(table), censored="mark")


def test_a_valid_range_drops_and_counts(command):
    points = starting_with([-5, 400, "ND"]).astype({"v": str})
    points.to_file("points.gpkg")
    line = ["krige", "points.gpkg", "--value", "v", "-o", "map.tif", "--valid-range"]
    said = command(*line, -1, 20, samples="used.gpkg", **GIVEN).output
    assert "Dropped 2 of 60 rows with values outside" in said and "(2 dropped)" in said
    used = geopandas.read_file("used.gpkg")
    assert used.row.tolist() == list(range(3, 61))
    assert used.observed[0] == pytest.approx(survey().v[3:].min())
    assert "Every value" in command(*line, 500, 600, "--overwrite", status=2).output
    assert "low end first" in command(*line, 20, 0, "--overwrite", status=2).output
