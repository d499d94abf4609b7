"""The values of one window of a map."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from geopatch.arrays import Flags, Floats, Indices, slices
from geopatch.covariance.barriers import may_be_cut
from geopatch.covariance.spaces import Space
from geopatch.errors import DataWarning, warn
from geopatch.geometry.grid import Window
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.bands import Band
from geopatch.jobs.samples import Samples
from geopatch.jobs.shore_cells import mapped_cells
from geopatch.model.averages import TASK, average
from geopatch.model.blocks import over_small_cells
from geopatch.model.components import JointDraws
from geopatch.model.draws import Draws
from geopatch.model.field import Field
from geopatch.model.prediction import Prediction
from geopatch.model.transforms import Transform
from geopatch.solver.blocks import CORNERS, GAUSS_NODES, LATTICE, can_krige_blocks, within

_CELLS_AT_ONCE = 2048  # of those that are averaged node by node
_LARGEST = float(np.finfo(np.float32).max)
EMPTY_MAP = (
    "No cell of the map has a value. Check that --mask, --max-distance and the covariates' "
    "rasters leave a part of the grid."
)

Piece = tuple[Indices, Prediction]
"""Some cells of a window, counted row by row, and their prediction."""


def check_single_precision(values: Floats) -> None:
    """Warn if a float32 raster cannot tell the values apart, or cannot hold their variance."""
    spread, size = float(np.ptp(values)), float(np.abs(values).max())
    if spread and not (1e-17 < spread < 1e19 and size * 2**-23 < spread / 200):
        warn(
            DataWarning(
                f"Values near {size:.7g} that span {spread:.3g} lose detail in a float32 raster. "
                "Subtract a constant or change their unit, or use `geopatch predict`, "
                "which keeps double precision."
            )
        )


def at_centres(
    field: Field, samples: Samples, target: TargetGrid, window: Window
) -> Iterator[Piece]:
    """Predict at the centres of the mapped cells."""
    cells, sites = mapped_cells(field.design.space, target, window)
    if len(cells):
        yield cells, field.predict(sites, samples.rasters_at(sites))


def over_cells(
    field: Field, samples: Samples, target: TargetGrid, window: Window
) -> Iterator[Piece]:
    """Predict the averages over the mapped cells that have all their covariates."""
    field.engine.require_joint(TASK)
    left, centres = target.cells(window)[0], target.grid.centres(window)
    if len(left) and can_krige_blocks(field.posterior):
        whole, nodes, basis = _gauss_nodes(field, samples, target, centres[left])
        if whole.any():
            small, found = over_small_cells(field, nodes, basis)
            done = np.flatnonzero(whole)[small]
            yield left[done], found
            left = np.delete(left, done)
    for part in slices(len(left), _CELLS_AT_ONCE):
        whole, nodes, covariates = _nodes(samples, target, centres[left[part]], LATTICE)
        if whole.any():
            groups = np.repeat(np.arange(whole.sum()), len(LATTICE))
            yield left[part][whole], average(field, nodes, groups, np.ones(len(nodes)), covariates)


def _gauss_nodes(
    field: Field, samples: Samples, target: TargetGrid, centres: Floats
) -> tuple[Flags, Floats, Floats]:
    """The cells for which four nodes can stand, those nodes embedded, and the trend's columns."""
    whole, nodes, covariates = _nodes(samples, target, centres, GAUSS_NODES)
    if samples.rasters:  # which may be finer than the map, so they are read at the whole lattice
        means = _raster_means(samples, target, centres[whole])
        known = np.isfinite(list(means.values())).all(axis=0)
        whole[whole], nodes = known, nodes[known.repeat(4)]
        covariates = {name: values[known].repeat(4) for name, values in means.items()}
    sites = field.sites(nodes, covariates)
    points, basis = (
        sites.spread_out(each).reshape(len(nodes) // 4, 4, each.shape[1])
        for each in (sites.points, sites.basis)
    )
    # A cell that the edge of a projection tears apart is far wider than the rest.
    smooth = np.isfinite(points).all(axis=(1, 2))
    if smooth.any() and field.covariance.metrics:
        corners = field.design.space.lift(within(points[smooth], CORNERS))
        diagonals = (corners[:, :2] - corners[:, :1:-1]).reshape(-1, corners.shape[2])
        widths = np.abs(diagonals @ field.covariance.metrics[0]).reshape(len(corners), -1).sum(1)
        smooth[smooth] = widths <= 2 * np.median(widths)
    smooth &= ~may_be_cut(field.design.space, points)
    whole[whole] = smooth
    return whole, points[smooth], basis[smooth]


def _raster_means(samples: Samples, target: TargetGrid, centres: Floats) -> dict[str, Floats]:
    means = {name: np.full(len(centres), np.nan) for name in samples.rasters}
    for part in slices(len(centres), _CELLS_AT_ONCE):
        whole, _, covariates = _nodes(samples, target, centres[part], LATTICE)
        for name, values in covariates.items():
            cells = values.reshape(-1, len(LATTICE))
            if name in samples.survey.factors:  # a cell of several classes needs all its nodes
                means[name][part][whole] = np.where(np.ptp(cells, axis=1), np.nan, cells[:, 0])
            else:
                means[name][part][whole] = cells.mean(axis=1)
    return means


def _nodes(
    samples: Samples, target: TargetGrid, centres: Floats, offsets: Floats
) -> tuple[Flags, Floats, dict[str, Floats]]:
    """The cells whose nodes all have a place and covariates, and those nodes and covariates."""
    offsets = offsets * (target.grid.cell_width, target.grid.cell_height)
    nodes = target.sites((centres[:, None] + offsets).reshape(-1, 2))
    covariates = samples.rasters_at(nodes)
    known = np.isfinite(np.column_stack([nodes, *covariates.values()]))
    whole = known.reshape(len(centres), -1).all(axis=1)
    kept = slice(None) if whole.all() else whole.repeat(len(offsets))
    return whole, nodes[kept], {name: values[kept] for name, values in covariates.items()}


def drawn(
    draws: Draws | JointDraws, space: Space, samples: Samples, target: TargetGrid, window: Window
) -> Floats:
    """The (realizations, rows, columns) float32 values of a window, NaN where it is not mapped."""
    cells, sites = mapped_cells(space, target, window)
    tile = np.full((draws.count, window.height * window.width), np.nan, dtype=np.float32)
    tile[:, cells] = draws.at(sites, samples.rasters_at(sites)).T.clip(-_LARGEST, _LARGEST)
    return tile.reshape(-1, window.height, window.width)


def joined(pieces: list[Piece]) -> Piece:
    """Pieces of normal predictions as one, in the order of the cells."""
    cells, parts = np.concatenate([own for own, _ in pieces]), [each for _, each in pieces]
    centre, sd = np.hstack([(part.centre, part.sd) for part in parts])[:, cells.argsort()]
    return np.sort(cells), Prediction(centre, sd, Transform())


def paint(window: Window, pieces: Iterator[Any], bands: list[Band]) -> Floats:
    """The (bands, rows, columns) float32 values of a window, NaN where no piece has any."""
    tile = np.full((len(bands), window.height * window.width), np.nan, dtype=np.float32)
    for cells, prediction in pieces:
        for plane, band in zip(tile, bands):
            with np.errstate(over="ignore"):
                plane[cells] = np.clip(band(prediction), -_LARGEST, _LARGEST)
    return tile.reshape(len(bands), window.height, window.width)
