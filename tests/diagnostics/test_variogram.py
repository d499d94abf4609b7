"""Empirical variograms against sums over all pairs, written out."""

import tracemalloc

import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy.spatial.distance import cdist

import geopatch
from geopatch.diagnostics import variogram as module
from tests.surveys import KERNEL, UTM, survey

EDGES = [0, 40, 90, 200, 450]
COMPASS = {"N-S": 0, "NE-SW": 45, "E-W": 90, "NW-SE": 135}


def table_of(frame, edges=EDGES, **options):
    options = {"kernel": KERNEL, **({} if "lon" in frame else {"crs": UTM}), **options}
    return geopatch.krige(frame, "v", **options).variogram(edges)


def all_pairs(frame):
    return (frame.iloc[each].reset_index() for each in np.triu_indices(len(frame), 1))


def headings(azimuths):
    return {name: abs((azimuths - to + 90) % 180 - 90) <= 22.5 for name, to in COMPASS.items()}


def assert_equals_brute_force(table, distances, halves, model, directions, edges=EDGES):
    pairs = pd.DataFrame({"distance": distances, "semivariance": halves, "model": model})
    directions = {"all": np.ones(len(pairs), bool), **directions}
    for name, chosen in directions.items():
        classes = pairs[chosen].groupby(pd.cut(pairs.distance[chosen], edges), observed=True)
        found = table[table.direction == name]
        assert found.pairs.tolist() == classes.size().tolist() != []
        np.testing.assert_allclose(found[pairs.columns], classes.mean(), rtol=1e-8)


def test_every_direction_in_the_plane_under_an_anisotropic_model():
    frame = survey(200)
    kernel = "exponential(sill=2, range=300, azimuth=30, ratio=0.25) + nugget(0.1)"
    a, b = all_pairs(frame)
    distances, azimuths = np.hypot(b.x - a.x, b.y - a.y), np.arctan2(b.x - a.x, b.y - a.y)
    turned = azimuths - np.radians(30)
    reach = distances * np.hypot(np.cos(turned) / 300, np.sin(turned) / 75)
    assert_equals_brute_force(
        table_of(frame, kernel=kernel),
        distances,
        (a.v - b.v) ** 2 / 2,
        2.1 - 2 * np.exp(-reach),
        headings(np.degrees(azimuths)),
    )


def test_values_are_transformed_and_less_their_trend_and_errors_count_as_noise():
    frame = survey(150)
    frame["v"] = np.exp(frame.v / 5 + frame.x / 400)
    frame["error"] = frame.v * np.linspace(0.01, 0.03, len(frame))
    points, logs = frame[["x", "y"]].to_numpy(), np.log(frame.v)
    frame["noise"] = 0.01 + (frame.error / frame.v) ** 2
    inverse = np.linalg.inv(np.exp(-cdist(points, points) / 300) + np.diag(frame.noise))
    basis = np.column_stack([np.ones(len(frame)), points])
    frame["r"] = logs - basis @ np.linalg.solve(basis.T @ inverse @ basis, basis.T @ inverse @ logs)
    a, b = all_pairs(frame)
    distances = np.hypot(b.x - a.x, b.y - a.y)
    table = table_of(frame, transform="log", trend="linear", error_field="error")
    classes = pd.cut(distances, EDGES)
    model = 1 - np.exp(-distances / 300) + (a.noise + b.noise) / 2
    for column, values in {"semivariance": (a.r - b.r) ** 2 / 2, "model": model}.items():
        expected = values.groupby(classes, observed=True).mean()
        np.testing.assert_allclose(table[table.direction == "all"][column], expected, rtol=1e-4)


