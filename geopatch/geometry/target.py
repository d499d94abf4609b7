"""The cells to be mapped: their grid, their CRS, and which of them are left out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.geometry.crs import Crs, Transform
from geopatch.geometry.date_line import wrapped_into
from geopatch.geometry.footprint import Footprint
from geopatch.geometry.grid import Grid, Window
from geopatch.geometry.masks import Mask


@dataclass(frozen=True)
class TargetGrid:
    """A grid in the map's CRS, tied to the samples' CRS by two transforms.

    Only a projected map of samples in degrees has a `footprint`.
    """

    grid: Grid
    crs: Crs | None
    to_samples: Transform
    from_samples: Transform
    levels: tuple[float, ...] = ()
    stencil: Mask | None = None
    near: Callable[[Floats], Flags] | None = None
    footprint: Footprint | None = None

    @property
    def geographic(self) -> bool:
        """Whether the map is in degrees."""
        return bool(self.crs and self.crs.geographic)

    def places(self, points: Floats) -> Floats:
        """Points in the samples' CRS as places on the map, NaN where it cannot hold them."""
        places = self.from_samples(points)
        places = np.where(np.isfinite(places), places, np.nan)
        return wrapped_into(places, *self.grid.bounds[::2]) if self.geographic else places

    def sites(self, places: Floats) -> Floats:
        """Places on the map as full coordinates of the model, NaN where there is no such place."""
        sites = self.to_samples(places)
        if self.geographic:
            sites = np.where(np.abs(places[:, 1:]) <= 90, sites, np.nan)
        if self.levels:
            sites = np.column_stack([sites, np.tile(self.levels, (len(sites), 1))])
        return sites

    def cells(self, window: Window) -> tuple[Indices, Floats]:
        """The cells of a window that are mapped, counted row by row, and their sites."""
        places = self.grid.centres(window)
        kept = np.arange(len(places))
        if self.stencil:
            kept = np.flatnonzero(self.stencil.touched(window))
            places = places[kept]
        if self.footprint and self.footprint.repeats:
            once = ~self.footprint.repeated(places)
            kept, places = kept[once], places[once]
        sites = self.sites(places)
        if not np.isfinite(sites).all():
            real = np.isfinite(sites).all(axis=1)
            kept, sites = kept[real], sites[real]
        if self.near:
            close = self.near(sites[:, :2])
            kept, sites = kept[close], sites[close]
        return kept, sites
