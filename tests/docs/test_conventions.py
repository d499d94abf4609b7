"""The translations in docs/conventions.md give the same map in the other libraries."""

import math

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from geopatch import Kriging
from tests.surveys import survey

SILL, RANGE, NUGGET, AZIMUTH, RATIO, NU = 0.6, 180.0, 0.05, 30.0, 0.5, 1.5
POINTS, VALUES = survey()[["x", "y"]].to_numpy(), survey().v.to_numpy()
SITES = survey(20, seed=1)[["x", "y"]].to_numpy()


def assert_same(family, mean, variance, /, turned=True, **options):
    shape = f", azimuth={AZIMUTH}, ratio={RATIO}" * turned + f", nu={NU}" * (family == "matern")
    kernel = f"{family}(sill={SILL}, range={RANGE}{shape}) + nugget({NUGGET})"
    own, sd = Kriging(kernel=kernel, **options).fit(POINTS, VALUES).predict(SITES, return_std=True)
    np.testing.assert_allclose([own, sd**2], [mean, variance], rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "factor"), [("exponential", 3), ("gaussian", 1.75), ("spherical", 1)]
)
def test_pykrige(family, factor):
    other = pytest.importorskip("pykrige").OrdinaryKriging(
        *POINTS.T,
        VALUES,
        family,
        {"psill": SILL, "range": factor * RANGE, "nugget": NUGGET},
        anisotropy_angle=90 - AZIMUTH,
        anisotropy_scaling=1 / RATIO,
    )
    assert_same(family, *other.execute("points", *SITES.T))


@pytest.mark.parametrize(
    ("family", "factor"),
    [("exponential", 1), ("gaussian", math.pi**0.5 / 2), ("matern", NU**0.5), ("spherical", 1)],
)
def test_gstools(family, factor):
    gstools = pytest.importorskip("gstools")
    model = getattr(gstools, family.title())(
        dim=2,
        var=SILL,
        len_scale=factor * RANGE,
        nugget=NUGGET,
        angles=math.radians(90 - AZIMUTH),
        anis=RATIO,
        **({"nu": NU} if family == "matern" else {}),
    )
    assert_same(family, *gstools.krige.Ordinary(model, POINTS.T, VALUES)(SITES.T))


@pytest.mark.parametrize(
    ("family", "correlation"),
    [
        ("exponential", kernels.Matern(RANGE, nu=0.5)),
        ("gaussian", kernels.RBF(RANGE / math.sqrt(2))),
        ("matern", kernels.Matern(RANGE * math.sqrt(2 * NU), nu=NU)),
    ],
)
def test_scikit_learn(family, correlation):
    kernel = SILL * correlation + kernels.WhiteKernel(NUGGET)
    other = GaussianProcessRegressor(kernel, optimizer=None).fit(POINTS, VALUES)
    mean, sd = other.predict(SITES, return_std=True)
    assert_same(family, mean, sd**2, turned=False, mean=0)
