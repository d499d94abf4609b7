"""Unconditional draws of an adaptive covariance, against its matrix."""

import numpy as np
import pytest

from geopatch.covariance.adaptive import AdaptiveCovariance
from geopatch.covariance.spec import parse_kernel
from geopatch.covariance.waves import Waves
from tests.covariance.test_adaptive import adapted


def drawn_covariance(covariance, points, places):
    spacing = 0.1 * covariance.ranges[0]
    rngs = map(np.random.default_rng, range(24))
    draws = np.hstack([Waves(covariance, spacing, 250, rng, places).at(points) for rng in rngs])
    return draws @ draws.T / draws.shape[1]


@pytest.mark.parametrize("kind", ["plane", "depth", "sphere", "gaussian"])
def test_draws_have_the_adaptive_covariance_and_its_short_lags(kind):
    covariance, points = adapted(kind, size=1.5)
    if kind == "gaussian":
        kernel = parse_kernel("gaussian(sill=1, range=20) + gaussian(sill=2, range=70)")
        covariance = AdaptiveCovariance(kernel, covariance.space, covariance.adaptation)
    steps = np.random.default_rng(0).normal(0, 0.1 * covariance.ranges[0], points.shape)
    sites = np.vstack([points, covariance.space.settle(points + steps)])
    found, expected = drawn_covariance(covariance, sites, points[:15]), covariance.among(sites)
    sd = np.sqrt(expected.diagonal())
    assert np.abs((found - expected) / np.outer(sd, sd)).max() < 0.12
    lags = np.hstack([np.eye(len(points)), -np.eye(len(points))])
    np.testing.assert_allclose(*(np.diag(lags @ m @ lags.T) for m in (found, expected)), rtol=0.15)
