"""What every map of one result is drawn with: its cells, its barriers and its samples."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from geopatch.arrays import Floats
from geopatch.geometry.clipping import ToMap
from geopatch.geometry.crs import differ
from geopatch.geometry.grid import Grid
from geopatch.jobs.products import Gridded
from geopatch.model.field import Field
from geopatch.report.breaks import Breaks, round_breaks
from geopatch.report.drawing import INK
from geopatch.report.sheet import Sheet

FEW_SAMPLES = 3000  # more would hide the map under them
MOST_DOTS = 100_000


class Backdrop:
    """`planes` are the preview's cells, on `grid`. `places` and `values` are the shown samples'.

    Without a `field`, nothing says which samples are near a slice, so a slice shows none.
    """

    def __init__(self, result: Any, field: Field | None = None) -> None:
        self.result, self.planes = result, result.preview()
        west, south, east, north = result.target.grid.bounds
        rows, columns = self.planes.shape[1:]
        cell = (east - west) / columns, (north - south) / rows
        self.grid = Grid(west, north, *cell, columns, rows)
        self.places, self.values = _samples_on_map(result, field)
        target = result.target
        moves = target.geographic or differ(result.samples.crs, target.crs)
        barriers = field.model.barriers if field else result.samples.survey.barriers
        self.barriers = ToMap(target, result.job.host.union, moves).lines(list(barriers))

    @property
    def has_dots(self) -> bool:
        """Whether the samples are few enough to be drawn on the cells."""
        return 0 < len(self.places) <= FEW_SAMPLES

    def notes(self) -> list[str]:
        """What the dots and the lines are."""
        dots = f"Dots are the samples{' near this slice' if self.result.target.levels else ''}."
        return [dots] * self.has_dots + ["Thick lines are the barriers."] * bool(self.barriers)

    def show(self, axes: Any, values: Floats, **style: Any) -> Any:
        """Draw cells, under the barriers."""
        west, south, east, north = self.result.target.grid.bounds
        if self.barriers:
            halo = [withStroke(linewidth=2.2, foreground="white")]
            lines = LineCollection(self.barriers, colors=INK, linewidths=1.2, path_effects=halo)
            axes.add_collection(lines, autolim=False)
        frame = {"extent": (west, east, south, north), "origin": "upper", "aspect": "auto"}
        return axes.imshow(values, interpolation="nearest", **frame, **style)

    def classed(self, sheet: Sheet, title: str, values: Floats, breaks: Breaks, label: str) -> Any:
        """The axes of the next map, with these cells and their colour bar."""
        axes = sheet.next_map(title)
        self.show(axes, values, **breaks.style())
        sheet.class_bar(breaks, label)
        return axes

    def deviation(self, sheet: Sheet, sd: Floats, label: str, skewed: bool = False) -> None:
        """The next map: the standard deviation, with the places of the samples."""
        title = "Uncertainty (standard deviation)"
        axes = self.classed(sheet, title, sd, round_breaks(sd, "magma", skewed), label)
        self.mark_samples(axes, sheet)

    def mark_samples(self, axes: Any, sheet: Sheet) -> None:
        """Draw the places of samples that are few enough."""
        if self.has_dots:
            size = dot_area(sheet, len(self.places), 0.003, 12)
            style = {"edgecolors": INK, "linewidths": 0.2, "clip_on": False}
            axes.scatter(*self.places.T, s=size, c="white", **style)


def dot_area(sheet: Sheet, count: int, share: float, largest: float) -> float:
    """In square points, so that all the dots together cover a share of the map."""
    return float(np.clip(share * sheet.width * sheet.height * 72**2 / max(count, 1), 0.3, largest))


def _samples_on_map(result: Gridded, field: Field | None) -> tuple[Floats, Floats]:
    """The places and values of the samples inside the map, and near it if it is a slice."""
    survey, target = result.samples.survey, result.target
    rows = np.random.default_rng(0).permutation(len(survey))[:MOST_DOTS]
    coordinates = survey.coordinates[rows]
    places = target.places(coordinates[:, :2])
    shown = target.grid.covers(places) & (bool(field) or coordinates.shape[1] == 2)
    if field and target.levels:
        # A sample is near if it is well correlated with the slice straight above or below it.
        points = field.design.space.embed(coordinates)
        coordinates[:, 2:] = target.levels
        on_slice = field.design.space.embed(coordinates)
        shared = field.covariance.between(points[:, None], on_slice[:, None]).ravel()
        shown &= shared >= 0.5 * field.covariance.sill
        farthest_first = np.argsort(shared, kind="stable")
        rows, places, shown = rows[farthest_first], places[farthest_first], shown[farthest_first]
    return places[shown], survey.values[rows[shown]]
