"""Stations that are sampled again and again, against dense kriging."""

import numpy as np
import pytest

from geopatch import Kriging
from tests import oracles

NUGGET = 0.02
TERMS = {  # order, sill, range and the scale of time
    "slow": [(0.5, 1.0, 0.4, 0.1)],
    "quick": [(1.5, 1.0, 0.2, 1.0)],
    "both": [(0.5, 1.0, 0.3, 0.06), (1.5, 0.3, 0.15, 5.0)],
}


def network(stations, ragged, rng, count=1200):
    station, times = np.arange(count) % stations, np.arange(count) // stations * stations / count
    if ragged:
        station = rng.integers(stations, size=count)
        times = rng.uniform(rng.uniform(0, 0.5, stations)[station], 1)
    return np.column_stack([rng.random((stations, 2))[station], times])


def kriged(points, sites, terms, rng, *, globe=False, **options):
    """The model, and its mean's difference from dense kriging in standard deviations."""
    unit = 1e7 if globe else 1.0

    def scaled(each, scale):
        across = oracles.on_sphere(each) / unit if globe else each[:, :2]
        return np.column_stack([across, scale * each[:, 2]])

    def covariance(first, second):
        return sum(
            oracles.matern(nu, sill, length)(scaled(first, scale), scaled(second, scale))
            for nu, sill, length, scale in terms
        )

    values = oracles.draw(covariance, points, NUGGET, rng)
    mean, among = oracles.krige(covariance, points, values, NUGGET, sites)
    kernel = "".join(
        f"matern(nu={nu}, sill={sill}, range={length * unit}, scales=[{scale * unit}]) + "
        for nu, sill, length, scale in terms
    )
    model = Kriging(kernel=f"{kernel}nugget({NUGGET})", geographic=globe, **options)
    return model, (model.fit(points, values).predict(sites) - mean) / np.sqrt(among.diagonal())


@pytest.mark.parametrize(
    ("stations", "ragged", "kernel"),
    [(8, False, "quick"), (10, True, "both"), (40, True, "slow"), (200, False, "both")],
)
def test_the_mean_is_near_exact(stations, ragged, kernel):
    rng = np.random.default_rng(stations)
    points = network(stations, ragged, rng)
    sites = rng.uniform(points.min(axis=0), points.max(axis=0), (300, 3))
    assert oracles.rms(kriged(points, sites, TERMS[kernel], rng)[1]) < 0.06


def test_the_mean_is_near_exact_on_the_sphere():
    rng = np.random.default_rng(0)
    points = np.column_stack([np.tile(oracles.over_globe(30, rng), (40, 1)), rng.random(1200)])
    sites = np.column_stack([oracles.over_globe(300, rng), rng.random(300)])
    assert oracles.rms(kriged(points, sites, TERMS["quick"], rng, globe=True)[1]) < 0.06


def test_a_grid_of_patches_may_have_empty_cells():
    rng = np.random.default_rng(1)
    points = network(12, True, rng, 600)
    points[:, :2] **= 4
    sites = rng.uniform(points.min(axis=0), points.max(axis=0), (300, 3))
    options = {"partition": "grid", "patch_size": 30}
    assert oracles.rms(kriged(points, sites, TERMS["slow"], rng, **options)[1]) < 0.06


def test_a_wall_that_grazes_two_wells_is_blended_widely():
    rng = np.random.default_rng(3)
    wells = rng.random((20, 2)) * [2, 0.5]
    wells[:10, 0] *= -1
    wells[[0, 10], 0] = -1e-4, 1e-4
    points = np.column_stack([np.vstack([wells, wells * [1, -1]]).repeat(20, 0), rng.random(800)])
    field = kriged(points, points[:1], [(0.5, 1.0, 0.4, 2.0)], rng, stitches=40)[0]._field
    beside = field.design.space.embed(np.array([[0.005, 0.5, 0.5]]))
    assert len(set(field.posterior.feather.share(beside)[1])) == 2


def test_a_transect_has_no_step_at_a_wall():
    rng = np.random.default_rng(2)
    sites = np.linspace([0, 0.1, 0.2], [1, 0.9, 0.8], 1000)
    departures = kriged(network(15, True, rng), sites, TERMS["both"], rng, patch_size=200)[1]
    assert np.abs(np.diff(departures)).max() < 0.02
