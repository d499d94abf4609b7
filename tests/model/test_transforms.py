import numpy as np
import pytest
from scipy.stats import norm, skew

from geopatch import Kriging
from geopatch.model.prediction import Prediction
from geopatch.model.transforms import TRANSFORMS
from tests import oracles

VALUES = np.random.default_rng(0).gamma(2, 30, 400)
SCORES = norm.ppf((np.arange(400_000) + 0.5) / 400_000)


@pytest.mark.parametrize("name", TRANSFORMS)
@pytest.mark.parametrize("level", [10, 50, 90])
def test_every_output_equals_that_of_back_transformed_draws(name, level):
    transform = TRANSFORMS[name].fitted(VALUES)
    scores = transform.forward(VALUES)
    centre, sd = np.percentile(scores, [level]), np.array([0.7 * scores.std()])
    draws, prediction = transform.inverse(centre + sd * SCORES), Prediction(centre, sd, transform)
    assert prediction.mean == pytest.approx(draws.mean(), rel=1e-3)
    assert prediction.variance == pytest.approx(draws.var(), rel=5e-3)
    for share in (0.05, 0.5, 0.9):
        assert prediction.quantile(share) == pytest.approx(np.quantile(draws, share), rel=1e-3)
    for threshold in (-5, 0, 20, 100, 1e4):
        expected = np.mean(draws > threshold)
        assert prediction.exceedance(threshold) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", TRANSFORMS)
def test_the_inverse_undoes_the_transform(name):
    transform = TRANSFORMS[name].fitted(VALUES)
    np.testing.assert_allclose(transform.inverse(transform.forward(VALUES)), VALUES)


@pytest.mark.parametrize("name", ["boxcox", "normal-score"])
def test_fitted_transforms_remove_the_skew(name):
    assert abs(skew(TRANSFORMS[name].fitted(VALUES).forward(VALUES))) < 0.1 < skew(VALUES)


def test_log_gives_the_lognormal_moments():
    random, covariance = np.random.default_rng(0), oracles.matern(0.5, 1, 0.3)
    points, sites = random.random((80, 2)), random.random((20, 2))
    logs = oracles.draw(covariance, points, 0.05, random)
    centre, spread = oracles.krige(covariance, points, logs, 0.05, sites)
    variance = spread.diagonal() + 0.05
    model = Kriging(kernel="exponential(sill=1, range=0.3) + nugget(0.05)", transform="log")
    mean, sd = model.fit(points, np.exp(logs)).predict(sites, return_std=True)
    np.testing.assert_allclose(mean, np.exp(centre + variance / 2))
    np.testing.assert_allclose(sd**2, np.exp(2 * centre + variance) * np.expm1(variance))
