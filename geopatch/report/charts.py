"""The charts: predicted against measured, and the coverage of intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from geopatch.arrays import Indices
from geopatch.report.checks import Checks
from geopatch.report.drawing import (
    BLUE,
    EMPTY,
    INK,
    LARGE,
    MUTED,
    NORMAL,
    ORANGE,
    SMALL,
    add_axes,
    literal,
    write,
)
from geopatch.report.words import digits_for, in_units, number

_MOST_DOTS = 20_000
CHART_SIZE = 5.6, 4.4  # inches
MOST_KEYS = 5  # in a legend
_ABOVE_THE_AXES = {
    "loc": (-0.01, 1.005),
    "ncol": MOST_KEYS,
    "frameon": False,
    "columnspacing": 1.1,
    "handlelength": 1.5,
    "handletextpad": 0.5,
}


def agreement_chart(checks: Checks, worst: Indices, units: str | None) -> Figure:
    """Each sample against its prediction from the others, with the `worst` ringed."""
    labels = (in_units(each, units) for each in ("predicted from the other samples", "measured"))
    axes = _chart("Predicted against measured", *labels)
    some = np.random.default_rng(0).permutation(len(checks.measured))[:_MOST_DOTS]
    size, alpha = np.clip([4000 / len(some), 30 / len(some) ** 0.5], [2.5, 0.2], [26, 0.8])
    axes.scatter(checks.predicted[some], checks.measured[some], size, BLUE, alpha=alpha, lw=0)
    if len(worst):
        ring: dict[str, Any] = {"facecolors": "none", "edgecolors": ORANGE, "linewidths": 1}
        axes.scatter(
            checks.predicted[worst], checks.measured[worst], 60, label="most surprising", **ring
        )
    ends = [*axes.get_xlim(), *axes.get_ylim()]
    span = min(ends), max(ends)
    axes.plot(span, span, color=INK, linewidth=0.8, label="a perfect prediction")
    axes.set(xlim=span, ylim=span)
    return finish(axes)


def coverage_chart(checks: Checks) -> Figure:
    """The share of samples that intervals hold, against the share that they promise."""
    axes = _chart("Do the intervals keep their promise?", "promised (%)", "samples inside (%)")
    levels = np.linspace(0, 1, 101)
    chance = 196 * np.sqrt(levels * (1 - levels) / len(checks.measured))
    promised = 100 * levels
    axes.plot(promised, promised, color=INK, linewidth=0.8, label="as promised")
    band = promised - chance, promised + chance
    axes.fill_between(promised, *band, color=INK, alpha=0.1, lw=0, label="within chance")
    axes.plot(promised, 100 * checks.inside(levels), color=BLUE, linewidth=2, label="this map")
    axes.text(22, 62, "too cautious", color=MUTED, fontsize=NORMAL, style="italic", ha="center")
    axes.text(74, 30, "too confident", color=MUTED, fontsize=NORMAL, style="italic", ha="center")
    axes.set(xlim=(0, 100), ylim=(0, 100))
    return finish(axes)


def _chart(title: str, across: str, up: str) -> Axes:
    return chart_axes(Figure(CHART_SIZE), 0.0, 0.0, title, across, up)


def chart_axes(
    figure: Figure, left: float, bottom: float, title: str, across: str, up: str
) -> Axes:
    """The axes of a chart of `CHART_SIZE`, whose corner lies so many inches into a figure."""
    left, bottom, width, height = left + 0.95, bottom + 0.6, 4.4, 3.18
    axes = add_axes(figure, left, bottom, width, height)
    axes.set_title(title, loc="left", fontsize=LARGE, fontweight="bold", color=INK, pad=24)
    style: dict[str, Any] = {"color": MUTED, "ha": "center", "rotation_mode": "anchor"}
    write(figure, left + width / 2, bottom - 0.45, across, NORMAL, room=width, **style)
    write(figure, left - 0.75, bottom + height / 2, up, NORMAL, room=3.8, rotation=90, **style)
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)
    axes.grid(color=EMPTY, linewidth=0.8)
    axes.set_axisbelow(True)
    return axes


def finish(axes: Any, keys: Any = None, names: Sequence[str] = ()) -> Figure:
    """Add plain numbers on the axes, and the legend."""
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        digits = digits_for(max(abs(low), abs(high)), (high - low) / 50)
        if axis.get_scale() == "log":
            between = (1,) if high > 300 * low else (1, 2, 5)
            axis.set_major_locator(LogLocator(subs=between))
            axis.set_minor_locator(NullLocator())
        else:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda tick, _, n=digits: number(tick, n)))
    entries = (keys, ["-"] * len(names)) if keys else ()
    legend = axes.legend(*entries, fontsize=SMALL, labelcolor=MUTED, **_ABOVE_THE_AXES)
    for text, name in zip(legend.get_texts(), names):
        style = literal(name)
        text.set(text=style.pop("s"), **style)
        text.set_fontsize(SMALL)
    return axes.figure
