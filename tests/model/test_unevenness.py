import numpy as np
import pytest

from geopatch import Kriging
from geopatch.model.unevenness import by_clusters, by_tails
from geopatch.neighbours import Neighbours
from tests import oracles


def test_an_even_field_gets_an_even_scale():
    spreads = []
    for seed in range(6):
        random = np.random.default_rng(seed)
        points, sites = random.random((2000, 2)), random.random((1000, 2))
        values = oracles.draw(oracles.matern(0.5, 1, 0.1), points, 0.1, random)
        kernel = "exponential(sill=1, range=0.1) + nugget(0.1)"
        scaled, true = (
            Kriging(kernel=kernel, calibrate=flag).fit(points, values).predict(sites, True)[1]
            for flag in (True, False)
        )
        spreads.append(np.log(scaled / true).std())
    assert np.mean(spreads) < 0.05


@pytest.mark.parametrize(("variance", "weight"), [(0.0, 0.0), (0.2, 0.5), (1.0, 1.0)])
def test_the_tails_measure_how_much_the_log_variance_varies(variance, weight):
    errors, logs = np.random.default_rng(0).standard_normal((2, 400_000))
    assert by_tails(errors**2 * np.exp(np.sqrt(variance) * logs)) == pytest.approx(weight, abs=0.03)


def test_clusters_show_only_if_the_rough_samples_lie_together():
    random = np.random.default_rng(0)
    points = random.random((20_000, 2))
    squares = random.standard_normal(20_000) ** 2 * np.where(points[:, 0] < 0.5, 0.75, 1.25)
    search = Neighbours(points)
    assert by_clusters(squares, search) == pytest.approx(0.25**2 / 0.1, abs=0.15)
    assert by_clusters(random.permutation(squares), search) < 0.15
