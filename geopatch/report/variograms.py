"""The variogram as a figure: dots for the samples, and lines for the model."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from geopatch.arrays import Floats
from geopatch.diagnostics.variogram import ALL, Lag, nugget
from geopatch.jobs.variogram import VariogramTable
from geopatch.model.description import describe
from geopatch.report.charts import CHART_SIZE, MOST_KEYS, chart_axes, finish
from geopatch.report.drawing import BLUE, GREEN, INK, MUTED, ORANGE, PINK, SMALL, TITLE, write
from geopatch.report.words import bare_name, subject

_FEWEST_PAIRS = 20  # in a class of one direction; fewer are only noise
# Shapes tell the directions apart on a page without colour.
_STYLES = tuple(zip((BLUE, ORANGE, GREEN, PINK, INK), "os^Dv", ("-", "--", "-.", ":", "-")))
_LINE = 0.17  # inches
_LETTERS_PER_INCH = 16


def variogram_figure(table: VariogramTable, figure: Figure | None = None) -> Figure:
    """All directions beside each direction, with a title and the model in words."""
    figure = figure or Figure()
    panels = [False, True] if _drawn_lags(table.lags, True) else [False]
    width, height = CHART_SIZE[0] * len(panels), CHART_SIZE[1]
    letters = int((width - 0.4) * _LETTERS_PER_INCH)
    lines = [line for note in _notes(table) for line in textwrap.wrap(note, letters)]
    below = _LINE * len(lines) + 0.2
    figure.set_size_inches(width, below + height + 0.45)
    title = f"Variogram of {subject(table)}"
    write(figure, 0.2, below + height + 0.1, title, TITLE, bold=True, color=INK)
    for column, directional in enumerate(panels):
        _draw(table, directional, figure, column * CHART_SIZE[0], below)
    if len({axes.get_yscale() for axes in figure.axes}) == 1:
        limits = [end for axes in figure.axes for end in axes.get_ylim()]
        for axes in figure.axes:
            axes.set_ylim(min(limits), max(limits))
    for row, line in enumerate(lines, start=1):
        write(figure, 0.2, below - 0.05 - row * _LINE, line, SMALL, color=MUTED)
    return figure


def variogram_chart(table: VariogramTable, directional: bool) -> Figure | None:
    """One of the two charts alone, or None if there is nothing to draw."""
    if sum(map(len, _drawn_lags(table.lags, directional).values())) < 2:
        return None
    return _draw(table, directional, Figure(CHART_SIZE), 0.0, 0.0)


def _notes(table: VariogramTable) -> list[str]:
    field = table.field
    heading, *rest = describe(field, table.samples.length_unit)
    terms = [line.strip() for line in rest[: len(field.model.kernel.terms)]]
    samples = f"{len(field.survey):,} samples"
    samples += ", levelled" * field.findings.levelled
    if field.model.trend != "constant" or field.model.covariates:
        samples += ", less the trend"
    varies = " It varies across the map." * (field.model.adaptation is not None)
    varies += " The lines leave out the map's local calibration." * field.model.calibrate
    if further := field.survey.axis_names[2:]:
        varies += f" Steps in {', '.join(further)} count as distance by the kernel's scales."
    crowded = len({lag.direction for lag in table.lags} - {ALL}) > MOST_KEYS
    return [
        *[f"Only {MOST_KEYS} directions are drawn. The table has them all."] * crowded,
        f"{samples}. Larger dots have more pairs. Lines are what the model expects of those pairs.",
        f"{heading} {'; '.join(terms)}.{varies}",
    ]


def _drawn_lags(lags: list[Lag], directional: bool) -> dict[str, Floats]:
    """For each direction, the rows of distance, pairs, semivariance and model."""
    most = max((lag.pairs for lag in lags), default=0)
    fewest = max(_FEWEST_PAIRS, most / 1000) if directional else 1
    lags = [lag for lag in lags if (lag.direction != ALL) == directional and lag.pairs >= fewest]
    names = list(dict.fromkeys(lag.direction for lag in lags))[:MOST_KEYS]
    found = {name: np.array([lag[1:] for lag in lags if lag.direction == name]) for name in names}
    return {name: rows for name, rows in found.items() if len(rows) > directional}


def _draw(
    table: VariogramTable, directional: bool, figure: Figure, left: float, bottom: float
) -> Figure:
    series, unit = _drawn_lags(table.lags, directional), table.samples.length_unit
    distances, pairs, heights, _ = np.vstack(list(series.values())).T
    factor, unit = (1e-3, "km") if unit == "m" and distances.max() > 5000 else (1.0, unit)
    title = "By direction (± 22.5°)" if directional else "All directions"
    axes: Any = chart_axes(figure, left, bottom, title, f"distance ({unit})", _upright(table))
    # Classes that widen geometrically crowd the start of an even axis.
    long = distances.max() > 30 * distances.min() and np.median(distances) < distances.max() / 4
    start, keys = None if long else nugget(table.field), []
    for rows, (colour, marker, dashes) in zip(series.values(), _STYLES):
        distance, count, found, model = rows.T
        line: Any = {"color": colour if directional else ORANGE, "linestyle": dashes, "lw": 1.3}
        axes.plot(*_curve(distance * factor, model, start), **line)
        size = (6 + 36 * np.sqrt(count / pairs.max())) * (0.6 if directional else 1)
        axes.scatter(distance * factor, found, size, colour, marker=marker, linewidths=0, zorder=3)
        keys.append(Line2D([], [], marker=marker, markersize=4, **line))
    axes.set(**({"xscale": "log"} if long else {"xlim": (0, None)}))
    steep = long and 0 < 10 * heights.min() < heights.max()
    axes.set(**({"yscale": "log"} if steep else {"ylim": (0, 1.1 * axes.get_ylim()[1])}))
    if directional:
        return finish(axes, keys, list(series))
    dot = Line2D([], [], color=BLUE, marker="o", markersize=5, linestyle="")
    return finish(axes, [dot, axes.lines[0]], ["samples", "model"])


def _upright(table: VariogramTable) -> str:
    """The label of the semivariance, with its unit or its scale."""
    scale, units = table.field.model.transform.name, table.samples.units
    if scale != "none":
        return f"semivariance of {bare_name(table.samples)}, on the {scale} scale"
    if not units:
        return "semivariance"
    return f"semivariance ({units}²)" if units.isalpha() else f"semivariance, ({units})²"


def _curve(distances: Floats, model: Floats, start: float | None) -> tuple[Floats, Floats]:
    """A smooth line through the model's values that never overshoots, from `start` at 0."""
    from scipy.interpolate import PchipInterpolator

    if start is not None:
        distances, model = np.append(0.0, distances), np.append(start, model)
    fine = np.linspace(distances[:-1], distances[1:], 12, axis=1).ravel()
    return fine, PchipInterpolator(distances, model)(fine)
