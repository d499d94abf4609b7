import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geopatch.neighbours import Neighbours


@pytest.mark.parametrize("direction", [[0.6, 0.8], [1, -1, 2]])
def test_a_slanting_line_is_searched_upright_and_has_the_true_neighbours(direction):
    random = np.random.default_rng(0)
    points = np.outer(random.uniform(0, 100, 1000), direction) + 5e5
    sites = np.vstack([points[:20], random.uniform(0, 100, (50, len(direction))) + 5e5])
    search = Neighbours(points)
    distances, found = search.nearest(sites, 4)
    assert np.sort(np.ptp(search._tree._points, axis=0))[-2] < 1e-6
    np.testing.assert_array_equal(found, cdist(sites, points).argsort()[:, :4])
    np.testing.assert_allclose(distances, np.sort(cdist(sites, points))[:, :4], atol=1e-9)
