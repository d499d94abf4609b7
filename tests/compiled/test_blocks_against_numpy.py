"""Compiled block kriging against numpy's, on each instruction set."""

import numpy as np
import pytest

from geopatch.compiled.library import usable
from geopatch.engines.patch_options import PatchOptions
from geopatch.engines.patchwork import condition
from geopatch.running import Runner
from geopatch.solver import blocks
from geopatch.solver.posterior import Observations
from tests.compiled.test_against_numpy import setting


@pytest.mark.parametrize("name", usable())
@pytest.mark.parametrize("adapts", [False, True])
@pytest.mark.parametrize("kind", ["plane", "depth", "sphere"])
def test_cells_with_no_close_knots_a_few_and_a_crowd(name, kind, adapts, monkeypatch):
    def kriged(kernels):
        monkeypatch.setenv("GEOPATCH_KERNELS", kernels)
        covariance, points = setting(kind, adapts, 151)
        rng, space = np.random.default_rng(0), covariance.space
        data = Observations(points, rng.standard_normal((151, 2)), np.full(151, 0.1))
        quilt = condition(data, covariance, PatchOptions(patch_size=45), Runner(1))
        offsets = np.pad(blocks.GAUSS_NODES, ((0, 0), (0, space.extra)))
        centres = rng.uniform(-60, 60, (101, 1, 2 + space.extra))
        places = (centres + np.geomspace(1, 25, 101)[:, None, None] * offsets).reshape(404, -1)
        moments, close = blocks.krige_blocks(quilt, space.embed(places).reshape(101, 4, -1))
        return np.column_stack([*moments, close])

    expected = kriged("numpy")
    assert expected[:, -1].min() == 0 and expected[:, -1].max() > 2
    monkeypatch.setattr(blocks, "_krige_in_numpy", None)
    # The library interpolates the nodes' latitudes, which differs a little in cells of 25°.
    bent = kind == "sphere" and not adapts
    np.testing.assert_allclose(kriged(name), expected, atol=3e-3 if bent else 1e-6)
