"""A map of classes or of directions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from geopatch.arrays import Floats, Indices
from geopatch.diagnostics.component_scores import describe_scores, quick_component_scores
from geopatch.diagnostics.overlay import Overlay, seam_overlay
from geopatch.files.geopackage import Layer
from geopatch.geometry.grid import Window
from geopatch.jobs import tiles
from geopatch.jobs.components import component_bands
from geopatch.jobs.overlay import overlay_bounds, overlay_layers
from geopatch.jobs.previewed import Previewed
from geopatch.jobs.products import Products, Tile
from geopatch.jobs.record import run_record, to_json
from geopatch.model.components import Components


@dataclass(eq=False)
class ComponentMap(Previewed):
    """Its seams are those of `field`, which is the component with the most variance."""

    @property
    def _parts(self) -> Components:
        return self.components  # type: ignore[return-value]

    def tile(self, window: Window) -> Floats:
        """The (bands, rows, columns) values of one window."""
        bands = list(component_bands(self.samples.survey).values())
        return tiles.paint(window, self._pieces(window), bands)

    def _pieces(self, window: Window) -> Iterator[tuple[Indices, Any]]:
        predict = tiles.over_cells if self.job.settings.grid.block else tiles.at_centres
        each = [list(predict(f, self.samples, self.target, window)) for f in self._parts.fields]
        if each[0]:
            cells, parts = zip(*map(tiles.joined, each))
            yield cells[0], self._parts.combine(parts)

    def tiles(self) -> Iterator[Tile]:
        windows = self.target.grid.windows()
        found = self.job.runner.stream(self.tile, windows, "Mapping")
        return self._noting((window, tile, 0) for tile, window in zip(found, windows))

    @cached_property
    def leave_one_out(self) -> dict[str, Any] | None:
        """The scores, if the engine has them in closed form."""
        with self.job.step("validation"):
            return quick_component_scores(self._parts)

    @cached_property
    def overlay(self) -> Overlay:
        """The patches, seams and stitches under the map, in the samples' CRS."""
        bounds = overlay_bounds(self.target, self.samples.crs)
        with self.job.step("seams"):
            return seam_overlay(self.field, bounds, self.target.levels, self.job.runner)

    @cached_property
    def layers(self) -> dict[str, Layer]:
        """The overlay in the map's CRS."""
        return overlay_layers(self.overlay, self.target, self.samples.crs, self.job.host)

    def record(self) -> dict[str, Any]:
        """What `map.json` holds."""
        results = {
            "bands": self.band_names,
            **({"classes": self.samples.survey.classes} if self.samples.survey.classes else {}),
            **{key: vars(self.overlay)[key] for key in ("msm", "msm_variance", "msm_unstitched")},
            "cross_validation": self.leave_one_out,
            "components": dict(zip(self._parts.names, self._parts.model.summary()["parts"])),
        }
        return run_record(self.job, self.samples, self.target, self.field, results)

    def describe(self) -> list[str]:
        grid, crs = self.target.grid, self.target.crs
        size = f"{grid.cell_width:g} {crs.symbol if crs else 'units'}"
        scores = [f"Leave-one-out: {describe_scores(s)}" for s in [self.leave_one_out] if s]
        return [f"Map: {grid.width:,} x {grid.height:,} cells of {size}", *scores]

    def scalars(self) -> dict[str, Any]:
        return {"fitted_kernel": repr(self.field.model.kernel)}

    def products(self) -> Products:
        return super().products() | {
            "seams": lambda: (self.layers, self.target.crs),
            "record": lambda: to_json(self.record()),
            "plot": lambda: self,
        }
