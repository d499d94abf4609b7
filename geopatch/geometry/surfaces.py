"""Values on the nodes of a mesh, as a quadratic in each triangle.

With λ the barycentric coordinates and g the mean gradient round a node, the value is
Σ λᵢ (vᵢ + ½ gᵢ·(x − xᵢ)). It is continuous, and its slope nearly so (Boubekeur and Alexa 2008).
"""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.geometry.mesh import Mesh


class Surface:
    """The interpolant of (nodes, columns) values."""

    def __init__(self, mesh: Mesh, values: Floats) -> None:
        corners, own = mesh.places[mesh.triangles], values[mesh.triangles]
        self._origins = corners[:, 2].copy()
        self._to_shares = np.nan_to_num(mesh.delaunay.transform[:, :2])
        arms = corners[:, :2] - corners[:, 2:]
        areas = np.abs(arms[:, 0, 0] * arms[:, 1, 1] - arms[:, 0, 1] * arms[:, 1, 0])
        slopes = self._to_shares.swapaxes(1, 2) @ (own[:, :2] - own[:, 2:])
        gradients = np.zeros((len(values), *slopes.shape[1:]))
        np.add.at(gradients, mesh.triangles, (areas[:, None, None] * slopes)[:, None])
        gradients /= np.bincount(mesh.triangles.ravel(), areas.repeat(3)).clip(1e-300)[
            :, None, None
        ]
        starts, ends = mesh.sides.transpose(2, 0, 1)
        steps = mesh.places[ends] - mesh.places[starts]
        bulges = np.einsum("tsd,tsdc->tsc", steps, gradients[starts] - gradients[ends]) / 2
        self._terms = np.concatenate([own, bulges], axis=1)

    def at(self, triangles: Indices, places: Floats) -> Floats:
        """The (places, columns) values at places that lie in these triangles."""
        offsets = places - self._origins.take(triangles, axis=0)
        a, b = np.einsum("nij,nj->in", self._to_shares.take(triangles, axis=0), offsets)
        c = 1 - a - b
        shapes = np.array([a, b, c, b * c, c * a, a * b])
        return np.einsum("kn,nkc->nc", shapes, self._terms.take(triangles, axis=0))
