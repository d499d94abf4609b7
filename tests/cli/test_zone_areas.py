"""The area past a limit, or of a class, in each zone, and its standard error."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import ndtr

import geopatch
from tests import oracles, surveys

pytestmark = pytest.mark.filterwarnings("ignore::geopatch.GeopatchWarning")
EQUAL_AREA = "+proj=laea +lat_0=50 +lon_0=10 +ellps=WGS84"
STEPS = (np.arange(40) + 0.5) / 40
SQUARE = np.dstack(np.meshgrid(STEPS, STEPS)).reshape(-1, 2)


def zones(*boxes, crs=EQUAL_AREA):
    return geopandas.GeoSeries([box and shapely.box(*box) for box in boxes], crs=crs)


def frame_of(points, values):
    return pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "v": values})


@pytest.mark.parametrize(
    "nu, nugget, variance, transform",
    [(0.5, 0.01, "signal", "none"), (1.5, 0.5, "signal", "none"), (1.5, 0.5, "measurement", "log")],
)
def test_the_area_and_its_error_are_those_of_dense_conditional_draws(
    nu, nugget, variance, transform
):
    random = np.random.default_rng(0)
    points, covariance = random.uniform(0, 1000, (60, 2)), oracles.matern(nu, 1, 150)
    scores = oracles.draw(covariance, points, nugget, random)
    mean, among = oracles.krige(covariance, points, scores, nugget, 200 + 600 * SQUARE)
    root = np.linalg.cholesky(among + 1e-9 * np.eye(len(mean)))
    draws = mean[:, None] + root @ random.standard_normal((len(mean), 2000))
    back, limits = np.exp if transform == "log" else np.asarray, np.quantile(draws, [0.5, 0.9])
    found = geopatch.zonal(
        frame_of(points, back(scores)),
        "v",
        zones((200, 200, 800, 800)),
        crs=EQUAL_AREA,
        kernel=f"matern(nu={nu}, sill=1, range=150) + nugget({nugget})",
        exceed=back(limits).tolist(),
        variance=variance,
        transform=transform,
    )
    for limit, (area, error) in zip(limits, found.filter(like="area_").to_numpy().reshape(2, 2)):
        micro = nugget**0.5 * (variance == "measurement") + 1e-12
        areas = 360_000 * ndtr((draws - limit) / micro).mean(axis=0)
        assert area == pytest.approx(areas.mean(), abs=0.1 * areas.std())
        assert error == pytest.approx(areas.std(), rel=0.2)


def patches(seed, count):
    """Samples of 24 independent fields, far apart, the truth in each, and their zones."""
    random = np.random.default_rng(seed)
    cells = 1000 * SQUARE
    root = np.linalg.cholesky(oracles.matern(1.5, 1, 100)(cells, cells) + 1e-9 * np.eye(1600))
    truth = (root @ random.standard_normal((1600, 24))).T
    wests = 2500 * np.arange(24)
    picks = [random.choice(1600, count, replace=False) for _ in wests]
    parts = (frame_of(cells[p] + (w, 0), t[p]) for p, w, t in zip(picks, wests, truth))
    return pd.concat(parts), truth, zones(*((west, 0, west + 1000, 1000) for west in wests))


def test_errors_over_made_up_fields_are_as_large_as_stated():
    frame, truth, squares = patches(1, 30)
    found = geopatch.zonal(frame, "v", squares, crs=EQUAL_AREA, exceed=[0, 1], below=-0.5)
    events = {"exceed_0": truth > 0, "exceed_1": truth > 1, "below_-0.5": truth < -0.5}
    ratios = [
        (found[f"area_{name}"] - 1e6 * held.mean(axis=1)) / found[f"area_{name}_se"]
        for name, held in events.items()
    ]
    assert 0.7 < oracles.rms(ratios) < 1.4


def test_so_are_those_of_classes_whose_areas_fill_the_zone():
    frame, truth, squares = patches(2, 30)
    names, edges = np.array(["clay", "loam", "sand"]), [-0.4, 0.6]
    frame["v"] = names[np.digitize(frame.v, edges)]
    found = geopatch.zonal(frame, "v", squares, crs=EQUAL_AREA, classes=True)
    areas, errors = found[[f"area_{n}" for n in names]], found[[f"area_{n}_se" for n in names]]
    true = 1e6 * (np.digitize(truth, edges)[:, :, None] == np.arange(3)).mean(axis=1)
    np.testing.assert_allclose(areas.sum(axis=1), found.zone_area)
    assert 0.7 < oracles.rms((areas.to_numpy() - true) / errors.to_numpy()) < 1.4


def test_a_contour_sharper_than_the_lattice_is_measured_on_a_finer_one():
    points = np.random.default_rng(3).uniform(-100, 1100, (40, 2))
    frame = frame_of(points, (points[:, 0] + 0.01 * points[:, 1]) / 100)
    known = {"kernel": "matern(nu=1.5, sill=1e-5, range=300)", "trend": "linear", "crs": EQUAL_AREA}
    found = geopatch.zonal(frame, "v", zones((0, 0, 1000, 1000)), below=3.27, **known).iloc[0]
    assert abs(found["area_below_3.27"] - 322_000) < 3 * found["area_below_3.27_se"] < 1000


def test_an_event_too_rare_to_be_drawn_still_has_an_error():
    known = {"kernel": surveys.KERNEL, "crs": EQUAL_AREA, "variance": "signal"}
    found = geopatch.zonal(surveys.survey(), "v", zones((0, 0, 900, 600)), exceed=14.2, **known)
    assert 0 < 10 * found["area_exceed_14.2"][0] < found["area_exceed_14.2_se"][0] < 1000


@pytest.mark.parametrize("unit, metres", [("m", 1), ("ft", 0.3048)])
def test_areas_are_in_square_metres_and_hectares_whatever_the_unit(command, unit, metres):
    crs = f"{EQUAL_AREA} +units={unit}"
    surveys.survey().to_csv("points.csv", index=False)
    zones((0, 0, 1000, 600), None, crs=crs).to_file("zones.gpkg")
    known = {"value": "v", "crs": crs, "kernel": surveys.KERNEL, "units": "mg/kg"}
    said = command(
        "zonal", "points.csv", zones="zones.gpkg", exceed=10, below=10, output="z.csv", **known
    ).output
    zone, empty = (row for _, row in pd.read_csv("z.csv").iterrows())
    assert zone.zone_area == pytest.approx(600_000)
    assert zone.area_exceed_10 + zone.area_below_10 == pytest.approx(600_000 * metres**2)
    assert zone.area_exceed_10_se == pytest.approx(zone.area_below_10_se)
    assert zone.hectares_exceed_10_se == pytest.approx(zone.area_exceed_10_se / 1e4)
    assert empty.filter(like="_10").isna().all()
    assert f"Totals are v (mg/kg) times ground area, in square {unit}" in said
    amount, _, _, said_unit = said.partition("Sum of area_exceed_10: ")[2].split()[:4]
    assert (float(amount), said_unit) == (pytest.approx(zone.hectares_exceed_10, abs=0.05), "ha")


def test_a_zone_in_degrees_has_the_area_of_its_ground():
    degrees = oracles.over_globe(300, np.random.default_rng(4))
    frame = pd.DataFrame({"lon": degrees[:, 0], "lat": degrees[:, 1], "v": degrees[:, 1] / 90})
    kernel = "matern(nu=1.5, sill=1, range=2e7) + nugget(1e-6)"
    found = geopatch.zonal(frame, "v", zones((0, 0, 90, 80), crs=4326), exceed=1 / 3, kernel=kernel)
    share = 1 - 0.5 / np.sin(np.radians(80))
    assert found.filter(like="area_exceed").iloc[0, 0] == pytest.approx(
        share * found.zone_area[0], 0.02
    )


def test_the_mean_direction_of_a_zone_is_taken_round_the_circle():
    frame = surveys.survey()
    frame["v"] = (frame.x - 500) / 20 % 360
    halves = zones((0, 0, 500, 600), (0, 0, 1000, 600))
    found = geopatch.zonal(frame, "v", halves, crs=EQUAL_AREA, circular=True)
    np.testing.assert_allclose((found["mean"] + 180) % 360 - 180, [-12.5, 0], atol=0.5)
    assert "total" not in found and found.mean_se.between(0, 1).all()
