"""Designs are judged by dense kriging: against random ones, and the best that a search finds."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist
from scipy.special import ndtr

import geopatch
from tests import oracles, surveys

pytestmark = pytest.mark.filterwarnings("ignore::geopatch.GeopatchWarning")
NUGGET = 0.05
LAYOUTS = {
    "half": lambda random: random.random((60, 2)) * (500, 1000),
    "clusters": lambda random: random.normal(random.uniform(100, 900, (4, 2)).repeat(15, 0), 40),
    "lines": lambda random: (
        1000 * np.column_stack([random.random(3).repeat(30), random.random(90)])
    ),
    "scattered": lambda random: 1000 * random.random((25, 2)),
}


def centres(size, west=0, south=0, east=1000, north=1000):
    axes = np.arange(west + size / 2, east, size), np.arange(south + size / 2, north, size)
    return np.dstack(np.meshgrid(*axes)).reshape(-1, 2)


class Dense:
    """A survey, and the mean and covariance of the signal at a map's cells."""

    def __init__(self, points, cells, nu=1.5, length=150, values=None, **trend):
        self.cells, covariance = cells, oracles.matern(nu, 1, length)
        values = np.sin(points[:, 0] / 150) if values is None else values
        self.frame = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "v": values})
        self.kernel = f"matern(nu={nu}, sill=1, range={length}) + nugget({NUGGET})"
        self.mean, self.among = oracles.krige(covariance, points, values, NUGGET, cells, **trend)
        self.before = self.among.diagonal().mean() + NUGGET

    def design(self, add=8, **options):
        """The design, and the cells that it chose."""
        options = {"bounds": (0, 0, 1000, 1000), "resolution": 40} | options
        found = geopatch.design(self.frame, "v", add, kernel=self.kernel, **options)
        distances = cdist(found.get_coordinates(), self.cells)
        assert distances.min(axis=1).max() < 1e-3
        return found, distances.argmin(axis=1)

    def loadings(self, chosen):
        among = self.among[np.ix_(chosen, chosen)] + NUGGET * np.eye(len(chosen))
        return np.linalg.solve(np.linalg.cholesky(among), self.among[chosen])

    def left(self, chosen):
        return self.before - np.square(self.loadings(chosen)).sum(axis=0).mean()

    def best_beside(self, chosen):
        loadings = self.loadings(chosen) if chosen else np.zeros((1, len(self.cells)))
        rest = self.among - loadings.T @ loadings
        return int((np.square(rest).sum(axis=0) / (rest.diagonal() + NUGGET)).argmax())

    def best_random(self, random):
        return min(self.left(random.choice(len(self.cells), 8, replace=False)) for _ in range(5))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_eight_points_leave_a_tenth_less_than_the_best_of_five_random_designs(layout, seed):
    random = np.random.default_rng(seed)
    dense = Dense(LAYOUTS[layout](random), centres(40))
    found, chosen = dense.design()
    assert dense.left(chosen) < 0.9 * dense.best_random(random)
    assert found["rank"].tolist() == list(range(1, 9))
    np.testing.assert_allclose(found.remaining, [dense.left(chosen[:n]) for n in range(1, 9)], 1e-5)
    np.testing.assert_allclose(found.gain, -np.diff([dense.before, *found.remaining]), 1e-4)
    np.testing.assert_allclose(found["mean"], dense.mean[chosen], atol=1e-6)


def test_meuse(data_dir):
    meuse = pd.read_csv(data_dir / "meuse.csv")
    bounds = 178_600, 329_700, 181_400, 333_700
    dense = Dense(meuse[["x", "y"]].to_numpy(), centres(100, *bounds), 1.5, 250)
    _, chosen = dense.design(bounds=bounds, resolution=100)
    assert dense.left(chosen) < 0.9 * dense.best_random(np.random.default_rng(0))


def test_a_rough_field_with_no_gaps_gets_what_a_long_search_finds():
    random = np.random.default_rng(0)
    dense = Dense(1000 * random.random((80, 2)), centres(50), 0.5, 300)
    searched = []
    for _ in range(8):
        chosen = random.choice(len(dense.cells), 8, replace=False).tolist()
        for _ in range(32):
            chosen = [*chosen[1:], dense.best_beside(chosen[1:])]
        searched.append(dense.before - dense.left(chosen))
    assert dense.before - dense.left(dense.design(resolution=50)[1]) > 0.98 * max(searched)


@pytest.mark.parametrize("holes", [(0, 0, 0), (200, 120, 80)])
def test_a_large_survey_is_designed_region_by_region_as_well_as_all_at_once(holes):
    points = 1000 * np.random.default_rng(1).random((1500, 2))
    points = points[(cdist(points, [[300, 300], [800, 700], [500, 900]]) > holes).all(axis=1)]
    dense, greedy = Dense(points, centres(25), 1.5, 60), []
    for _ in range(10):
        greedy.append(dense.best_beside(greedy))
    found, chosen = dense.design(10, resolution=25)
    gain = dense.before - dense.left(chosen)
    assert gain > 0.98 * (dense.before - dense.left(greedy))
    assert found.gain.sum() == pytest.approx(gain, rel=0.03)


