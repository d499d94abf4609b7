"""Covariates that are rasters, sampled wherever a point or a cell needs them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Protocol

import numpy as np

from geopatch.arrays import Floats
from geopatch.geometry.crs import Crs, Transform, transform_between
from geopatch.geometry.grid import Raster
from geopatch.geometry.raster_cells import cells_of, values_in
from geopatch.jobs.job import Job
from geopatch.jobs.rasters import open_raster
from geopatch.tables.missing import codes_of, undeclared_nodata, without_codes

_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


class Covariate(Protocol):
    """A predictor that is known between the samples. It is NaN where it has no value."""

    def at(self, points: Floats) -> Floats:
        """Its value at points in the samples' CRS."""

    def near(self, points: Floats) -> Floats:
        """The same, or else one close by, for a raster that was cut to an outline."""


@dataclass(frozen=True)
class RasterCovariate:
    """A raster, the transform from the samples' CRS to its own, and more codes for nodata.

    It is read `bilinear`ly between the centres of cells, or else as the cell that holds a point.
    """

    raster: Raster
    to_raster: Transform
    codes: tuple[float, ...] = ()
    bilinear: bool = False

    def at(self, points: Floats) -> Floats:
        """The value at each point. It is NaN just where the cell that holds the point has none."""
        cells = cells_of(self.raster, self.to_raster(points[:, :2]))
        return self._between(cells) if self.bilinear else self._values(cells)

    def near(self, points: Floats) -> Floats:
        """See `Covariate`."""
        cells, values = cells_of(self.raster, self.to_raster(points[:, :2])), self.at(points)
        for step in sorted(product(range(-2, 3), repeat=2), key=lambda step: math.hypot(*step)):
            lacking = np.isnan(values)
            values[lacking] = self._values(cells[lacking] + step)
        return values

    def _values(self, cells: Floats) -> Floats:
        return without_codes(values_in(self.raster, cells), self.codes)

    def _between(self, cells: Floats) -> Floats:
        """Of the four centres round each place, those that have a value share the weight."""
        raster, first = self.raster, np.floor(cells - 0.5)
        centres = first + _CORNERS[:, None] + 0.5
        if raster.crs and raster.crs.geographic and abs(raster.affine[0]) * raster.width > 359.999:
            centres[..., 0] %= raster.width
        values = self._values(centres.reshape(-1, 2)).reshape(4, -1)
        beyond = cells - 0.5 - first
        weights = np.where(_CORNERS[:, None], beyond, 1 - beyond).prod(axis=2) * ~np.isnan(values)
        holding = np.nan_to_num((beyond >= 0.5) & (cells < (raster.width, raster.height))) @ (1, 2)
        inside = ((cells >= 0) & (cells <= (raster.width, raster.height))).all(axis=1)
        own = np.where(inside, values[holding, np.arange(len(cells))], np.nan)
        steps = np.nan_to_num(values - own)
        return own + (weights * steps).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)


def raster_covariate(
    job: Job, source: Any, crs: Crs | None, points: Floats, *, bilinear: bool = False
) -> RasterCovariate:
    """The covariate of a raster, for samples at these `points` in the CRS `crs`."""
    raster = open_raster(job, source, f"the raster {source}", crs)
    codes = tuple(codes_of(job.settings.reading.missing))
    found = RasterCovariate(raster, transform_between(crs, raster.crs, job.host), codes)
    sampled = found.at(points)
    # A code under a point is warned of. One that lies between the points would pass unseen.
    unseen = undeclared_nodata(sampled) if np.isfinite(sampled).any() else []
    return replace(found, codes=(*codes, *unseen), bilinear=bilinear)
