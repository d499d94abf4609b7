"""The figures of maps that hold no single number: classes, directions and cubes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure

from geopatch.arrays import Floats
from geopatch.geometry.date_line import wrapped
from geopatch.jobs.contours import Walls
from geopatch.jobs.products import Gridded
from geopatch.rasters.colours import class_colours
from geopatch.report.backdrop import Backdrop
from geopatch.report.breaks import Breaks, round_breaks
from geopatch.report.contour_lines import draw_contours
from geopatch.report.drawing import INK
from geopatch.report.sheet import MOST_MAPS, Sheet
from geopatch.report.words import quantity

_TENTHS = Breaks(np.arange(0.0, 101, 10), "cividis")
_COMPASS = ("0° N", "90° E", "180° S", "270° W", "360° N")
_ARROW, _ARROWS_APART = 0.2, 0.28  # inches
_ARROWS = "Arrows point along the direction, clockwise from north."

Draw = Callable[[Sheet, str, Floats], Any]
"""Draws the next map of a sheet, given its title and its cells, and returns its axes."""


def class_figure(result: Gridded, figure: Figure) -> Figure:
    """The likeliest class, and its probability."""
    backdrop, names = Backdrop(result), result.contents.classes
    bands = dict(zip(result.contents.bands, backdrop.planes))
    sheet = Sheet(figure, result, 2, backdrop.notes(), names)
    backdrop.mark_samples(_classes(backdrop)(sheet, "Likeliest class", bands["class"]), sheet)
    chances = [plane for name, plane in bands.items() if name.startswith("probability_")]
    best = 100 * np.maximum.reduce(chances)
    axes = backdrop.classed(sheet, "Chance that it is right", best, _TENTHS, "chance (%)")
    backdrop.mark_samples(axes, sheet)
    return figure


def direction_figure(result: Gridded, figure: Figure) -> Figure:
    """The mean direction, as colours and arrows, and its standard deviation."""
    backdrop = Backdrop(result)
    bands = dict(zip(result.contents.bands, backdrop.planes))
    sheet = Sheet(figure, result, 2, [_ARROWS, *backdrop.notes()])
    _directions(backdrop)(sheet, "Mean direction", bands["mean"])
    backdrop.deviation(sheet, bands["sd"], "± degrees")
    return figure


def cube_figure(result: Gridded, figure: Figure) -> Figure:
    """The first band at evenly spaced levels, in one set of colours."""
    backdrop, contents = Backdrop(result), result.contents
    planes = backdrop.planes[:: len(contents.bands)]
    levels = [[f"{axis.name} = {label}" for label in axis.labels()] for axis in contents.axes]
    chosen = np.linspace(0, len(planes) - 1, min(len(planes), MOST_MAPS)).round().astype(int)
    if contents.classes:
        draw, notes = _classes(backdrop), ["Each map is the likeliest class."]
    elif contents.circular:
        draw, notes = _directions(backdrop), [_ARROWS]
    else:
        draw, notes = _means(backdrop, planes[chosen]), ["Each map is the mean."]
    notes += [f"These are {len(chosen)} of {len(planes):,} slices."] * (len(chosen) < len(planes))
    sheet = Sheet(figure, result, len(chosen), notes + backdrop.notes(), contents.classes)
    for index in chosen:
        ranks = np.unravel_index(index, contents.shape)
        draw(sheet, ", ".join(each[rank] for each, rank in zip(levels, ranks)), planes[index])
    return figure


def _means(backdrop: Backdrop, planes: Floats) -> Draw:
    result = backdrop.result
    breaks = round_breaks(planes, "viridis", asked=result.job.settings.contours)

    def draw(sheet: Sheet, title: str, values: Floats) -> Any:
        axes = backdrop.classed(sheet, title, values, breaks, quantity(result.samples))
        if not backdrop.barriers:  # only a field knows where they cut the lines
            draw_contours(axes, values, breaks.edges, Walls(None, result.target, backdrop.grid))
        return axes

    return draw


def _classes(backdrop: Backdrop) -> Draw:
    names = backdrop.result.contents.classes
    colours = class_colours(len(names))

    def draw(sheet: Sheet, title: str, values: Floats) -> Any:
        axes, norm = (
            sheet.next_map(title),
            BoundaryNorm(np.arange(len(names) + 1) + 0.5, len(names)),
        )
        backdrop.show(axes, values, cmap=ListedColormap(colours), norm=norm)
        sheet.key(names, colours)
        return axes

    return draw


def _directions(backdrop: Backdrop) -> Draw:
    def draw(sheet: Sheet, title: str, values: Floats) -> Any:
        axes = sheet.next_map(title)
        image = backdrop.show(axes, values, cmap="twilight", norm=Normalize(0, 360))
        sheet.named_bar(image, backdrop.result.samples.survey.value_name, _COMPASS)
        _draw_arrows(axes, sheet, backdrop, values)
        return axes

    return draw


def _draw_arrows(axes: Any, sheet: Sheet, backdrop: Backdrop, azimuths: Floats) -> None:
    """North is that of the samples' CRS, which the map's may turn."""
    grid, target, crs = backdrop.grid, sheet.target, backdrop.result.samples.crs
    rows, columns = np.meshgrid(
        _spread(grid.height, sheet.height), _spread(grid.width, sheet.width)
    )
    east, north = grid.axes(grid.whole)
    places = np.column_stack([east[columns.ravel()], north[rows.ravel()]])
    angles = np.radians(azimuths[rows, columns].ravel().astype(float))
    places, angles = places[np.isfinite(angles)], angles[np.isfinite(angles)]
    sites, steps = target.to_samples(places), np.column_stack([np.sin(angles), np.cos(angles)])
    if crs and crs.geographic:
        steps *= 1e-4
        steps[:, 1] *= np.cos(np.radians(sites[:, 1]))
    steps = target.from_samples(sites + steps) - target.from_samples(sites)
    if target.geographic:
        steps[:, 0] = wrapped(steps[:, 0])
    steps *= (
        sheet.width / grid.width / grid.cell_width,
        sheet.height / grid.height / grid.cell_height,
    )
    steps *= _ARROW / np.hypot(*steps.T)[:, None]
    size = {"units": "inches", "scale_units": "inches", "scale": 1, "width": 0.02}
    style = {"pivot": "middle", "facecolor": "white", "edgecolor": INK, "linewidth": 0.4}
    axes.quiver(*places.T, *steps.T, **size, **style)


def _spread(cells: int, inches: float) -> np.ndarray:
    """The rows or columns that carry arrows."""
    count = min(max(round(inches / _ARROWS_APART), 1), cells)
    return ((np.arange(count) + 0.5) * cells / count).astype(int)