@pytest.mark.parametrize("variance", ["measurement", "signal"])
def test_the_doubt_about_a_limit_falls_as_stated_once_the_samples_are_taken(variance):
    random = np.random.default_rng(2)
    points = 1000 * random.random((40, 2))
    dense = Dense(points, centres(40), values=points[:, 0] / 150)
    noise = NUGGET * (variance == "measurement")

    def doubt(chosen):
        loadings = dense.loadings(chosen)
        means = dense.mean + np.random.default_rng(0).standard_normal((2000, 8)) @ loadings
        chances = ndtr((means - 3) / np.sqrt(dense.among.diagonal() - (loadings**2).sum(0) + noise))
        return np.mean(chances * (1 - chances))

    found, chosen = dense.design(exceed=3, variance=variance)
    assert found.remaining.iloc[-1] == pytest.approx(doubt(chosen), rel=0.02)
    assert doubt(chosen) < 0.9 * doubt(dense.design()[1])
    assert found.x.between(300, 650).all()
    assert dense.design(below=3, variance=variance)[1].tolist() == chosen.tolist()


def test_a_transform_is_designed_for_on_its_own_scale():
    dense = Dense(LAYOUTS["half"](np.random.default_rng(3)), centres(40))
    plain, limited = dense.design()[0], dense.design(exceed=0.5)[0]
    dense.frame["v"] = np.exp(dense.frame.v)
    for expected, limit in ((plain, ()), (limited, np.exp(0.5))):
        found = dense.design(transform="log", exceed=limit)[0]
        np.testing.assert_allclose(found[["x", "y", "gain"]], expected[["x", "y", "gain"]], 1e-6)


def test_a_covariate_adds_the_doubt_about_its_slope_and_its_holes_are_left_out(tmp_path):
    random = np.random.default_rng(4)
    heights = random.normal(0, 1, (25, 25))
    heights[5:12, 18:] += 6
    heights[20:, 20:] = np.nan
    raster = surveys.write_raster(tmp_path / "h.tif", heights[::-1], 0, 1000, 40)
    cells, heights = centres(40)[np.isfinite(heights).ravel()], heights[np.isfinite(heights)]
    sampled = random.choice(np.flatnonzero(cells[:, 0] < 700), 30, replace=False)
    basis = np.column_stack([np.ones(len(cells)), heights])
    dense = Dense(cells[sampled], cells, basis=basis[sampled], site_basis=basis)
    found, chosen = dense.design(covariate=f"h={raster}")
    assert found.remaining.iloc[-1] == pytest.approx(dense.left(chosen), rel=1e-4)


def test_a_globe_is_weighted_by_area():
    degrees = oracles.over_globe(40, np.random.default_rng(5))
    frame = pd.DataFrame({"lon": degrees[:, 0], "lat": degrees[:, 1], "v": degrees[:, 1] / 40})
    cells, kernel = centres(10, -180, -90, 180, 90), "exponential(sill=1, range=4e6) + nugget(0.05)"
    found = geopatch.design(
        frame, "v", 6, kernel=kernel, bounds=(-180, -90, 180, 90), resolution=10
    )
    points = oracles.on_sphere(np.vstack([degrees, found[["lon", "lat"]]]))
    among = oracles.krige(
        oracles.matern(0.5, 1, 4e6), points, np.zeros(46), 0.05, oracles.on_sphere(cells)
    )[1]
    left = np.average(among.diagonal() + 0.05, weights=np.cos(np.radians(cells[:, 1])))
    assert found.remaining.iloc[-1] == pytest.approx(left, rel=2e-3)


def test_a_slice_is_sampled_where_its_own_level_is_unknown():
    plane = 1000 * np.random.default_rng(6).random((120, 2))
    frame = pd.DataFrame({"x": plane[:, 0], "y": plane[:, 1], "v": plane[:, 1] / 500})
    frame["depth"] = 2000.0 * (frame.x > 500)
    known = {"coords": "x,y,depth", "kernel": "exponential(sill=1, range=200)", "resolution": 40}
    top, deep = (geopatch.design(frame, "v", 4, slice={"depth": d}, **known) for d in (0, 2000))
    assert top.x.min() > 500 > deep.x.max()


def test_samples_go_behind_a_barrier():
    points = np.random.default_rng(7).random((60, 2)) * (800, 1000)
    frame = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "v": points[:, 1] / 500})
    wall = geopandas.GeoSeries([shapely.LineString([(800, -500), (800, 1500)])])
    known = {"kernel": "exponential(sill=1, range=2000)", "bounds": (0, 0, 840, 1000)}
    free, cut = (
        geopatch.design(frame, "v", 1, resolution=40, barrier=b, **known) for b in (None, wall)
    )
    assert free.x[0] < 800 < cut.x[0]


def test_what_a_fitted_model_promises_is_what_its_map_then_shows(tmp_path):
    random = np.random.default_rng(8)
    x, y = 1000 * random.random((2, 500))
    values = np.sin(np.hypot(x, y + 100) / 25) + random.normal(0, 0.1, 500)
    frame = pd.DataFrame({"x": x, "y": y, "v": values})
    model = geopatch.fit(frame, "v", adapt=True, calibrate=False)
    assert model.adaptation is not None
    known = {"model": model, "bounds": (0, 0, 1000, 1000), "resolution": 25, "engine": "exact"}
    found = geopatch.design(frame, "v", 10, **known)
    more = pd.concat([frame, found[["x", "y"]].assign(v=found["mean"])])
    before, after = (geopatch.krige(each, "v", **known).variance.mean() for each in (frame, more))
    assert found.gain.sum() == pytest.approx(before - after, rel=0.01)


def test_without_any_correlation_the_samples_are_spread_out():
    frame = surveys.survey(10)
    found = geopatch.design(frame, "v", 8, kernel="nugget", resolution=25)
    assert (
        pdist(found[["x", "y"]]).min() > 100
        and cdist(found[["x", "y"]], frame[["x", "y"]]).min() > 100
    )
