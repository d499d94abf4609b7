"""Conditionals against dense ordinary kriging, and their derivatives against differences."""

import numpy as np
import pytest

from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.spaces import Space
from geopatch.covariance.spec import parse_kernel
from geopatch.fitting.conditionals import Conditionals
from geopatch.fitting.data import FittingData
from geopatch.fitting.ordering import coarse_to_fine, earlier_neighbours
from geopatch.running import Runner
from tests import oracles

SPEC = "exponential(sill=1, range=0.3) + matern(nu=1.5, sill=2, range=0.1) + nugget(0.1)"


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(0)
    points, values = rng.random((60, 2)), rng.standard_normal(60)
    data = FittingData(points, values, np.ones((60, 1)), np.ones(60), *np.zeros((2, 60)))
    covariance, blocks = (
        Covariance(parse_kernel(SPEC), Space(np.zeros(2))),
        earlier_neighbours(points, 8, np.arange(60)),
    )
    conditionals = Conditionals.of(data, blocks, covariance)
    return data, blocks, lambda local: conditionals.predict(covariance, local, Runner(1))


def test_each_is_ordinary_kriging_from_its_block(case):
    data, blocks, predict = case
    found = predict(np.zeros((len(blocks), 5)))

    def covariance(first, second):
        return sum(oracles.matern(*term)(first, second) for term in [(0.5, 1, 0.3), (1.5, 2, 0.1)])

    for rank, (*others, own) in enumerate(blocks):
        known = data.points[others], data.residuals[others]
        (mean,), ((variance,),) = oracles.krige(covariance, *known, 0.1, data.points[[own]])
        assert found.errors[rank] == pytest.approx(data.residuals[own] - mean, abs=1e-6)
        assert found.variances[rank] == pytest.approx(variance + 0.1)


@pytest.mark.parametrize("parameter", range(5))
def test_its_derivatives_are_those_of_its_predictions(case, parameter):
    _, blocks, predict = case
    local, nudge = np.random.default_rng(1).normal(0, 0.5, (len(blocks), 5)), np.eye(5)[parameter]
    found, above, below = (predict(local + step * nudge) for step in (0, 1e-5, -1e-5))
    pulls, widenings = below.errors - above.errors, np.log(above.variances / below.variances)
    np.testing.assert_allclose(found.pulls[:, parameter], pulls / 2e-5, atol=1e-6)
    np.testing.assert_allclose(found.widenings[:, parameter], widenings / 2e-5, atol=1e-6)


def test_neighbours_come_earlier_and_the_first_points_are_spread_out():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.random((500, 2)), rng.random((4500, 2)) / 20])
    order = coarse_to_fine(points, 2000, rng)
    assert len(set(order)) == 2000 and np.mean(order[:200] < 500) > 0.9
    blocks = earlier_neighbours(points[order], 10, np.arange(2000))
    assert len(blocks) > 1900 and (blocks[:, :-1] < blocks[:, -1:]).all()
