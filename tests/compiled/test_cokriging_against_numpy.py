"""The compiled covariance of several variables against numpy's, on each instruction set."""

import numpy as np
import pytest

from geopatch.covariance.coregional import CoregionalCovariance, Coregionalisation
from geopatch.engines import cokriging
from geopatch.engines.options import EngineOptions
from geopatch.running import Runner
from geopatch.solver.posterior import Observations
from tests.compiled.test_against_numpy import setting


@pytest.mark.parametrize("adapts", [False, True])
@pytest.mark.parametrize("kind", ["plane", "depth", "sphere"])
def test_patches_of_three_variables(both, kind, adapts):
    def cokriged():
        (alone, points), rng = setting(kind, adapts, 151), np.random.default_rng(0)
        roots = rng.standard_normal((len(alone.structures), 3, 3))
        roots[0, :, 1:] = 0  # a matrix of rank 1
        model = Coregionalisation(tuple(alone.structures), roots @ roots.swapaxes(1, 2), np.eye(3))
        together = CoregionalCovariance(model, alone.space, getattr(alone, "adaptation", None))
        places = np.sort(np.append(np.arange(120), rng.integers(120, size=60)))
        rows = np.hstack([points[places], rng.standard_normal((180, 3))])
        data = Observations(rows, rng.standard_normal((180, 2)), np.full(180, 0.1))
        given = alone, together, EngineOptions(patch_size=45), Runner(1)
        solved = cokriging.condition(points[:120], places, data, *given)
        return np.column_stack(solved.predict(points[120:], Runner(1)))

    np.testing.assert_allclose(*both(cokriged, "ascend_patches", "predict_patches"), atol=1e-5)
