"""The long axis everywhere, from short segments that lie along it."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.adaptation import east_and_north, tensor_loadings
from geopatch.covariance.spaces import Space
from geopatch.fitting.layers import lattices_over, layers_through, read_layers

_CELLS = 160  # across the data
_UNDECIDED = 0.15  # where directions cancel to less than this, the stretch fades


class Flow:
    """`segments` (m, 2, 2) are in the survey's coordinates, and `points` are the embedded data."""

    def __init__(self, segments: Floats, space: Space, points: Floats) -> None:
        further = np.tile(space.origin[2:], (len(segments), 1))
        starts, ends = (
            space.embed(np.hstack([segments[:, end], further]))[:, : space.horizontal]
            for end in (0, 1)
        )
        middles, ways = (starts + ends) / 2, ends - starts
        if space.round:
            ways = np.column_stack([(ways * axis).sum(axis=1) for axis in east_and_north(middles)])
        turns = 2 * np.arctan2(*ways.T)
        columns = np.column_stack([np.cos(turns), np.sin(turns)])
        if space.round:
            columns = (columns[:, None] @ tensor_loadings(middles))[:, 0]
        across = points[:, : space.horizontal]
        lattices = lattices_over(
            np.vstack([across, middles]), np.ptp(across, axis=0).max() / _CELLS
        )
        self._round, self._layers = space.round, layers_through(middles, columns, lattices)
        self.step = lattices[-1].step

    def at(self, points: Floats) -> Floats:
        """The stretch of size 1 along the flow, (n, 2)."""
        found = read_layers(self._layers, points)
        if self._round:
            found = (tensor_loadings(points) @ found[..., None])[..., 0]
        return found / np.maximum(np.hypot(*found.T), _UNDECIDED)[:, None]
