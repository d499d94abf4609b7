"""The variance model on surveys with faults, under a given kernel."""

import numpy as np

from geopatch import Kriging
from tests.fields import field_of

SMOOTH = "matern(nu=2.5, sill=1, range=0.05) + nugget(1e-5)"
FOR_TRACKS = "matern(nu=1.5, sill=1, range=0.3) + nugget(1e-5)"


def track(spikes):
    """A smooth, finely logged line with some spikes, and every fourth sample held out."""
    random = np.random.default_rng(0)
    along = np.linspace(0, 1, 6000)
    values = np.sin(40 * along) + np.sin(97 * along) + random.normal(0, 0.003, 6000)
    values[random.choice(6000, spikes, replace=False)] += random.choice([-1, 1], spikes)
    points, held = np.column_stack([along, np.sin(3 * along)]), np.arange(6000) % 4 == 0
    return points[~held], values[~held], points[held], values[held]


def test_spikes_that_lose_their_weight_leave_honest_intervals(recwarn):
    points, values, sites, _ = track(spikes=24)
    kriging = Kriging(kernel=SMOOTH, calibrate=True, outliers="auto").fit(points, values)
    (mean, sd), truth = kriging.predict(sites, True), track(spikes=0)[3]
    assert 0.3 < np.mean(((truth - mean) / sd) ** 2) < 3


def test_one_typo_does_not_widen_the_intervals_elsewhere(recwarn):
    points, values, sites, _ = track(spikes=0)
    kriging = Kriging(kernel=SMOOTH, calibrate=True)
    clean = kriging.fit(points, values).predict(sites, True)[1]
    values[2000] += 999
    assert np.median(kriging.fit(points, values).predict(sites, True)[1] / clean) < 1.5


def waves(points):
    x, y = np.moveaxis(points, -1, 0)
    return np.sin(7 * x + 2 * y) + np.cos(9 * y - 3 * x)


def crossing_tracks(offset, count=24):
    """Straight tracks over a smooth field, (tracks, samples), each off by `offset` up or down."""
    random = np.random.default_rng(0)
    starts, ends = random.random((2, count, 1, 2))
    starts[::2, :, 0], ends[::2, :, 0], starts[1::2, :, 1], ends[1::2, :, 1] = 0, 1, 0, 1
    points = starts + np.linspace(0, 1, 150)[:, None] * (ends - starts)
    errors = offset * random.choice([-1, 1], (count, 1)) + random.normal(0, 0.003, (count, 150))
    return points, waves(points) + errors


def fitted(points, values, kernel=FOR_TRACKS, **options):
    return field_of(points.reshape(-1, 2), values.ravel(), kernel=kernel, calibrate=True, **options)


def test_without_a_nugget_the_map_still_honours_each_sample(recwarn):
    points, values = crossing_tracks(0.1)
    field = fitted(points, values, kernel="exponential(sill=1, range=0.3)")
    assert field.predict(points[0]).sd.max() < 1e-4
