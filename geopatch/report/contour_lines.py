"""Contours on a drawn map, with their levels written along them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from geopatch.arrays import Floats
from geopatch.geometry.isolines import joined, overlapping, trace
from geopatch.jobs.contours import Walls
from geopatch.report.drawing import INK
from geopatch.report.words import number

# All in inches on the page.
_SPECK = 0.06  # a shorter line is only noise
_LABELLED = 0.9  # a shorter one would be hidden by its label
_APART = 0.55  # between labels
_HALF_LABEL = 0.12
_CROWDED = 15  # of line to the square inch, from which lines grow fainter
_TRIED = 150  # lines, the longest first


def draw_contours(axes: Any, values: Floats, levels: Floats, walls: Walls) -> None:
    """Trace the values on the grid of `walls`, which no line crosses."""
    grid = walls.grid
    found, lines = joined(
        trace(grid, window, values[window.slices], levels, walls.cross)
        for window in overlapping(grid)
    )
    to_page = axes.transData + axes.figure.dpi_scale_trans.inverted()
    on_page = [to_page.transform(line) for line in lines]
    runs = [np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum()) for line in on_page]
    lengths = np.array([run[-1] for run in runs])
    frame = axes.bbox.transformed(axes.figure.dpi_scale_trans.inverted())
    crowding = max(lengths.sum() / (frame.width * frame.height) / _CROWDED, 1.0)
    kept = [line for line, length in zip(lines, lengths) if length > _SPECK]
    style = {"colors": INK, "linewidths": 0.45 / crowding**0.5, "alpha": 0.75 / crowding**0.5}
    axes.add_collection(LineCollection(kept, zorder=0.5, **style), autolim=False)
    taken, inner = np.zeros((0, 2)), frame.padded(-1.5 * _HALF_LABEL)
    for index in np.argsort(-lengths)[: min(_TRIED, np.count_nonzero(lengths > _LABELLED))]:
        for place, angle in _straight_stretches(on_page[index], runs[index]):
            if inner.contains(*place) and (np.hypot(*(taken - place).T) > _APART).all():
                taken = np.vstack([taken, place])
                _label(axes, to_page.inverted().transform(place), angle, found[index])
                break


def _straight_stretches(line: Floats, run: Floats) -> list[tuple[Floats, float]]:
    """The middle and the upright angle of each stretch that can carry a label, the best first."""
    middles = np.linspace(2 * _HALF_LABEL, run[-1] - 2 * _HALF_LABEL, 25)
    before, places, after = (
        np.column_stack([np.interp(middles + shift, run, axis) for axis in line.T])
        for shift in (-_HALF_LABEL, 0, _HALF_LABEL)
    )
    east, north = (after - before).T
    straightness = np.hypot(east, north) / (2 * _HALF_LABEL)
    return [
        (places[each], (math.degrees(math.atan2(north[each], east[each])) + 90) % 180 - 90)
        for each in np.argsort(-straightness)
        if straightness[each] > 0.8
    ]


def _label(axes: Any, place: Floats, angle: float, level: float) -> None:
    style = {"ha": "center", "va": "center", "rotation": angle, "rotation_mode": "anchor"}
    halo = [withStroke(linewidth=1.5, foreground="white", alpha=0.85)]
    axes.text(*place, number(level, 12), fontsize=6.5, color=INK, path_effects=halo, **style)
