"""The maps: the mean, its standard deviation, further bands, the samples and the seams."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from geopatch.arrays import Floats
from geopatch.geometry.clipping import ToMap
from geopatch.geometry.crs import differ
from geopatch.jobs.kriged_map import KrigedMap
from geopatch.report.drawing import INK
from geopatch.report.sheet import Sheet
from geopatch.report.words import band_title, slice_words

FEW_SAMPLES = 3000  # more would hide the map under them
MOST_DOTS = 100_000


def main_figure(kriged: KrigedMap, figure: Figure | None = None) -> Figure:
    """The mean and the standard deviation, side by side or one above the other."""
    sheet = Sheet(figure or Figure(), kriged.target, 2)
    maps = Maps(kriged)
    maps.mean(sheet)
    maps.deviation(sheet)
    return sheet.figure


class Maps:
    """Each method draws one map on a sheet."""

    def __init__(self, kriged: KrigedMap) -> None:
        self._kriged, self._bands = kriged, kriged.preview()
        self._name = kriged.samples.survey.value_name + slice_words(kriged)
        self.places, self._values = _samples_on_map(kriged)
        self._barriers = _barriers_on_map(kriged)
        self._skewed = kriged.field.model.transform.name != "none"
        self._scale = _colour_scale(self._bands[0], self._skewed)

    @property
    def further_bands(self) -> list[str]:
        """The quantiles and probabilities that can be drawn."""
        return self._kriged.band_names[2 : len(self._bands)]

    def mean(self, sheet: Sheet) -> None:
        """The mean. Samples that are few enough show their own values on it."""
        axes = self._raster(
            sheet, "Best estimate (mean)", self._bands[0], "viridis", self._scale, self._name
        )
        if len(self.places) <= FEW_SAMPLES:
            self._dots(axes, sheet, self._scale[0], 0.012, "white")

    def deviation(self, sheet: Sheet) -> None:
        """The standard deviation, with the places of samples that are few enough."""
        sd = np.sqrt(np.maximum(self._bands[1], 0))
        title = "Uncertainty (standard deviation)"
        scale = _colour_scale(sd, self._skewed, least=0.0)
        axes = self._raster(sheet, title, sd, "magma", scale, f"± {self._name}")
        if len(self.places) <= FEW_SAMPLES:
            size = dot_area(sheet, len(self.places), 0.003, 12)
            style = {"edgecolors": INK, "linewidths": 0.2, "clip_on": False}
            axes.scatter(*self.places.T, s=size, c="white", **style)

    def band(self, sheet: Sheet, name: str) -> None:
        """A quantile, or the probability of exceeding a value."""
        values, title = self._bands[self._kriged.band_names.index(name)], band_title(name)
        if name.startswith("exceed"):
            scale = Normalize(0, 100), "neither"
            label = title.replace("Chance of a value", f"chance of {self._name}")
            self._raster(sheet, title, 100 * values, "cividis", scale, label, "%")
        else:
            scale = _colour_scale(values, self._skewed)
            self._raster(sheet, title, values, "viridis", scale, self._name)

    def samples(self, sheet: Sheet) -> None:
        """The samples alone, coloured by their values."""
        norm, ends = _colour_scale(self._values, self._skewed)
        dots = self._dots(sheet.next_map("The samples"), sheet, norm, 0.8, "none")
        sheet.colour_bar(dots, self._name, ends)

    def seams(self, sheet: Sheet) -> None:
        """The seams coloured by their mismatch, over the mean in grey."""
        layer = self._kriged.layers["seams"]
        axes = sheet.next_map("Seams between patches")
        self._show(axes, self._bands[0], cmap="gray", norm=self._scale[0], alpha=0.3)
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
        self._show(axes, self._bands[0], cmap="gray", norm=self._scale[0], alpha=0.6)
        norm, ends = _colour_scale(layer.fields["sd"], False, least=0.0)
        rings = [shape[0][0] for shape in layer.shapes]
        drawn = PolyCollection(
            rings,
            array=layer.fields["sd"],
            cmap="plasma",
            norm=norm,
            edgecolors=INK,
            linewidths=0.3,
        )
        axes.add_collection(drawn, autolim=False)
        sheet.colour_bar(drawn, "sd of the ground", ends)

    def _raster(
        self,
        sheet: Sheet,
        title: str,
        values: Floats,
        colours: str,
        scale: tuple[Normalize, str],
        label: str,
        unit: str = "",
    ) -> Any:
        axes = sheet.next_map(title)
        image = self._show(axes, values, cmap=colours, norm=scale[0])
        sheet.colour_bar(image, label, scale[1], unit)
        return axes

    def _show(self, axes: Any, values: Floats, **style: Any) -> Any:
        west, south, east, north = self._kriged.target.grid.bounds
        extent = west, east, south, north
        if self._barriers:
            halo = [withStroke(linewidth=1.8, foreground="white")]
            lines = LineCollection(self._barriers, colors=INK, linewidths=0.8, path_effects=halo)
            axes.add_collection(lines, autolim=False)
        return axes.imshow(values, extent=extent, origin="upper", aspect="auto", **style)

    def _dots(self, axes: Any, sheet: Sheet, norm: Normalize, share: float, edge: str) -> Any:
        size = dot_area(sheet, len(self.places), share, 30)
        style = {"cmap": "viridis", "norm": norm, "edgecolors": edge, "clip_on": False}
        return axes.scatter(
            *self.places.T, s=size, c=self._values, linewidths=size**0.5 / 8, **style
        )


def dot_area(sheet: Sheet, count: int, share: float, largest: float) -> float:
    """In square points, so that all the dots together cover a share of the map."""
    return float(np.clip(share * sheet.width * sheet.height * 72**2 / max(count, 1), 0.3, largest))


def _colour_scale(values: Floats, skewed: bool, least: float = -np.inf) -> tuple[Normalize, str]:
    """Colour limits that ignore a few extreme cells, and which ends of the bar those pass.

    The scale is logarithmic where most of the map would otherwise be of one colour.
    """
    finite = values[np.isfinite(values)].astype(float)
    if not len(finite):
        return Normalize(0, 1), "neither"
    low, high = np.percentile(finite, [0.2, 99.8]).tolist()
    if high - low <= 1e-6 * abs(high) + 1e-37:
        margin = abs(high) / 10 if abs(high) > 1e-30 else 1.0
        low, high = max(low - margin, least), high + margin
    overrun = int(finite.min() < low) + 2 * int(finite.max() > high)
    lopsided = high > 10 * low if skewed else high > 6 * np.median(finite)
    norm = LogNorm if lopsided and finite.min() > 0 else Normalize
    return norm(low, high), ("neither", "min", "max", "both")[overrun]


def _barriers_on_map(kriged: KrigedMap) -> list[Floats]:
    target = kriged.target
    moves = target.geographic or differ(kriged.samples.crs, target.crs)
    return ToMap(target, kriged.job.host.union, moves).lines(list(kriged.field.model.barriers))


def _samples_on_map(kriged: KrigedMap) -> tuple[Floats, Floats]:
    """The places and values of the samples inside the map, and near it if it is a slice."""
    survey, target, field = kriged.samples.survey, kriged.target, kriged.field
    rows = np.random.default_rng(0).permutation(len(survey))[:MOST_DOTS]
    coordinates = survey.coordinates[rows]
    places = target.places(coordinates[:, :2])
    shown = target.grid.covers(places)
    if target.levels:
        # A sample is near if it is well correlated with the slice straight above or below it.
        points = field.design.space.embed(coordinates)
        coordinates[:, 2:] = target.levels
        on_slice = field.design.space.embed(coordinates)
        shared = field.covariance.between(points[:, None], on_slice[:, None]).ravel()
        shown &= shared >= 0.5 * field.covariance.sill
        farthest_first = np.argsort(shared, kind="stable")
        rows, places, shown = rows[farthest_first], places[farthest_first], shown[farthest_first]
    return places[shown], survey.values[rows[shown]]
