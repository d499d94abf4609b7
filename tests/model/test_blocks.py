"""Means over a map's cells, against dense kriging of all their nodes."""

import geopandas
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import geopatch
from geopatch.model.averages import average
from geopatch.model.blocks import over_small_cells
from geopatch.solver.blocks import GAUSS_NODES, krige_blocks
from tests import oracles
from tests.engines.test_adaptive_engines import case, solved  # noqa: F401  (a fixture)
from tests.fields import field_of

NODES = (np.mgrid[:8, :8].reshape(2, -1).T + 0.5) / 8 - 0.5


def dense(covariance, points, values, nugget, centres, size):
    """The mean and the standard deviation over each cell, by simple kriging."""
    inverse = np.linalg.inv(covariance(points, points) + nugget * np.eye(len(points)))
    cells = centres[:, None] + size * NODES
    across = np.array([covariance(cell, points).mean(axis=0) for cell in cells])
    prior = np.array([covariance(cell, cell).mean() for cell in cells])
    return across @ inverse @ values, np.sqrt(prior - ((across @ inverse) * across).sum(axis=1))


def mapped(points, values, size, unit=1, **options):
    """A block map, and the centres of its cells."""
    layer = geopandas.GeoDataFrame({"v": values}, geometry=geopandas.points_from_xy(*points.T))
    grid = {
        "bounds": tuple(unit * np.array([0.2, 0.2, 0.8, 0.6])),
        "resolution": size,
        "block": True,
    }
    found = geopatch.krige(layer.set_crs(3857), "v", **options, **grid)
    rows, columns = np.indices(found.mean.shape).reshape(2, -1) + 0.5
    return found, np.column_stack([0.2 * unit + size * columns, 0.6 * unit - size * rows])


def gaussian(first, second):
    return np.exp(-((cdist(first, second) / 0.1) ** 2))


@pytest.mark.parametrize("size", [0.02, 0.05, 0.2])
@pytest.mark.parametrize(
    ("kernel", "covariance", "nugget"),
    [
        ("exponential(sill=1, range=0.3)", oracles.matern(0.5, 1, 0.3), 0),
        ("matern(nu=1.5, sill=1, range=0.2)", oracles.matern(1.5, 1, 0.2), 1e-4),
        ("gaussian(sill=1, range=0.1)", gaussian, 1e-3),
    ],
)
def test_block_maps_match_dense_kriging(kernel, covariance, nugget, size):
    rng = np.random.default_rng(0)
    points = rng.random((300, 2))
    values = oracles.draw(covariance, points, nugget, rng)
    found, centres = mapped(points, values, size, kernel=f"{kernel} + nugget({nugget})", mean=0)
    mean, sd = dense(covariance, points, values, nugget, centres, size)
    assert oracles.rms((found.mean.ravel() - mean) / sd) < 0.02
    assert oracles.rms(np.sqrt(found.variance.ravel()) / sd - 1) < 0.01


@pytest.mark.parametrize("size", [0.02, 0.05, 0.1])
def test_cells_on_seams_are_near_exact_too(size):
    rng, covariance = np.random.default_rng(0), oracles.matern(0.5, 1, 0.3)
    points = rng.random((400, 2))
    values = oracles.draw(covariance, points, 0.01, rng)
    kernel = "exponential(sill=1, range=0.3) + nugget(0.01)"
    found, centres = mapped(points, values, size, kernel=kernel, mean=0, patch_size=60)
    mean, sd = dense(covariance, points, values, 0.01, centres, size)
    assert oracles.rms((found.mean.ravel() - mean) / sd) < 0.12
    assert oracles.rms(np.sqrt(found.variance.ravel()) / sd - 1) < 0.05


@pytest.mark.parametrize(
    "shape",
    ["LINESTRING (405 -999, 405 2e3)", "POLYGON ((405 -9, 2e3 -9, 2e3 2e3, 405 2e3, 405 -9))"],
)
def test_a_cell_on_a_barrier_has_each_side_by_its_share(shape):
    points = 1000 * np.random.default_rng(0).random((300, 2))
    fault = geopandas.GeoSeries.from_wkt([shape], crs=3857)
    options = {"kernel": "exponential(sill=1, range=500) + nugget(0.001)", "barrier": fault}
    found, centres = mapped(points, 1.0 * (points[:, 0] > 405), 40, unit=1000, **options)
    on_it = np.abs(centres[:, 0] - 420) < 10
    np.testing.assert_allclose(found.mean.ravel()[on_it], 7 / 8, atol=0.04)


def test_blocks_of_pure_noise_have_the_mean_and_its_variance():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(100)
    found, _ = mapped(rng.random((100, 2)), values, 0.1, kernel="nugget(1)")
    np.testing.assert_allclose(found.mean, values.mean(), rtol=1e-5)
    np.testing.assert_allclose(found.variance, 1 / 100, rtol=1e-5)


def test_blocks_of_an_adaptive_covariance_match_dense_kriging(case):  # noqa: F811
    covariance, data, sites, *_ = case
    found, _ = krige_blocks(solved(case, "exact"), sites[:, None] + 4 * GAUSS_NODES)
    mean, sd = dense(covariance.between, data.points, data.columns[:, 0], data.noise, sites, 4)
    assert np.abs((found.means[:, 0] - mean) / sd).max() < 0.03
    np.testing.assert_allclose(np.sqrt(found.variance), sd, rtol=0.05)


@pytest.mark.parametrize(
    "options",
    [{"transform": "log"}, {"minimum": 0.05}, {"trend": "quadratic", "calibrate": True}],
)
@pytest.mark.parametrize("geographic", [False, True])
def test_a_block_is_the_average_over_its_nodes_in_the_units_of_the_data(options, geographic):
    rng, unit = np.random.default_rng(1), 1e5 if geographic else 1
    points, centres = 60 * rng.random((300, 2)), 60 * rng.random((100, 2))
    values = np.exp(oracles.draw(oracles.matern(0.5, 0.5, 20), points, 0.02, rng))
    kernel = f"exponential(sill=0.5, range={20 * unit}) + nugget(0.02)"
    field = field_of(points, values, geographic, kernel=kernel, **options)
    sites = field.sites((centres[:, None] + 1.5 * GAUSS_NODES).reshape(-1, 2), None)
    given = (each.reshape(100, 4, -1) for each in (sites.points, sites.basis))
    small, found = over_small_cells(field, *given)
    nodes = (centres[small, None] + 1.5 * NODES).reshape(-1, 2)
    expected = average(field, nodes, np.arange(len(nodes)) // 64, np.ones(len(nodes)))
    assert small.sum() > 90
    assert oracles.rms((found.mean - expected.mean) / np.sqrt(expected.variance)) < 0.02
    assert oracles.rms(np.sqrt(found.variance / expected.variance) - 1) < 0.03
