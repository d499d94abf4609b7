"""The cells of a map and the candidates for a sample."""

from __future__ import annotations

from typing import NamedTuple

from geopatch.arrays import Floats, Indices


class Places(NamedTuple):
    """Embedded `points`, their trend columns, and the kriging variance of the `signal` there.

    `pixels` has the (column, row) of each on the map. They are in the order of `hilbert_order`.
    """

    points: Floats
    basis: Floats
    signal: Floats
    pixels: Indices

    def take(self, chosen: Indices | list[int]) -> Places:
        """Some of the places."""
        return Places(*(each[chosen] for each in self))
