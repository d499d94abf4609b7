"""The task that maps one sector's share of some windows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.cluster.allocator import reusing_memory
from geopatch.cluster.findings import Found, Weighted
from geopatch.cluster.seams import mismatch_of, own_counts, own_overlay, read_probes
from geopatch.cluster.solving import Solved, Solver
from geopatch.diagnostics.gaps import CELLS, between_samples
from geopatch.files.geopackage import Rows
from geopatch.geometry.grid import Bounds, Window
from geopatch.geometry.target import TargetGrid
from geopatch.jobs import tiles
from geopatch.jobs.bands import bands_of
from geopatch.jobs.overlay import overlay_layers


class Share(NamedTuple):
    """Some `cells` of a window, with a sector's `weights` and its (bands, cells) `values`."""

    cells: Indices
    weights: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Sheet:
    """The cells that are mapped, and their `bounds` in the samples' CRS."""

    target: TargetGrid
    bounds: Bounds


@dataclass(frozen=True, eq=False)
class Judged:
    """What a sector adds to the record: `gaps` has its error between the samples, and `readings`
    its side of its borders.
    """

    found: Found
    patches: int
    mismatch: list[Weighted]
    gaps: list[Weighted]
    readings: Floats


@dataclass(frozen=True, eq=False)
class Mapped:
    """A sector's shares. Its first task also has it `judged`, and gives its `layers`."""

    shares: dict[Window, Share]
    judged: Judged | None = None
    layers: dict[str, Rows] | None = None


@reusing_memory()
def map_sector(
    solver: Solver, sheet: Sheet, number: int, frame: Any, batch: Indices, probes: Floats | None
) -> Mapped:
    """Krige a sector's cells in a `batch` of windows. With its `probes`, judge it too."""
    sectors, settings, samples = solver.sectors, solver.common.job.settings, solver.common.example
    target = replace(sheet.target, near=lambda sites: sectors.weights(number, sites) > 0)
    predict = tiles.over_cells if settings.grid.block else tiles.at_centres
    bands, random = list(bands_of(settings.bands).values()), np.random.default_rng(number)
    solved, shares, tried = None, {}, []
    for window in map(Window._make, batch.tolist()):
        cells, sites = target.cells(window)
        if len(cells):
            solved = solved or solver.solve(number, frame)
            tile = tiles.paint(window, predict(solved.field, samples, target, window), bands)
            weights = sectors.weights(number, sites).astype(np.float32)
            values = tile.reshape(len(bands), -1)[:, cells]
            shares[window] = Share(cells.astype(np.uint16), weights, values)
            tried.append(sites[random.integers(len(sites), size=len(sites) // 64 + 1)])
    if probes is None:
        return Mapped(shares)
    solved = solved or solver.solve(number, frame)
    overlay = own_overlay(solved, sectors, sheet.bounds)
    layers = overlay_layers(overlay, sheet.target, samples.crs, solver.common.job.host)
    judged = Judged(
        Found.of(solved),
        int(np.count_nonzero(own_counts(solved))),
        mismatch_of(overlay),
        _between_samples(solver, solved, random.permutation(np.vstack(tried))) if tried else [],
        read_probes(solved, probes),
    )
    return Mapped(shares, judged, {name: layer.rows() for name, layer in layers.items()})


def _between_samples(solver: Solver, solved: Solved, sites: Floats) -> list[Weighted]:
    if solver.common.job.settings.grid.block:
        return []
    some, field = sites[:CELLS], solved.field
    found = between_samples(field, field.sites(some, solver.common.example.rasters_at(some)))
    return [(len(sites), found)] if found else []
