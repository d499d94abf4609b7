"""Among many faults, the stitched map stays near dense kriging with the same covariance."""

import numpy as np

from benchmarks.barriers import CASES, scattered
from geopatch import Kriging


def test_crossing_faults_are_stitched_well():
    case, rng = CASES["twenty-faults"], np.random.default_rng(5)
    points = scattered(case.area, 2500, rng)
    values, sites = case.truth(points) + rng.normal(0, 0.02, 2500), rng.uniform(0, 1, (2000, 2))
    given = {
        "barrier": case.barrier,
        "kernel": "matern(nu=2.5, sill=1.66, range=0.165) + nugget(0.0004)",
    }
    mean, sd = Kriging(**given, engine="exact").fit(points, values).predict(sites, return_std=True)
    stitched = Kriging(**given).fit(points, values).predict(sites)
    assert np.sqrt(np.mean(((stitched - mean) / sd) ** 2)) < 0.06
