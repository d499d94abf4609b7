"""The page of the soil survey runs as it is written."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.docs.test_examples import follow  # noqa: F401


def test_soil(follow):  # noqa: F811
    left = follow("docs/soil.md")
    assert left["error"]("clay.tif") < 0.6 * left["error"]("clay_alone.tif")
    assert "coregionalisation" not in json.loads(Path("ph.json").read_text())["model"]
    numbers, truth = left["truth_of"]("texture.tif", "texture")
    assert np.mean(np.array(["", "clayey", "loamy", "sandy"])[numbers.astype(int)] == truth) > 0.75
    acid, lime = np.sum(left["truth_of"]("ph.tif", "ph")[1] < 6) * 100, pd.read_csv("lime.csv")
    assert lime.area_below_6.tolist() == pytest.approx([acid, 0], rel=0.2, abs=100)
