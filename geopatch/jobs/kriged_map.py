"""A conditioned field on a grid, and the files that are made of it."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.diagnostics.cautions import check_means, check_seams
from geopatch.diagnostics.gaps import describe_gaps
from geopatch.diagnostics.overlay import Overlay, seam_overlay
from geopatch.errors import InputError
from geopatch.files.geopackage import Layer
from geopatch.geometry.grid import Window
from geopatch.jobs import tiles
from geopatch.jobs.bands import bands_of
from geopatch.jobs.contours import contours
from geopatch.jobs.ellipses import ellipse_layers
from geopatch.jobs.findings import survey_record
from geopatch.jobs.host import Features
from geopatch.jobs.levels import contour_levels
from geopatch.jobs.map_error import map_error
from geopatch.jobs.overlay import overlay_bounds, overlay_layers
from geopatch.jobs.preview import Preview
from geopatch.jobs.products import Gridded, Products, Tile
from geopatch.jobs.record import run_record, to_json
from geopatch.jobs.spool import Spool


@dataclass(eq=False)
class KrigedMap(Gridded):
    """The mean, the variance and any extra bands, with the leave-one-out scores of their model."""

    step = "mapping"
    leave_one_out: dict[str, float] | None
    _preview: Preview | None = None
    _spool: Spool | None = None

    @property
    def has_all_points(self) -> bool:
        """Whether the `field` is that of all the samples, which a report needs."""
        return True

    def tile(self, window: Window) -> Floats:
        """The (bands, rows, columns) values of one window."""
        predict = tiles.over_cells if self.job.settings.grid.block else tiles.at_centres
        pieces = predict(self.field, self.samples, self.target, window)
        return tiles.paint(window, pieces, list(bands_of(self.job.settings.bands).values()))

    def computed(self) -> Iterator[tuple[Window, Floats]]:
        """Each window with its values. The grid's last comes last."""
        windows = self.target.grid.windows()
        for index, tile in enumerate(self.job.runner.stream(self.tile, windows, "Mapping")):
            yield windows[index], tile

    def tiles(self) -> Iterator[Tile]:
        preview, empty = Preview(self.target.grid, len(self.band_names)), True
        for window, tile in self.computed():
            empty = empty and bool(np.isnan(tile[0]).all())
            preview.add(window, tile)
            if self._spool:
                self._spool.write(window, tile[0])
            yield window, tile, 0
        if empty:
            raise InputError(tiles.EMPTY_MAP)
        if self._preview is None:
            check_means(preview.values[0], self.field, "the map")
        self._preview = preview

    def preview(self) -> Floats:
        """Evenly spaced cells of the first bands, few enough to draw whatever the map's size."""
        while self._preview is None:
            with self.job.step("mapping"):
                deque(self.tiles(), maxlen=0)
        return self._preview.values

    def expect(self, names: Collection[str]) -> None:
        """Set the mean aside as it is computed, if it is to be contoured."""
        if "contours" in names and not {"contours", "values"} & vars(self).keys():
            self._spool = Spool(self.target.grid)

    @cached_property
    def contours(self) -> Features:
        """The lines of the mean, with their `level`."""
        grid = self.target.grid
        mean = self._spool = self._spool or Spool(grid)
        if "values" in vars(self):
            mean.write(grid.whole, self.values[0])
        elif not mean.is_full:
            with self.job.step("mapping"):
                deque(self.tiles(), maxlen=0)
        self._spool, some = None, self.preview()[0]
        with self.job.step("contours"):
            levels = contour_levels(self.job.settings.contours, some, mean.low, mean.high)
            return self.traced(mean, levels)

    def traced(self, mean: Spool, levels: Floats) -> Features:
        """The lines of the mean at these levels."""
        return contours(self, mean, levels)

    @cached_property
    def overlay(self) -> Overlay:
        """The patches, seams and stitches under the map, in the samples' CRS."""
        bounds = overlay_bounds(self.target, self.samples.crs)
        with self.job.step("seams"):
            overlay = seam_overlay(self.field, bounds, self.target.levels, self.job.runner)
            check_seams(overlay.msm, overlay.variance)
        return overlay

    @cached_property
    def layers(self) -> dict[str, Layer]:
        """The overlay in the map's CRS."""
        layers = overlay_layers(self.overlay, self.target, self.samples.crs, self.job.host)
        return layers | ellipse_layers(self.field, self.target)

    @cached_property
    def between_samples(self) -> dict[str, float] | None:
        """The estimate of the error over the mapped cells."""
        with self.job.step("validation"):
            return map_error(self)

    def findings(self) -> dict[str, Any]:
        """The record's keys on the survey."""
        return survey_record(self.field)

    def record(self) -> dict[str, Any]:
        """What `map.json` holds."""
        if self._spool:
            _ = self.contours  # so that their warning and their time are in it
        results = {
            "bands": self.band_names,
            "msm": self.overlay.msm,
            "msm_variance": self.overlay.msm_variance,
            "msm_unstitched": self.overlay.msm_unstitched,
            "cross_validation": self.leave_one_out,
            "between_samples": self.between_samples,
            **self.findings(),
        }
        return run_record(self.job, self.samples, self.target, self.field, results)

    def describe(self) -> list[str]:
        grid, crs, scores = self.target.grid, self.target.crs, self.leave_one_out
        size = f"{grid.cell_width:g} {crs.symbol if crs else 'units'}"
        lines = [f"Map: {grid.width:,} x {grid.height:,} cells of {size}"]
        if scores:
            lines.append(
                f"Leave-one-out: RMSE {scores['rmse']:.4g}, "
                f"{scores['coverage']:.0%} of the points inside their 95% intervals"
            )
        lines += describe_gaps(self.between_samples)
        if "contours" in vars(self) and len(found := self.contours.columns["level"]):
            span = " to ".join(dict.fromkeys(f"{level:.15g}" for level in found[[0, -1]]))
            lines.append(f"Contours: {len(found):,} line{'s' * (len(found) > 1)}, at {span}")
        if self.overlay.msm is not None:
            unstitched = self.overlay.msm_unstitched
            against = "" if unstitched is None else f", against {unstitched:.3g} unstitched"
            lines.append(f"Seams: MSM {self.overlay.msm:.3g}{against}")
        return lines

    def scalars(self) -> dict[str, Any]:
        return {"fitted_kernel": repr(self.field.model.kernel)}

    def products(self) -> Products:
        return super().products() | {
            "seams": lambda: (self.layers, self.target.crs),
            "contours": lambda: self.contours,
            "record": lambda: to_json(self.record()),
            **dict.fromkeys(("report", "plot"), lambda: self),
        }
