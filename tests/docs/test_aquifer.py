"""The page of the faulted aquifer runs as it is written."""

import numpy as np
import rasterio

from tests.docs.test_examples import follow  # noqa: F401


def test_aquifer(follow):  # noqa: F811
    error = follow("docs/aquifer.md")["error"]
    assert error("heads.tif") < 0.5 * error("smeared.tif")
    with rasterio.open("heads.tif") as first, rasterio.open("again.tif") as again:
        np.testing.assert_array_equal(first.read(), again.read())
