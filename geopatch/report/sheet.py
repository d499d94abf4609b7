"""The layout of maps in a figure: their shape, graticule, titles, keys and scale bar."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from geopatch.geometry.date_line import wrapped
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.products import Gridded
from geopatch.report.breaks import Breaks
from geopatch.report.drawing import (
    EMPTY,
    INK,
    LARGE,
    MUTED,
    NORMAL,
    SMALL,
    TITLE,
    add_axes,
    add_box,
    write,
)
from geopatch.report.scale_bar import draw_scale_bar
from geopatch.report.words import cell_words, digits_for, number, slice_words, subject

MOST_MAPS = 12  # in one figure
# All in inches.
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.45, 0.25, 0.42, 1.08  # round a map
_HEADING, _SCALE_BAR, _LINE, _LETTER = 0.45, 0.3, 0.18, 0.07
_NARROWEST = 3.3  # room for a colour bar
_WIDE = 0.6  # maps lower than this share of their width go one under another
_SLIVERS = 0.05, 12  # the most extreme shapes, as height over width


class Sheet:
    """Room in a figure for `count` maps of one result, over their scale bar.

    With `notes` it stands alone: it has a title, and says what was mapped and how. `keys` are the
    names in the longest legend, for which each map leaves room.
    """

    def __init__(
        self,
        figure: Figure,
        result: Gridded,
        count: int = 1,
        notes: Sequence[str] | None = None,
        keys: Sequence[str] = (),
    ) -> None:
        self.figure, self.target, self._used = figure, result.target, 0
        shape, wide = height_over_width(self.target), is_wide(self.target)
        self._columns = min(count, 1 if wide and count < 4 else 2 if wide or count < 5 else 3)
        widest, highest = (7.4 if self._columns == 1 else 3.8), 4.6
        if notes is None:
            widest, highest = (8.6 if wide else 4.9), 5.6
        self.height = min(widest * shape, highest)
        self.width = self.height / shape
        self._room = widest if notes is None else max(self.width, _NARROWEST)
        self._below = max(_BELOW, 0.5 + _LINE * self._key_layout(keys)[1])
        self._step = _LEFT + self._room + _RIGHT, _ABOVE + self.height + self._below
        across = self._columns * self._step[0]
        caption = "" if notes is None else " ".join([_facts(result), *notes])
        lines = textwrap.wrap(caption, int((across - _LEFT - _RIGHT) / _LETTER * 1.1))
        footer = _LINE * len(lines) + _SCALE_BAR
        self._top = footer + math.ceil(count / self._columns) * self._step[1]
        figure.set_size_inches(across, self._top + _HEADING * (notes is not None))
        if notes is not None:
            title = subject(result) + slice_words(result)
            write(figure, _LEFT, self._top + 0.08, title, TITLE, bold=True, color=INK)
        size = self.width, self.height
        draw_scale_bar(figure, (_LEFT, footer - 0.17), size, self.target, result.job.host)
        for row, line in enumerate(lines, start=1):
            write(figure, _LEFT, footer - 0.2 - row * _LINE, line, SMALL, color=MUTED)

    def next_map(self, title: str) -> Axes:
        """The axes of the next map, in the coordinates of its CRS."""
        row, column = divmod(self._used, self._columns)
        left = _LEFT + column * self._step[0]
        bottom = self._top - (row + 1) * self._step[1] + self._below
        self._corner, self._used = (left, bottom), self._used + 1
        axes = add_axes(self.figure, left, bottom, self.width, self.height)
        west, south, east, north = self.target.grid.bounds
        axes.set(xlim=(west, east), ylim=(south, north), facecolor=EMPTY, autoscale_on=False)
        style = {"room": self._room + _RIGHT / 2, "bold": True, "color": INK}
        write(self.figure, left, bottom + self.height + 0.11, title, LARGE, **style)
        self._graticule(axes.xaxis, west, east, self.width, "WE")
        self._graticule(axes.yaxis, south, north, self.height, "SN")
        axes.tick_params(axis="y", labelrotation=90)
        for label in axes.get_yticklabels():
            label.set_verticalalignment("center")
        return axes

    def class_bar(self, breaks: Breaks, label: str) -> None:
        """Explain the classes of the latest map."""
        labels, steps = [number(edge, 12) for edge in breaks.edges], np.diff(breaks.edges)
        # Uneven breaks cannot be guessed from their neighbours, so they take a second row.
        rows = 1 if np.allclose(steps / steps[0], 1) else min(self._every(labels), 2)
        bar = self._bar(ScalarMappable(**breaks.style()), label, breaks.ends, rows)
        self._mark(bar, breaks.edges, labels, rows)

    def colour_bar(self, colours: Any, label: str, ends: str = "neither") -> None:
        """Explain the continuous colours of the latest map."""
        bar, low, high = self._bar(colours, label, ends), colours.norm.vmin, colours.norm.vmax
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
        digits = digits_for(max(abs(low), abs(high)), 1.01 * (ticks[1] - ticks[0]))
        if isinstance(colours.norm, LogNorm):
            between = (1,) if high > 200 * low else (1, 3) if high > 40 * low else (1, 2, 5)
            ticks, digits = LogLocator(subs=between).tick_values(low, high), 1
        ticks = [tick for tick in ticks if low <= tick <= high]
        self._mark(bar, ticks, [number(tick, digits) for tick in ticks])

    def named_bar(self, colours: Any, label: str, names: Sequence[str]) -> None:
        """The same, with names at even steps."""
        ticks = np.linspace(colours.norm.vmin, colours.norm.vmax, len(names))
        self._mark(self._bar(colours, label, "neither"), ticks, list(names))

    def key(self, names: Sequence[str], colours: Sequence[str]) -> None:
        """Name the colours of the latest map."""
        (left, bottom), (columns, rows) = self._corner, self._key_layout(names)
        width = self._room / columns
        for index, (name, colour) in enumerate(zip(names, colours)):
            column, row = divmod(index, rows)
            x, y = left + column * width, bottom - 0.48 - row * _LINE
            add_box(self.figure, x, y - 0.015, 0.18, 0.12, facecolor=colour)
            write(self.figure, x + 0.24, y, name, SMALL, room=width - 0.3, color=INK)

    def _key_layout(self, names: Sequence[str]) -> tuple[int, int]:
        """The columns and the rows of a legend."""
        widest = 0.35 + _LETTER * max(map(len, names), default=0)
        columns = max(int(self._room / widest), 1 + (len(names) > 8))
        return columns, math.ceil(len(names) / columns)

    @property
    def _bar_length(self) -> float:
        return min(max(self.width, _NARROWEST), 5.5)

    def _bar(self, colours: Any, label: str, ends: str, rows: int = 1) -> Any:
        left, bottom = self._corner
        axes = add_axes(self.figure, left, bottom - 0.46, self._bar_length, 0.12)
        bar = self.figure.colorbar(
            colours, cax=axes, orientation="horizontal", extend=ends, extendfrac=0.035
        )
        bar.outline.set_visible(False)
        axes.xaxis.set_minor_locator(NullLocator())
        below = bottom - 0.7 - 0.14 * rows
        write(self.figure, left, below, label, NORMAL, room=self._room, color=MUTED)
        return bar

    def _every(self, labels: list[str]) -> int:
        """How many of a bar's ticks the widest of their labels takes up."""
        widest = (max(map(len, labels), default=0) + 1) * _LETTER
        return max(math.ceil(widest * (len(labels) - 1) / self._bar_length / 0.95), 1)

    def _mark(self, bar: Any, ticks: Any, labels: list[str], rows: int = 1) -> None:
        """Label as many of the ticks as have room, and among them the roundest."""
        every = self._every(labels)
        first = min(range(every), key=lambda start: _mean_digits(labels[start::every]))
        starts = {(first + every // 2 * row) % every: "\n" * row for row in range(rows)}
        shown = [starts[i % every] + t if i % every in starts else "" for i, t in enumerate(labels)]
        bar.set_ticks(list(ticks))
        bar.set_ticklabels(shown)

    def _graticule(self, axis: Any, low: float, high: float, inches: float, sides: str) -> None:
        crs, degrees = self.target.crs, self.target.geographic
        steps = [1, 1.5, 3, 6, 10] if degrees and high - low > 60 else [1, 2, 5, 10]
        # A label at the very corner would run into that of the other axis.
        clear = (high - low) * min(0.2 / inches, 0.2)
        least = 2 if inches > 2 else 1
        locator = MaxNLocator(max(int(inches / 0.85), 2), steps=steps, min_n_ticks=least)
        ticks = np.asarray(locator.tick_values(low + clear, high - clear))
        digits = digits_for(max(abs(low), abs(high)), 1.01 * (ticks[1] - ticks[0]))
        west, south, east, north = self.target.grid.bounds
        in_km = crs and crs.symbol == "m" and max(east - west, north - south) >= 5000
        factor, unit = (1e-3, " km") if in_km else (1.0, f" {crs.symbol}" if crs else "")

        def label(value: float, _: Any) -> str:
            if not degrees:
                return number(value * factor, digits) + unit
            value = float(wrapped(value))
            side = "" if abs(value) < 1e-9 or abs(value) == 180 else sides[int(value > 0)]
            return f"{number(round(abs(value), 9), digits)}°{side}"

        apart = (ticks[1] - ticks[0]) / (high - low) * inches
        every = math.ceil((max(len(label(tick, None)) for tick in ticks) + 1) * _LETTER / apart)
        axis.set_ticks(ticks[(ticks >= low + clear) & (ticks <= high - clear)][::every])
        axis.set_major_formatter(FuncFormatter(label))


def _mean_digits(labels: list[str]) -> float:
    """How far some numbers are from round. An odd last digit counts a little."""
    digits = [text.replace(",", "").replace(".", "").strip("−0") for text in labels]
    costs = [len(each) + 0.1 * each.endswith(tuple("1379")) for each in digits]
    return sum(costs) / len(costs) if costs else math.inf


def _facts(result: Gridded) -> str:
    facts = f"Kriged from {result.samples.count:,} samples, on {cell_words(result.target)}."
    sliver = height_over_width(result.target) in _SLIVERS
    return facts + " The strip is drawn wider than it is." * sliver


def height_over_width(target: TargetGrid) -> float:
    """A map's shape. One in degrees is true at its middle latitude, and a sliver is widened."""
    west, south, east, north = target.grid.bounds
    shape = (north - south) / (east - west)
    if target.geographic and east - west < 180:
        shape /= max(math.cos(math.radians((south + north) / 2)), 0.1)
    return float(np.clip(shape, *_SLIVERS))


def is_wide(target: TargetGrid) -> bool:
    """Whether a map needs the whole width of a page."""
    return height_over_width(target) < _WIDE
