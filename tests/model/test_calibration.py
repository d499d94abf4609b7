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


def test_the_scale_has_no_step_and_is_even_far_from_the_data(uneven):
    points, values, *_ = uneven
    line = np.linspace([0.1, 0.5], [3, 0.7], 200_000)
    kernel = "exponential(sill=8, range=0.05) + nugget(0.1)"
    scaled, plain = (
        Kriging(kernel=kernel, calibrate=flag).fit(points, values).predict(line, True)[1]
        for flag in (True, None)
    )
    assert np.abs(np.diff(np.log(scaled / plain))).max() < 0.01
    assert scaled[0] / plain[0] < 0.6
    far = (scaled / plain)[line[:, 0] > 2.5]
    assert np.ptp(far) < 0.01 and 0.7 < far[0] < 1.4


def soil(seed, skew):
    """250 samples of a field whose values are bent by `skew`, and 1,000 that are held out."""
    random = np.random.default_rng(seed)
    points = random.random((1250, 2))
    values = skew(oracles.draw(oracles.matern(0.5, 1, 0.08), points, 0.05, random))
    return points[:250], values[:250], points[250:], values[250:]


@pytest.mark.parametrize("sign", [1, -1])
def test_poor_and_rich_ground_both_get_honest_intervals(sign):
    poor, rich = [], []
    for seed in range(24):
        points, values, sites, truth = soil(seed, lambda field: sign * np.exp(0.7 * field))
        mean, sd = Kriging().fit(points, values).predict(sites, True)
        squares = ((truth - mean) / sd)[np.argsort(sign * mean)] ** 2
        poor.append(squares[:250])
        rich.append(squares[-250:])
    assert 0.7 < np.mean(poor) < 1.4 and 0.7 < np.mean(rich) < 1.4


def test_a_normal_field_gets_no_proportional_effect():
    widening = []
    for seed in range(8):
        points, values, sites, _ = soil(seed, lambda field: field)
        mean, sd = Kriging().fit(points, values).predict(sites, True)
        plain = Kriging(calibrate=False).fit(points, values).predict(sites, True)[1]
        widening.append(np.polyfit(mean / mean.std(), np.log(sd / plain), 1)[0])
    assert np.sqrt(np.mean(np.square(widening))) < 0.05


def test_the_proportional_effect_has_no_step_where_most_values_are_zero():
    points, values, *_ = soil(0, lambda field: np.maximum(field - 0.7, 0))
    line = np.linspace([0, 0.1], [1, 0.9], 100_000)
    mean, sd = Kriging().fit(points, values).predict(line, True)
    assert np.abs(np.diff(np.log(sd))).max() < 0.01
    assert sd[mean > np.quantile(mean, 0.9)].mean() > 2 * sd[mean < np.median(mean)].mean()


def flown(seed):
    """Sixteen lines over rough and calm belts, and samples midway with their true roughness."""
    random = np.random.default_rng(seed)
    grid = np.meshgrid(np.linspace(0, 1, 100), np.linspace(0, 1, 31))
    points = np.column_stack([axis.ravel() for axis in grid])
    roughness = np.exp(np.sin(12 * points[:, 0]))
    values = roughness * oracles.draw(oracles.matern(1.5, 1, 0.02), points, 0.001, random)
    midway = np.arange(len(points)) // 100 % 2 == 1
    return points[~midway], values[~midway], points[midway], values[midway], roughness[midway]


def test_belts_that_show_along_the_lines_shape_the_intervals_between_them():
    slopes, inside = [], []
    for seed in range(3):
        points, values, sites, truth, roughness = flown(seed)
        model = Kriging(kernel="matern(nu=1.5) + nugget").fit(points, values)
        mean, sd = model.predict(sites, True)
        slopes.append(np.polyfit(np.log(roughness), np.log(sd), 1)[0])
        inside.append((np.abs(truth - mean) < 1.96 * sd)[roughness > 2])
    # The true slope is 1.
    assert np.mean(slopes) > 0.4 and np.mean(inside) > 0.89
