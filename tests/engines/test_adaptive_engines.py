"""The engines, sums and draws under a covariance that adapts, against its dense matrix."""

import numpy as np
import pytest

from geopatch.covariance.waves import Waves
from geopatch.engines.published.options import PublishedOptions
from geopatch.engines.table import ENGINES
from geopatch.running import Runner
from geopatch.solver.posterior import Observations, Terms
from tests import oracles
from tests.covariance.test_adaptive import adapted

RUNNER = Runner(1)
AS_EXACT = {
    "patchwork": {},
    "pwk": {"patch_size": 400},
    "ddm": {"patch_size": 400},
    "pgp": {"patch_size": 400},
    "kepu": {"patch_size": 400},
    "splk": {"patch_size": 400, "pseudo_inputs": 100},
    "nngp": {"neighbours": 298},
}


@pytest.fixture(scope="module")
def case():
    """The covariance, data and sites, and the dense posterior's mean and covariance there."""
    covariance, places = adapted("plane", size=1.2, count=360)
    points, sites = places[:300], places[300:]
    noise, across = covariance.nugget_at(points), covariance.between(points, sites)
    among = covariance.among(points, noise)
    values = np.linalg.cholesky(among) @ np.random.default_rng(0).standard_normal((300, 1))
    weights = np.linalg.solve(among, across)
    posterior = weights.T @ values[:, 0], covariance.among(sites) - across.T @ weights
    return covariance, Observations(points, values, noise), sites, *posterior


def solved(case, engine, **options):
    given = PublishedOptions(engine=engine, **options)
    return ENGINES[engine].module.condition(case[1], case[0], given, RUNNER)


@pytest.mark.parametrize("engine", AS_EXACT)
def test_engines_use_the_variance_of_each_site(case, engine):
    *_, sites, mean, among = case
    found = solved(case, engine, **AS_EXACT[engine]).predict(sites, RUNNER)
    assert oracles.rms((found.means[:, 0] - mean) / np.sqrt(among.diagonal())) < 0.02
    np.testing.assert_allclose(found.variance, among.diagonal(), rtol=0.02)


def test_sums_have_the_dense_variance(case):
    *_, sites, _, among = case
    posterior = solved(case, "patchwork", patch_size=60)
    sums, weights = np.arange(60) // 12, np.linspace(1, 2, 60)
    terms, patches = Terms(sites, weights, sums), posterior.tree.locate(sites)
    shares = (sums == np.arange(5)[:, None]) * weights
    found = posterior.joint(RUNNER).sum_variances(terms, patches, RUNNER)
    np.testing.assert_allclose(found, np.diag(shares @ among @ shares.T), rtol=0.06)


def test_conditional_draws_have_the_dense_covariance(case):
    covariance, observations, sites, _, among = case
    joint, errors = solved(case, "patchwork", patch_size=60).joint(RUNNER), []
    for seed in range(16):
        waves = Waves(covariance, 5, 250, np.random.default_rng(seed), observations.points[:50])
        drawn = joint.draw(waves.at, 250, [seed], RUNNER)
        errors.append(waves.at(sites) + drawn.predict(sites, RUNNER).means[:, 1:])
    sd = np.sqrt(among.diagonal())
    misfits = (np.cov(np.hstack(errors)) - among) / np.outer(sd, sd)
    assert oracles.rms(misfits) < 0.025 and oracles.rms(misfits.diagonal()) < 0.06
