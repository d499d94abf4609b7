"""Small made-up surveys whose truth is known, and kriging by dense algebra to judge maps by."""

import geopandas
import numpy as np
import pandas as pd
import rasterio
from scipy.spatial.distance import cdist

KERNEL = "exponential(sill=1, range=300) + nugget(0.01)"
UTM = "EPSG:32633"
EAST, NORTH = 500_000, 5_500_000


def hills(x, y):
    return 10 + np.sin(x / 200) + np.cos(y / 150)


def survey(count=60, seed=0):
    """Points of `hills` on 1000 x 600 units."""
    x, y = np.random.default_rng(seed).uniform(0, (1000, 600), (count, 2)).T
    return pd.DataFrame({"x": x, "y": y, "v": hills(x, y)})


def layer(frame, crs=UTM):
    """A survey as a point layer, moved to a real place in UTM."""
    points = geopandas.points_from_xy(frame.x + EAST, frame.y + NORTH)
    return geopandas.GeoDataFrame(frame.drop(columns=["x", "y"]), geometry=points, crs=crs)


def write_raster(path, values, west, north, size, crs=None, nodata=None):
    height, width = values.shape
    transform = rasterio.Affine(size, 0, west, 0, -size, north)
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, nodata
    ) as raster:
        raster.write(values, 1)
    return path


def dense_posterior(frame, sites, errors=0.0):
    """The mean and the covariance of the signal at the sites, by ordinary kriging with `KERNEL`."""
    points, count = frame[["x", "y"]].to_numpy(), len(frame)
    system = np.ones((count + 1, count + 1))
    system[:-1, :-1] = np.exp(-cdist(points, points) / 300) + np.eye(count) * (0.01 + errors**2)
    system[-1, -1] = 0
    right = np.vstack([np.exp(-cdist(points, sites) / 300), np.ones(len(sites))])
    weights = np.linalg.solve(system, right)
    return frame.v.to_numpy() @ weights[:-1], np.exp(-cdist(sites, sites) / 300) - right.T @ weights
