"""Cells that a mask keeps although their centres lie beyond a barrier, as along a lake's shore."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.barriers import CutSpace
from geopatch.covariance.spaces import Space
from geopatch.geometry.grid import Window
from geopatch.geometry.target import TargetGrid


def mapped_cells(space: Space, target: TargetGrid, window: Window) -> tuple[Indices, Floats]:
    """The mapped cells of a window, and their sites.

    A centre that is outside the mask, and cut off from every sample, would only get the mean. Such
    a cell is kriged at the nearest place that is not cut off, if that is within the cell's reach.
    """
    cells, sites = target.cells(window)
    if target.stencil is None or not isinstance(space, CutSpace):
        return cells, sites
    grid, outside = target.grid, np.flatnonzero(~target.stencil.centres_inside(window).flat[cells])
    corners = grid.centres(window)[cells[outside]] + (grid.cell_width, grid.cell_height)
    points = space.embed(sites[outside])[:, : space.horizontal]
    reach = np.linalg.norm(
        space.embed(target.sites(corners))[:, : space.horizontal] - points, axis=1
    )
    moved, inside = space.barriers.among_samples(points, reach)
    sites[outside[moved], :2] = space.restore(inside)
    return cells, sites
