"""Smooth fields as quadratic B-splines on a square lattice, in any number of dimensions."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Floats, Indices, slices
from geopatch.compiled.calls import call, is_on, rows_of
from geopatch.covariance import binding

_SITES_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes `step` apart from the corner `low`. Beyond them a field keeps its last value."""

    low: Floats
    step: float
    shape: tuple[int, ...]

    @classmethod
    def over(cls, box: Floats, step: float) -> Lattice:
        """A lattice centred on a box, with room round it for what is spread from inside to fade."""
        counts = np.ceil((box[1] - box[0]) / step).astype(int) + 7
        return cls(box.mean(axis=0) - step * (counts - 1) / 2, step, tuple(counts.tolist()))

    @property
    def size(self) -> int:
        """The number of nodes."""
        return math.prod(self.shape)

    def nodes(self) -> Floats:
        """The places of the nodes, (size, dimensions)."""
        return self.low + self.step * np.indices(self.shape).reshape(len(self.shape), -1).T

    def taps(self, points: Floats) -> tuple[Indices, Floats]:
        """The 3ᵈ nodes round each point and their weights, which add up to 1. Both are (3ᵈ, n)."""
        nodes, weights = np.zeros((1, len(points)), dtype=np.intp), np.ones((1, len(points)))
        for along, low, count in zip(points.T, self.low, self.shape):
            place = ((along - low) / self.step).clip(1, count - 2)
            nearest = np.rint(place)
            off = place - nearest
            three = np.array([(0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2])
            beside = nearest.astype(np.intp) + np.arange(-1, 2)[:, None]
            shape = 3 * len(nodes), len(points)
            nodes = (count * nodes[:, None] + beside).reshape(shape)
            weights = (weights[:, None] * three).reshape(shape)
        return nodes, weights

    def _is_compiled(self, points: Floats) -> bool:
        return is_on() and 0 < len(self.shape) <= min(3, points.shape[1])

    def bound(self, table: Floats) -> binding.Fields:
        """A table on this lattice, for the compiled library."""
        if len(table) != self.size or min(self.shape) < 3:
            raise ValueError("the table does not fit the lattice")
        return binding.fields_of(table, self.shape, self.low, self.step)

    def read(self, table: Floats, points: Floats) -> Floats:
        """Fields at the points, (n, fields), from their `table` of (size, fields)."""
        found = np.empty((len(points), table.shape[1]))
        if self._is_compiled(points):
            call("read_lattice", self.bound(table), rows_of(points), found)
            return found
        for part in slices(len(points), _SITES_AT_ONCE):
            nodes, weights = self.taps(points[part])
            np.einsum("tn,tnf->nf", weights, table.take(nodes, axis=0), out=found[part])
        return found

    def spread(self, columns: Floats, points: Floats) -> Floats:
        """The weighted sums at each node, (size, fields), of the points' `columns`."""
        if self._is_compiled(points) and columns.ndim == 2 and len(columns) == len(points):
            sums = np.zeros((self.size, columns.shape[1]))
            call("spread_on_lattice", self.bound(sums), rows_of(points), rows_of(columns))
            return sums
        from scipy.sparse import csc_matrix

        nodes, weights = self.taps(points)
        starts = np.arange(0, nodes.size + 1, len(nodes))
        matrix = csc_matrix((weights.T.ravel(), nodes.T.ravel(), starts), (self.size, len(points)))
        return matrix @ columns