def test_the_sphere_has_chords_and_local_bearings_across_the_date_line_and_poles():
    random = np.random.default_rng(1)
    lon, lat = random.uniform(-180, 180, 300), np.degrees(np.arcsin(random.uniform(-1, 1, 300)))
    frame = pd.DataFrame({"lon": lon, "lat": lat, "v": random.normal(size=300)})
    radius, edges = 6_371_008.8, [0, 1e6, 3e6, 7e6]
    globe, (a, b) = pyproj.Geod(a=radius, b=radius), all_pairs(frame)
    start, _, arcs = globe.inv(a.lon, a.lat, b.lon, b.lat)
    at_middle = np.asarray(globe.fwd(a.lon, a.lat, start, arcs / 2)[2])
    chords = 2 * radius * np.sin(np.asarray(arcs) / radius / 2)
    table = table_of(frame, edges, kernel="exponential(sill=1, range=2e6)")
    model = 1 - np.exp(-chords / 2e6)
    halves = (a.v - b.v) ** 2 / 2
    assert_equals_brute_force(table, chords, halves, model, headings(at_middle), edges)


def test_a_further_coordinate_counts_by_its_scale_and_is_a_direction():
    frame = survey(400).assign(depth=np.random.default_rng(2).uniform(0, 30, 400))
    kernel = "exponential(sill=1, range=300, scales=[20]) + nugget(0.01)"
    edges = [0, 120, 250, 500]
    table = table_of(frame, edges, kernel=kernel, coords="x,y,depth", slice={"depth": 5})
    a, b = all_pairs(frame)
    east, north, down = b.x - a.x, b.y - a.y, 20 * (b.depth - a.depth)
    cones = {
        "along depth": np.degrees(np.arctan2(np.hypot(east, north), abs(down))) <= 22.5,
        "E-W": np.degrees(np.arctan2(np.hypot(down, north), abs(east))) <= 22.5,
    }
    distances = np.sqrt(east**2 + north**2 + down**2)
    model = 1.01 - np.exp(-distances / 300)
    assert_equals_brute_force(table, distances, (a.v - b.v) ** 2 / 2, model, cones, edges)


def test_sampled_pairs_are_few_and_give_nearly_the_same_answer(monkeypatch):
    frame = survey(900).sort_values("x")
    whole = table_of(frame).query("direction == 'all'")
    monkeypatch.setattr(module, "_MOST_PAIRS", 20_000)
    sampled = table_of(frame).query("direction == 'all'")
    assert sampled.pairs.max() <= 20_000 < whole.pairs.max()
    assert sampled.pairs.iloc[0] == whole.pairs.iloc[0]
    np.testing.assert_allclose(sampled.semivariance, whole.semivariance, rtol=0.1)
    np.testing.assert_allclose(sampled.distance, whole.distance, rtol=0.02)


def test_memory_is_bounded_even_when_half_the_points_lie_in_one_heap():
    frame = survey(30_000)
    frame.loc[:15_000, ["x", "y"]] /= 1000
    surface = geopatch.krige(frame, "v", crs=UTM, kernel=KERNEL, engine="local")
    tracemalloc.start()
    table = surface.variogram([0, 1, 50, 400])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (table.direction == "all").sum() == 3
    assert peak < 200e6  # the heap alone has 112 million pairs


def test_default_classes_reach_from_the_spacing_to_a_third_of_the_extent():
    x, y = np.mgrid[:300:10, :400:10].reshape(2, -1)
    frame = pd.DataFrame({"x": x, "y": y, "v": np.sin(x / 50.0)})
    overall = table_of(frame, None).query("direction == 'all'")
    assert overall.distance.iloc[0] == pytest.approx(10)
    assert overall.pairs.iloc[0] == 29 * 40 + 30 * 39
    assert 130 < overall.distance.iloc[-1] < np.hypot(290, 390) / 3


@pytest.mark.parametrize("edges", [[5], [3, 1], [-1, 4], "many", [0, np.nan], 12])
def test_bad_edges_are_refused(edges):
    with pytest.raises(geopatch.InputError, match="rising distances"):
        table_of(survey(), edges)
