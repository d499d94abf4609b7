"""Block kriging: the mean of the field over each cell of a map, for the work of a few points.

A cell stands for a lattice of 8 × 8 nodes, and is kriged as one site whose covariances are the
means over those nodes. The covariance with a knot is smooth across the cell unless the knot is
close, so for the other knots four Gauss nodes give that mean.
"""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats, runs, slices
from geopatch.compiled.calls import LARGEST, call, rows_of
from geopatch.covariance.evaluation import Covariance
from geopatch.solver.patch import Patch, SolvedPatches
from geopatch.solver.posterior import Moments, Posterior
from geopatch.solver.quilt import Quilt

_STEPS = (np.arange(8) + 0.5) / 8 - 0.5
LATTICE = np.reshape(np.meshgrid(_STEPS, _STEPS), (2, -1)).T
"""The nodes' offsets from the centre, in cells."""

GAUSS_NODES = _STEPS.std() * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
"""Four offsets with the lattice's own moments, up to the third."""

CORNERS = np.sign(GAUSS_NODES) / 2

_CLOSE = 1.4  # in diagonals of the Gauss nodes, which is 0.8 of the cell's
_CELLS_AT_ONCE = 256


def can_krige_blocks(posterior: Posterior) -> bool:
    """Whether its patches are solved in this process."""
    return isinstance(posterior, Quilt) and isinstance(posterior.patches, SolvedPatches)


def within(nodes: Floats, offsets: Floats) -> Floats:
    """Places (cells, offsets, axes) in cells with these Gauss `nodes` (cells, 4, axes)."""
    return _bilinear(offsets) @ nodes


def _bilinear(offsets: Floats) -> Floats:
    return (1 + offsets[:, None] / GAUSS_NODES).prod(axis=2) / 4


def krige_blocks(quilt: Quilt, nodes: Floats) -> tuple[Moments, Floats]:
    """The cells' means, blended at seams as points are, and how many knots are close to each."""
    centres, count = nodes.sum(axis=1) / 4, len(nodes)
    if quilt.feather is None:
        owners, patches, weights = np.arange(count), quilt.tree.locate(centres), np.ones(count)
    else:
        owners, patches, weights = quilt.feather.share(centres)
    diagonals = (nodes[:, :2] - nodes[:, :1:-1]) @ quilt.tree.frame
    reach = _CLOSE**2 * np.einsum("ijk,ijk->ij", diagonals, diagonals).max(axis=1)
    framed, solved = centres @ quilt.tree.frame, cast(Any, quilt.patches).solved
    found, order = np.empty((len(quilt.gram) + 2, len(owners))), np.argsort(patches, kind="stable")
    for own in np.split(order, runs(patches[order])[1:-1]):
        patch, cells = solved[patches[own[0]]], owners[own]
        given = (each.take(cells, axis=0) for each in (nodes, framed, reach))
        found[:, own] = _in_patch(patch, quilt.tree.frame, *given)
    weights /= found[-2] + 1e-200
    weights /= np.bincount(owners, weights).take(owners)
    *means, variance = (np.bincount(owners, weights * row) for row in found[:-1])
    close = found[-1, :count]
    np.maximum.at(close, owners[count:], found[-1, count:])
    return Moments(np.column_stack(means), variance), close


def _in_patch(patch: Patch, frame: Floats, nodes: Floats, centres: Floats, reach: Floats) -> Floats:
    """As rows: the kriged columns, the variance, and the count of knots within √`reach`."""
    knots, found = patch.leaf.knots(), np.empty((patch._whitened.shape[1] + 2, len(nodes)))
    covariance = patch.leaf.covariance
    stationary = type(covariance) is Covariance and not covariance.space.round
    alike = stationary and np.ptp(reach) <= 1e-7 * reach[0]
    found[-2] = _prior_variance(covariance, nodes[:1] if alike else nodes)
    task = (
        patch,
        nodes,
        knots[:, : len(frame)] @ frame - centres[0],
        centres - centres[0],
        reach,
        found,
    )
    if not _krige_compiled(*task):
        _krige_in_numpy(*task)
    found[-2].clip(min=0.0, out=found[-2])
    return found


def _krige_compiled(
    patch: Patch, nodes: Floats, framed: Floats, centres: Floats, reach: Floats, found: Floats
) -> bool:
    covariance = patch.leaf.covariance
    kernel, lift = covariance.compiled(), covariance.lift
    if kernel is None or patch._inverse is None or not 0 < len(framed) <= LARGEST:
        return False
    viewed = patch._viewed or patch._view(rows_of(lift(patch.leaf.knots())))
    given = lift(nodes).reshape(len(nodes), -1), _bilinear(LATTICE), framed.T, centres, reach
    cells = (*map(rows_of, given), found[:-2], found[-2], found[-1])
    return call("krige_cells", kernel, viewed.views, cells, _crowd(covariance))


def _krige_in_numpy(
    patch: Patch, nodes: Floats, framed: Floats, centres: Floats, reach: Floats, found: Floats
) -> None:
    """As for a point, with the cell's mean covariances. `framed` has the knots in the frame."""
    covariance, knots = patch.leaf.covariance, patch.leaf.knots()
    whiten, spread = patch._whitener(len(knots), len(nodes)), patch.spread()
    own_squares = np.square(framed).sum(axis=1, keepdims=True)
    slack = reach - np.square(centres).sum(axis=1)
    for part in slices(len(nodes), _CELLS_AT_ONCE):
        own = nodes[part]
        across = covariance.between(knots, own[:, 0])
        for corner in range(1, 4):
            across += covariance.between(knots, own[:, corner])
        across *= 0.25
        close = own_squares - 2 * framed @ centres[part].T < slack[part]
        found[-1, part] = np.count_nonzero(close, axis=0)
        crowded = found[-1, part] > _crowd(covariance)
        for index in np.flatnonzero(crowded):
            across[:, index] = covariance.between(knots, within(own[index], LATTICE)).mean(axis=1)
        knot, cell = np.divmod(np.flatnonzero(close & ~crowded), len(own))
        fine = covariance.between(knots[knot, None], within(own[cell], LATTICE), exactly=True)
        across[knot, cell] = fine[:, 0].mean(axis=1)
        loadings = whiten(across)
        found[:-2, part] = patch._whitened.T @ loadings
        found[-2, part] -= linalg.column_squares(loadings)
        shared = linalg.multiply(spread, loadings[patch.count :], transposed=True)
        found[-2, part] += linalg.column_squares(shared)


def _crowd(covariance: Covariance) -> int:
    """With more knots than this close to a cell, all take its lattice.

    Close knots have large weights of either sign, which magnify any difference between two rules.
    """
    return 2 if covariance.smoothness > 0.75 else 12


def _prior_variance(covariance: Covariance, nodes: Floats) -> Floats:
    """The mean covariance in each cell.

    The Gauss nodes miss a part of the semivariance in a cell. That share is much the same all over
    a patch, so the lattice of one cell measures it.
    """
    among = covariance.between(nodes, nodes, exactly=True).reshape(-1, 16)
    mean, variance = among @ np.full(16, 1 / 16), among @ (np.eye(4).ravel() / 4)
    one = len(nodes) // 2
    lattice = within(nodes[one : one + 1], LATTICE)[0]
    missed = mean[one] - covariance.between(lattice, lattice, exactly=True).mean()
    semivariance = (variance - mean).clip(min=0.0) + 1e-13 * covariance.sill + 1e-300
    return mean - missed * (semivariance / semivariance[one])
