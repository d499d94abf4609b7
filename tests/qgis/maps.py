"""Written maps, read by rasterio and judged against the command line's or dense algebra's."""

import json

import numpy as np
import rasterio

from tests import surveys


def bands(path):
    with rasterio.open(path) as raster:
        return dict(zip(raster.descriptions, raster.read()))


def record(path):
    return json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))


def assert_same_map(path, expected):
    """The same grid and bands, means within 0.05 sd, and the same cells left out."""
    with rasterio.open(path) as ours, rasterio.open(expected) as theirs:
        for fact in ("shape", "crs", "descriptions", "dtypes", "block_shapes", "compression"):
            assert getattr(ours, fact) == getattr(theirs, fact), fact
        assert ours.transform.almost_equals(theirs.transform, 1e-9)
        assert ours.overviews(1) == theirs.overviews(1) and np.isnan(ours.nodata)
        (mean, variance), (their_mean, their_variance) = ours.read((1, 2)), theirs.read((1, 2))
    assert np.array_equal(np.isnan(mean), np.isnan(their_mean))
    assert np.nanmax(np.abs(mean - their_mean) / np.sqrt(their_variance)) < 0.05
    np.testing.assert_allclose(variance, their_variance, rtol=0.05)


def assert_kriges(path, frame):
    """The map is ordinary kriging of this survey with `surveys.KERNEL`."""
    with rasterio.open(path) as raster:
        mean = raster.read(1).ravel()
        rows, columns = np.indices(raster.shape).reshape(2, -1)
        sites = np.column_stack(raster.xy(rows, columns)) - (surveys.EAST, surveys.NORTH)
    np.testing.assert_allclose(mean, surveys.dense_posterior(frame, sites)[0], atol=1e-4)
