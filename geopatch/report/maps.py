"""The maps: the mean, its standard deviation, further bands, the samples and the seams."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from geopatch.jobs.contours import Walls
from geopatch.jobs.kriged_map import KrigedMap
from geopatch.jobs.levels import contour_levels, usual_range
from geopatch.report.backdrop import Backdrop, dot_area
from geopatch.report.breaks import CHANCES, Breaks, round_breaks
from geopatch.report.contour_lines import draw_contours
from geopatch.report.drawing import INK
from geopatch.report.kinds import class_figure, cube_figure, direction_figure
from geopatch.report.sheet import MOST_MAPS, Sheet
from geopatch.report.words import band_title, bare_name, in_units, quantity


def main_figure(result: Any, figure: Figure | None = None) -> Figure:
    """The figure of any kind of map."""
    contents, figure = result.contents, figure or Figure()
    if contents.axes:
        return cube_figure(result, figure)
    if contents.classes:
        return class_figure(result, figure)
    return direction_figure(result, figure) if contents.circular else _value_figure(result, figure)


def _value_figure(kriged: KrigedMap, figure: Figure) -> Figure:
    """The mean with its contours, the standard deviation, and the further bands."""
    maps = Maps(kriged)
    bands = maps.further_bands
    notes = maps.notes()
    if left_out := len(_further(kriged)) - len(bands):
        notes.append(f"{left_out} more bands are not drawn.")
    sheet = Sheet(figure, kriged, 2 + len(bands), notes)
    maps.mean(sheet)
    maps.deviation(sheet)
    for name in bands:
        maps.band(sheet, name)
    return sheet.figure


def _further(kriged: KrigedMap) -> list[str]:
    return [name for name in kriged.band_names if name not in ("mean", "variance", "sd")]


class Maps:
    """Each method draws one map on a sheet."""

    def __init__(self, kriged: KrigedMap) -> None:
        self._kriged, self._name = kriged, quantity(kriged.samples)
        self._backdrop = backdrop = Backdrop(kriged, kriged.field)
        self._bands = dict(zip(kriged.band_names, backdrop.planes))
        self.places, self.notes = backdrop.places, backdrop.notes
        self._skewed = kriged.field.model.transform.name != "none"
        asked = kriged.job.settings.contours
        self._breaks = round_breaks(self._bands["mean"], "viridis", self._skewed, asked)

    @property
    def further_bands(self) -> list[str]:
        """The quantiles and probabilities that are drawn."""
        return _further(self._kriged)[: MOST_MAPS - 2]

    def mean(self, sheet: Sheet) -> None:
        """The mean and its contours. Samples that are few enough show their own values on it."""
        mean, asked = self._bands["mean"], self._kriged.job.settings.contours
        axes = self._backdrop.classed(sheet, "Best estimate (mean)", mean, self._breaks, self._name)
        if self._backdrop.has_dots:
            self._dots(axes, sheet, self._breaks, 0.012, "white")
        levels, known = self._breaks.edges, mean[np.isfinite(mean)]
        if len(known) and (asked.given() or usual_range(known) is None):
            levels = contour_levels(asked, known, float(known.min()), float(known.max()))
        walls = Walls(self._kriged.field.design.space, self._kriged.target, self._backdrop.grid)
        draw_contours(axes, mean, levels, walls)

    def deviation(self, sheet: Sheet) -> None:
        """The standard deviation, with the places of samples that are few enough."""
        sd = np.sqrt(np.maximum(self._bands["variance"], 0))
        self._backdrop.deviation(sheet, sd, f"± {self._name}", self._skewed)

    def band(self, sheet: Sheet, name: str) -> None:
        """A quantile, or the probability of a value beyond a limit."""
        values, title = self._bands[name], band_title(name, self._kriged.samples.units)
        if name.startswith("quantile"):
            breaks = round_breaks(values, "viridis", self._skewed)
            self._backdrop.classed(sheet, title, values, breaks, self._name)
        else:
            event = band_title(name).replace("Chance of a value", bare_name(self._kriged.samples))
            self._backdrop.classed(sheet, title, 100 * values, CHANCES, f"chance of {event} (%)")

    def samples(self, sheet: Sheet) -> None:
        """The samples alone, coloured by their values."""
        breaks = round_breaks(self._backdrop.values, "viridis", self._skewed)
        self._dots(sheet.next_map("The samples"), sheet, breaks, 0.8, "none")
        sheet.class_bar(breaks, self._name)

    def seams(self, sheet: Sheet) -> None:
        """The seams coloured by their mismatch, over the mean in grey."""
        layer = self._kriged.layers["seams"]
        axes = sheet.next_map("Seams between patches")
        self._in_grey(axes, 0.3)
        msm = np.repeat(layer.fields["msm"], [len(shape) for shape in layer.shapes])
        positive = msm[np.isfinite(msm) & (msm > 0)]
        high = float(positive.max()) if len(positive) else 1.0
        low = np.clip(np.percentile(positive, 2) if len(positive) else 0, high / 1e4, high / 10)
        lines = LineCollection(
            [line for shape in layer.shapes for line in shape],
            array=np.maximum(msm, low),
            cmap="plasma",
            norm=LogNorm(low, high),
            linewidths=float(np.clip(30 / np.sqrt(len(msm)), 0.3, 2.2)),
        )
        axes.add_collection(lines, autolim=False)
        sheet.colour_bar(lines, "mean squared mismatch (MSM)", "min")

    def ellipses(self, sheet: Sheet) -> None:
        """The local kernel, coloured by its standard deviation, over the mean in grey."""
        layer = self._kriged.layers["ellipses"]
        axes = sheet.next_map("The local kernel")
        self._in_grey(axes, 0.6)
        breaks = round_breaks(layer.fields["sd"], "plasma")
        rings, style = [shape[0][0] for shape in layer.shapes], breaks.style()
        drawn = PolyCollection(rings, array=layer.fields["sd"], edgecolors=INK, lw=0.3, **style)
        axes.add_collection(drawn, autolim=False)
        units = None if self._skewed else self._kriged.samples.units
        sheet.class_bar(breaks, in_units("sd of the ground", units))

    def _in_grey(self, axes: Any, alpha: float) -> None:
        style = replace(self._breaks, ramp="gray").style()
        self._backdrop.show(axes, self._bands["mean"], alpha=alpha, **style)

    def _dots(self, axes: Any, sheet: Sheet, breaks: Breaks, share: float, edge: str) -> None:
        size = dot_area(sheet, len(self.places), share, 30)
        style = {"edgecolors": edge, "linewidths": size**0.5 / 8, "clip_on": False}
        axes.scatter(*self.places.T, s=size, c=self._backdrop.values, **style, **breaks.style())
