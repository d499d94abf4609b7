import numpy as np
import pytest

from geopatch import Kriging
from tests import oracles


@pytest.fixture(scope="module")
def uneven():
    """A field four times as rough in the east as in the west, and its held-out samples."""
    random = np.random.default_rng(0)
    points = random.random((3500, 2))
    values = oracles.draw(oracles.matern(0.5, 1, 0.05), points, 0.01, random)
    values *= 2.5 + 1.5 * np.tanh(12 * (points[:, 0] - 0.5))
    return points[:2000], values[:2000], points[2000:], values[2000:]


def test_rough_and_smooth_areas_both_get_honest_intervals(uneven):
    points, values, sites, truth = uneven

    def coverages(calibrate):
        mean, sd = Kriging(calibrate=calibrate).fit(points, values).predict(sites, True)
        inside = np.abs(truth - mean) < 1.96 * sd
        return np.array([inside[sites[:, 0] < 0.35].mean(), inside[sites[:, 0] > 0.65].mean()])

    assert np.abs(coverages(None) - 0.95).max() < 0.035
    assert np.abs(coverages(False) - 0.95).min() > 0.045


def test_the_scale_has_no_step_and_fades_far_from_the_data(uneven):
    points, values, *_ = uneven
    line = np.linspace([0.1, 0.5], [3, 0.7], 200_000)
    kernel = "exponential(sill=8, range=0.05) + nugget(0.1)"
    scaled, plain = (
        Kriging(kernel=kernel, calibrate=flag).fit(points, values).predict(line, True)[1]
        for flag in (True, None)
    )
    assert np.abs(np.diff(np.log(scaled / plain))).max() < 0.01
    assert scaled[0] / plain[0] < 0.6
    assert scaled[-1] == pytest.approx(plain[-1], rel=1e-6)
