"""The sites of a design: the mapped cells, and the candidates for a sample."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.errors import InputError
from geopatch.geometry.grid import Window
from geopatch.geometry.target import TargetGrid
from geopatch.geometry.thinning import hilbert_order
from geopatch.jobs.elsewhere import locate_beside
from geopatch.jobs.job import Job
from geopatch.jobs.samples import Samples
from geopatch.jobs.settings import ReadOptions
from geopatch.jobs.tiles import EMPTY_MAP
from geopatch.tables.columns import Columns
from geopatch.tables.locations import Locations, moved
from geopatch.tables.table import Table

_CELLS_A_SAMPLE, _FEWEST_CELLS, _MOST_CELLS = 8, 2**17, 2**22  # past these, a grid is thinned


class DesignSites(NamedTuple):
    """Coordinates in the samples' CRS, and their covariates.

    `pixels` are their (column, row) in the thinned grid. `numbers` say what they are: cells of the
    whole grid, counted row by row, or rows of the candidates' layer.
    """

    coordinates: Floats
    covariates: dict[str, Floats]
    pixels: Indices
    numbers: Indices

    def take(self, chosen: Indices | Flags) -> DesignSites:
        """Some of the sites."""
        covariates = {name: column[chosen] for name, column in self.covariates.items()}
        return DesignSites(
            self.coordinates[chosen], covariates, self.pixels[chosen], self.numbers[chosen]
        )


class Candidates(NamedTuple):
    """The user's layer, the places of all its rows, and the `sites` of those that can be used."""

    table: Table
    locations: Locations
    sites: DesignSites


@dataclass(frozen=True)
class MappedArea:
    """A map of which every `stride`-th row and column stands for the rest."""

    samples: Samples
    target: TargetGrid

    @property
    def stride(self) -> int:
        """1, unless the grid is far finer than the survey."""
        most = min(max(_CELLS_A_SAMPLE * len(self.samples.survey), _FEWEST_CELLS), _MOST_CELLS)
        return math.ceil(math.sqrt(self.target.grid.width * self.target.grid.height / most))

    def cells(self) -> DesignSites:
        """The cells that have a value, and whose centres are inside the mask."""
        grid, stride, stencil = self.target.grid, self.stride, self.target.stencil
        rows = range(min(stride, grid.height) // 2, grid.height, stride)
        windows = [Window(row, 0, 1, grid.width) for row in rows] if stride > 1 else [grid.whole]
        parts = []
        for window in windows:
            cells, sites = self.target.cells(window)
            kept = cells % grid.width % stride == min(stride, grid.width) // 2
            if stencil:
                kept &= stencil.centres_inside(window).flat[cells]
            parts.append((sites[kept], cells[kept] + window.row * grid.width))
        sites, numbers = map(np.concatenate, zip(*parts))
        found = self._usable(sites, self._corners(numbers), numbers)
        if not len(found.numbers):
            raise InputError(f"{EMPTY_MAP} A narrow mask needs a finer --resolution.")
        return found

    def centres(self, cells: DesignSites) -> Floats:
        """The cells' places on the map."""
        grid = self.target.grid
        steps = (self._corners(cells.numbers) + 0.5) * (grid.cell_width, -grid.cell_height)
        digits = 6 - math.floor(math.log10(min(grid.cell_width, grid.cell_height)))
        return np.round(steps + np.array([grid.west, grid.north]), digits)

    def shares(self, cells: DesignSites) -> Floats:
        """Each cell's share of the area. Cells of degrees shrink towards the poles."""
        areas = np.ones(len(cells.numbers))
        if self.target.geographic:
            areas = np.cos(np.radians(self.centres(cells)[:, 1]))
        return areas / areas.sum()

    def candidates(self, job: Job, source: Any, layer: Any) -> Candidates:
        """Read the candidates. If the map is masked, those off it cannot be used."""
        table, locations = _read_points(job, source, layer, self.samples)
        target, plane = self.target, moved(locations, self.samples.crs, job.host).coordinates
        places = target.places(plane)
        usable, last = np.isfinite(places).all(axis=1), (target.grid.width, target.grid.height)
        corners = np.nan_to_num(target.grid.in_cells(places)).clip(0, np.subtract(last, 1))
        corners = corners.astype(np.intp)
        if target.stencil:
            usable &= target.grid.covers(places)
            for row in np.unique(corners[usable, 1]).tolist():
                own = corners[:, 1] == row
                usable[own] &= target.stencil.touched(Window(row, 0, 1, last[0]))[
                    0, corners[own, 0]
                ]
        if target.near:
            usable[usable] = target.near(plane[usable])
        sites = np.column_stack([plane, np.tile(target.levels, (len(plane), 1))])[usable]
        found = self._usable(sites, corners[usable], np.flatnonzero(usable))
        return Candidates(table, locations, found)

    def _corners(self, numbers: Indices) -> Indices:
        return np.column_stack(np.divmod(numbers, self.target.grid.width)[::-1])

    def _usable(self, sites: Floats, corners: Indices, numbers: Indices) -> DesignSites:
        """Those that have a place and every covariate, in the order that planning needs."""
        found = DesignSites(sites, self.samples.rasters_at(sites), corners // self.stride, numbers)
        known = (np.abs(np.column_stack([sites, *found.covariates.values()])) < 1e100).all(axis=1)
        if self.samples.survey.geographic:
            known &= np.abs(sites[:, 1]) <= 90
        rows = np.flatnonzero(known)
        return found.take(rows[hilbert_order(found.pixels[rows])] if len(rows) else rows)


def _read_points(job: Job, source: Any, layer: Any, samples: Samples) -> tuple[Table, Locations]:
    """The candidates need only two coordinates, since `--slice` gives them the rest."""
    reading = job.settings.reading
    try:
        table = job.host.read_table(source, ReadOptions(layer, decimal=reading.decimal), ())
        columns = Columns(table, reading.decimal, reading.missing)
        if len(columns.rows) != len(table.rows):
            raise InputError("Its features hold several points each. Split them into points.")
        flat = replace(job.settings, reading=replace(reading, coords=reading.axes[:2] or None))
        beside = samples.survey, samples.crs, (), "--candidates"
        return table, locate_beside(replace(job, settings=flat), columns, *beside)
    except InputError as error:
        cause = str(error).replace("--layer", "--candidates-layer")
        raise InputError(f"Could not read --candidates. {cause}") from error
