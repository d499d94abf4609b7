"""Textbook covariances and kriging in dense algebra, which share no code with the package."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv


def matern(nu, sill=1.0, length=1.0):
    """The covariance as a function of two sets of points."""

    def covariance(first, second):
        t = cdist(first, second) / length
        if nu in (0.5, 1.5):
            return sill * np.exp(-t) * (1 + t * (nu == 1.5))
        t = np.maximum(t, 1e-30)
        return sill * 2 ** (1 - nu) / gamma(nu) * t**nu * kv(nu, t)

    return covariance


def draw(covariance, points, nugget, random):
    """One realization at the points."""
    matrix = covariance(points, points) + (nugget + 1e-10) * np.eye(len(points))
    return np.linalg.cholesky(matrix) @ random.standard_normal(len(points))


def krige(covariance, points, values, noise, sites, basis=None, site_basis=None):
    """The mean and the signal's covariance at the sites, from the system with Lagrange terms."""
    if basis is None:
        basis, site_basis = np.ones((len(points), 1)), np.ones((len(sites), 1))
    among = covariance(points, points) + noise * np.eye(len(points))
    system = np.block([[among, basis], [basis.T, np.zeros((basis.shape[1],) * 2)]])
    right = np.vstack([covariance(points, sites), site_basis.T])
    weights = np.linalg.solve(system, right)
    return values @ weights[: len(points)], covariance(sites, sites) - right.T @ weights


def on_sphere(degrees):
    """Longitude and latitude as points in space, in metres."""
    lon, lat = np.radians(degrees[:, :2].T)
    ring = np.cos(lat)
    return 6_371_008.8 * np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])


def over_globe(count, random):
    """Longitudes and latitudes, uniform by area."""
    latitudes = np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    return np.column_stack([random.uniform(-180, 180, count), latitudes])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
