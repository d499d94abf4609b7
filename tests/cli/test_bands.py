"""The bands and columns `sd` and `below_T`, against draws from dense kriging."""

import numpy as np
import pandas as pd
import pytest

import geopatch
from tests import surveys
from tests.surveys import KERNEL

pytestmark = pytest.mark.filterwarnings("ignore::geopatch.GeopatchWarning")
SITES = pd.DataFrame({"x": [50.0, 450, 950, 1250], "y": [550.0, 250, 50, 350]})
INVERSES = {"none": np.asarray, "log": np.exp, "sqrt": np.square}


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("transform", INVERSES)
def test_columns(transform, bounded):
    scores, back = surveys.survey(15), INVERSES[transform]
    scores["v"] = 2 + (scores.v - 10) / 5
    mean, among = surveys.dense_posterior(scores, SITES.to_numpy())
    normals = np.random.default_rng(0).standard_normal((400_000, 1))
    drawn = mean + np.sqrt(among.diagonal() + 0.01) * normals
    low, limit, high = back([1.5, 1.9, 2.5]).tolist()
    draws = back(drawn.clip(1.5, 2.5) if bounded else drawn)
    bounds = {"minimum": low, "maximum": high} if bounded else {}
    limits = [-1.0, 0.0, low, limit, high, 99.0]
    options = {"kernel": KERNEL, "transform": transform, "sd": True, "below": limits}
    found = geopatch.predict(scores.assign(v=back(scores.v)), "v", SITES, **options, **bounds)
    np.testing.assert_allclose(found.sd, draws.std(axis=0), rtol=0.02)
    for each in limits:
        np.testing.assert_allclose(found[f"below_{each:.15g}"], (draws < each).mean(0), atol=0.003)


def test_normal_scores_put_nothing_below_the_least_sample_and_not_all_below_the_greatest():
    frame = surveys.survey(15)
    ends = [frame.v.min(), frame.v.max()]
    found = geopatch.predict(frame, "v", SITES, kernel=KERNEL, transform="normal-score", below=ends)
    least, greatest = found.filter(like="below").to_numpy().T
    assert (least == 0).all() and 0.5 < greatest[-1] < 0.999


@pytest.mark.parametrize("block", [{}, {"block": True}])
def test_bands(front, block):
    options = {"kernel": KERNEL, "resolution": 100, "sd": True, "exceed": 10, "below": [10, 9.5]}
    bands = front.krige(surveys.survey(), **options, **block).bands
    assert list(bands) == ["mean", "variance", "sd", "exceed_10", "below_10", "below_9.5"]
    np.testing.assert_allclose(bands["sd"] ** 2, bands["variance"], rtol=1e-5)
    np.testing.assert_allclose(bands["exceed_10"] + bands["below_10"], 1, atol=1e-6)
    assert ((bands["below_9.5"] > 0.5) == (bands["mean"] < 9.5)).all()


def test_a_noiseless_sample_on_the_limit_is_neither_above_nor_below_it():
    frame = pd.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": 3.0})
    found = geopatch.predict(frame, "v", SITES, exceed=3, below=3)
    assert not found.exceed_3.any() and not found.below_3.any()
