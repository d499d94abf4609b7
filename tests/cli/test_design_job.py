"""`geopatch design`: its masks, candidates, files and refusals."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geopatch
from tests import surveys
from tests.surveys import EAST, KERNEL, NORTH, UTM

RING = shapely.Point(EAST + 500, NORTH + 300).buffer(280)
RING -= RING.buffer(-150)


@pytest.fixture
def design(command):
    surveys.layer(surveys.survey(30)).to_file("points.gpkg")
    geopandas.GeoSeries([RING], crs=UTM).to_crs(4326).to_file("mask.gpkg")

    def run(add, output="next.gpkg", **options):
        options = {"kernel": KERNEL, "resolution": 30, "value": "v", "add": add} | options
        return command("design", "points.gpkg", output=output, **options).output

    return run


@pytest.fixture
def farms():
    frame = surveys.survey(40, seed=1).drop(columns="v")
    return surveys.layer(frame.assign(code=[f"{n:03d}" for n in range(40)], rank="kept"))


def test_the_points_lie_inside_the_mask_in_the_crs_of_the_map(design):
    said = design(12, mask="mask.gpkg", out_crs="EPSG:3035")
    found = geopandas.read_file("next.gpkg")
    assert found.crs == 3035 and found.to_crs(UTM).within(RING).all()
    assert found["rank"].tolist() == list(range(1, 13)) and found.geometry.is_unique
    assert f"to {found.remaining.iloc[-1]:.4g}, by" in said


def test_a_grid_too_fine_to_krige_whole_is_thinned(design):
    design(3, "coarse.csv", mask="mask.gpkg", resolution=10)
    design(3, "fine.csv", mask="mask.gpkg", resolution=0.25)
    coarse, fine = map(pd.read_csv, ("coarse.csv", "fine.csv"))
    assert fine.gain.sum() == pytest.approx(coarse.gain.sum(), rel=0.02)
    assert shapely.contains_xy(RING, fine.x, fine.y).all()


@pytest.mark.filterwarnings("ignore:The field .rank. is kept")
def test_candidates_keep_their_fields_and_their_crs(design, farms):
    farms.to_crs(4326).to_file("farms.gpkg")
    design(5, candidates="farms.gpkg")
    found = geopandas.read_file("next.gpkg")
    assert found.crs == 4326 and found["rank"].tolist() == [1, 2, 3, 4, 5]
    assert (found.drop(columns="geometry") == "kept").all().sum() == 1
    assert found.to_crs(UTM).distance(farms.geometry[found.code.astype(int)], False).max() < 1e-3
    in_python = geopatch.design(
        "points.gpkg", "v", 5, candidates=farms, kernel=KERNEL, resolution=30
    )
    assert in_python.index.tolist() == found.code.astype(int).tolist()


def test_one_of_the_candidates_is_the_one_that_dense_kriging_prefers(design, farms):
    places = farms.get_coordinates()
    places.assign(code=farms.code).to_csv("farms.csv", index=False)
    box = EAST, NORTH, EAST + 900, NORTH + 600
    design(1, "next.csv", candidates="farms.csv", bounds=box)
    cells = np.dstack(np.meshgrid(np.arange(15, 900, 30), np.arange(15, 600, 30))).reshape(-1, 2)
    among = surveys.dense_posterior(
        surveys.survey(30), np.vstack([places.to_numpy() - box[:2], cells])
    )[1]
    gains = np.mean(among[:40, 40:] ** 2, axis=1) / (among.diagonal()[:40] + 0.01)
    [found] = pd.read_csv("next.csv", dtype={"code": str}).itertuples()
    assert (found.code, found.gain) == (f"{gains.argmax():03d}", pytest.approx(gains.max()))


def test_candidates_off_the_mask_or_without_a_place_are_passed_over(design, farms):
    farms.loc[0, "geometry"] = None
    farms.to_file("farms.gpkg")
    assert "Some --candidates cannot be chosen" in design(
        4, candidates="farms.gpkg", mask="mask.gpkg"
    )
    assert geopandas.read_file("next.gpkg").within(RING.buffer(30 * 2**0.5)).all()
    assert "only 39 --candidates can be used" in design(
        40, "x.csv", candidates="farms.gpkg", status=2
    )


@pytest.mark.parametrize(
    "options, words",
    [
        ({"add": 0}, "--add"),
        ({"add": 1001}, "--add"),
        ({"add": 20, "resolution": 300}, "finer --resolution"),
        ({"add": 3, "exceed": 1000}, "Check the limit"),
        ({"add": 1, "candidates": "mask.gpkg"}, "Could not read --candidates"),
        ({"add": 1, "candidates": "points.gpkg", "output": "points.gpkg"}, "input"),
    ],
)
def test_refusals(design, tmp_path, options, words):
    assert words in design(**options, status=2)
    assert not (tmp_path / "next.gpkg").exists()


def test_a_batch_has_a_design_for_each_value(farms):
    points = surveys.layer(surveys.survey(30)).assign(w=lambda frame: 20 - frame.v)
    known = {"candidates": farms.drop(columns="rank"), "kernel": KERNEL, "resolution": 30}
    designs = geopatch.design(points, ["v", "w"], 3, exceed=10.8, **known)
    alone = geopatch.design(points, "w", 3, exceed=10.8, **known)
    assert designs["w"].code.tolist() == alone.code.tolist() != designs["v"].code.tolist()
