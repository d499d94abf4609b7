"""A field as a sum of layers on ever finer lattices (Lee, Wolberg and Shin 1997)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.lattice import Lattice
from geopatch.limits import MAX_LATTICE_NODES

_COARSEST = 3  # cells across the data


class Layer(NamedTuple):
    """What one lattice adds to some fields."""

    lattice: Lattice
    table: Floats


def lattices_over(points: Floats, finest: float) -> list[Lattice]:
    """From a few cells across the points down to cells of `finest`, or to the limit on nodes."""
    box = np.array([points.min(axis=0), points.max(axis=0)])
    extent = float(np.ptp(box, axis=0).max())
    step = max(finest, extent / MAX_LATTICE_NODES)
    while Lattice.over(box, step).size > MAX_LATTICE_NODES:
        step *= 1.1
    count = max(int(np.log2(extent / _COARSEST / step)), 0) + 1
    return [Lattice.over(box, step * 2**rank) for rank in range(count)][::-1]


def read_layers(layers: Sequence[Layer], points: Floats) -> Floats:
    """The sum of one or more layers at the points."""
    return np.sum([lattice.read(table, points) for lattice, table in layers], axis=0)


def layers_through(points: Floats, columns: Floats, lattices: Sequence[Lattice]) -> list[Layer]:
    """Smooth fields near the points' `columns`. Each layer takes up what the others left."""
    layers = []
    for lattice in lattices:
        sums = lattice.spread(np.column_stack([columns, np.ones(len(points))]), points)
        layers.append(Layer(lattice, sums[:, :-1] / (sums[:, -1:] + 0.05)))
        columns = columns - read_layers(layers[-1:], points)
    return layers
