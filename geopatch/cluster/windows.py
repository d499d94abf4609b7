"""Which windows of the map each sector has a share in, and which cells are near any point."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.cluster.sectors import Sectors, in_space
from geopatch.cluster.solving import RemoteField, Solver, points_in
from geopatch.geometry.grid import TILE, Window
from geopatch.geometry.masks import Overlap
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.job import Job
from geopatch.jobs.masks import within_distance

_PROBE_STEP = 16  # cells


def windows_of(sectors: Sectors, target: TargetGrid, margin: float) -> dict[int, list[Window]]:
    """For each sector, at least the windows that have a cell within `margin` of it."""
    found: dict[int, list[Window]] = {}
    for window in target.grid.windows():
        sites, slack = _probes(target, window, sectors.top.space.name != "plane")
        for sector, _ in sectors.within(sites, np.full(len(sites), margin + slack)):
            found.setdefault(sector, []).append(window)
    return dict(sorted(found.items()))


def _probes(target: TargetGrid, window: Window, geographic: bool) -> tuple[Floats, float]:
    """The sites of some cells, and a distance from them within which all the others lie."""
    axes = [np.append(each[:-1:_PROBE_STEP], each[-1]) for each in target.grid.axes(window)]
    places = np.stack(np.meshgrid(*axes), axis=-1)
    sites = target.sites(places.reshape(-1, 2))
    if not np.isfinite(sites).all():  # at the rim of the world
        return target.cells(window)[1], 0.0
    points = in_space(sites, geographic).reshape(*places.shape[:2], -1)
    steps = (np.linalg.norm(np.diff(points, axis=axis), axis=2).max(initial=0) for axis in (0, 1))
    return sites, float(sum(steps))


@dataclass(frozen=True, eq=False)
class KeptCells:
    """A `Mask` that has the packed flags of each tile with a kept cell, by its top left cell."""

    tiles: dict[tuple[int, int], bytes]

    def touched(self, window: Window) -> Flags:
        """The cells that are kept."""
        top, left = window.row // TILE * TILE, window.column // TILE * TILE
        rows, columns = (range(a, span.stop, TILE) for a, span in zip((top, left), window.slices))
        whole = np.block([[self._tile(row, column) for column in columns] for row in rows])
        return whole[window._replace(row=window.row - top, column=window.column - left).slices]

    centres_inside = touched

    def add(self, corner: tuple[int, int], packed: bytes) -> None:
        """Keep these cells too."""
        self.tiles[corner] = _packed(self._tile(*corner) | _unpacked(packed))

    def _tile(self, row: int, column: int) -> Flags:
        packed = self.tiles.get((row, column))
        return np.zeros((TILE, TILE), dtype=bool) if packed is None else _unpacked(packed)


def _packed(tile: Flags) -> bytes:
    return zlib.compress(np.packbits(tile).tobytes(), 1)


def _unpacked(packed: bytes) -> Flags:
    bits = np.unpackbits(np.frombuffer(zlib.decompress(packed), dtype=np.uint8))
    return bits.reshape(TILE, TILE).view(bool)


def near_points(job: Job, remote: RemoteField, target: TargetGrid, distance: float) -> TargetGrid:
    """The target without the cells beyond `--max-distance`, which a thinned halo cannot tell."""
    scheduler, kept = remote.scheduler, KeptCells({})
    target = replace(target, near=None)
    shared = remote.shared, scheduler.share(target), distance
    tasks = [
        scheduler.submit(_near_own, *shared, remote.frames[sector], np.array(windows))
        for sector, windows in windows_of(remote.solver.sectors, target, distance).items()
    ]
    for _, tiles in scheduler.as_they_end(tasks, job.runner, "Masking"):
        for corner, packed in tiles.items():
            kept.add(corner, packed)
    return replace(target, stencil=Overlap([target.stencil, kept]) if target.stencil else kept)


def _near_own(
    solver: Solver, target: TargetGrid, distance: float, frame: Any, windows: np.ndarray
) -> dict[tuple[int, int], bytes]:
    survey = solver.common.survey(points_in(frame))
    target, found = replace(target, near=within_distance(survey, distance)), {}
    for window in map(Window._make, windows.tolist()):
        if len(cells := target.cells(window)[0]):
            tile = np.zeros((TILE, TILE), dtype=bool)
            tile[np.divmod(cells, window.width)] = True
            found[window.row, window.column] = _packed(tile)
    return found
