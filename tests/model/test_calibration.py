import numpy as np
import pytest

from geopatch import Kriging
from tests import oracles

SMOOTH = "matern(nu=2.5, sill=1, range=0.05) + nugget(1e-5)"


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


def track(spikes):
    """A smooth, finely logged line with some spikes, and every fourth sample held out."""
    random = np.random.default_rng(0)
    along = np.linspace(0, 1, 6000)
    values = np.sin(40 * along) + np.sin(97 * along) + random.normal(0, 0.003, 6000)
    values[random.choice(6000, spikes, replace=False)] += random.choice([-1, 1], spikes)
    points, held = np.column_stack([along, np.sin(3 * along)]), np.arange(6000) % 4 == 0
    return points[~held], values[~held], points[held], values[held]


def test_spikes_that_no_neighbour_foretells_are_in_the_variance(recwarn):
    points, values, sites, truth = track(spikes=24)
    mean, sd = Kriging(kernel=SMOOTH, calibrate=True).fit(points, values).predict(sites, True)
    assert 0.3 < np.mean(((truth - mean) / sd) ** 2) < 3


@pytest.mark.parametrize(("spikes", "typo"), [(0, 0), (0, 999), (24, 0), (24, 999)])
def test_only_a_pattern_of_spikes_sets_a_floor_and_it_is_named(spikes, typo, recwarn):
    points, values, *_ = track(spikes)
    values[2000] += typo
    field = Kriging(kernel=SMOOTH, calibrate=True).fit(points, values)._field
    spike_variance = spikes / 6000
    assert spike_variance / 10 <= field.summary()["variance_floor"] <= 2 * spike_variance
    assert any("Wild values" in line for line in field.describe()) == bool(spikes)
