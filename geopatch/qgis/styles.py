"""How layers of features are drawn.

Renderers are made without a layer, since QGIS writes beside the files that it opens as layers.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Union

import numpy as np
from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLabeling,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSimpleLineSymbolLayer,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from geopatch.rasters.colours import (
    BLUE_TO_RED,
    MAGMA,
    REDS,
    TWILIGHT,
    VIRIDIS,
    break_labels,
    class_colours,
)

_CLASSES = 5
_SYMBOLS = (QgsMarkerSymbol, QgsLineSymbol, QgsFillSymbol)  # by dimension


def _ramp(colours: str) -> Any:
    first, *middle, last = map(QColor, colours.split())
    stops = [QgsGradientStop(i / (len(middle) + 1), c) for i, c in enumerate(middle, start=1)]
    return QgsGradientColorRamp(first, last, False, stops)


@dataclass(frozen=True)
class Classes:
    """Features in classes of a field: equally full, or between fixed `edges`."""

    field: str
    colours: str
    edges: tuple[float, ...] = ()

    def renderer(self, dimension: int, cells: Iterable[Any]) -> Any:
        """The renderer of points (0), lines (1) or polygons (2) whose field has these cells."""
        edges = list(self.edges) or _quantiles(cells)
        if not edges:
            return QgsSingleSymbolRenderer(_symbol(dimension, QColor("white"), 0))
        ramp, labels, classes = _ramp(self.colours), break_labels(edges), []
        for rank, (low, high) in enumerate(zip(edges, edges[1:])):
            share = rank / max(len(edges) - 2, 1)
            symbol = _symbol(dimension, ramp.color(share), share)
            label = f"{labels[rank]} to {labels[rank + 1]}"
            classes.append(QgsRendererRange(low, high, symbol, label))
        renderer = QgsGraduatedSymbolRenderer(self.field, classes)
        renderer.setSourceColorRamp(ramp)
        if self.edges:  # the farthest from zero are drawn last, and so on top
            size = f"abs({QgsExpression.quotedColumnRef(self.field)})"
            renderer.setOrderBy(QgsFeatureRequest.OrderBy([QgsFeatureRequest.OrderByClause(size)]))
            renderer.setOrderByEnabled(True)
        return renderer

    def labelling(self, dimension: int) -> None:
        """They have no labels."""


@dataclass(frozen=True)
class Categories:
    """Features by the name of their class, in the colours that a map of those `classes` has."""

    field: str
    classes: Sequence[str]

    def renderer(self, dimension: int, cells: Iterable[Any]) -> Any:
        """The renderer of points (0), lines (1) or polygons (2)."""
        categories = [
            QgsRendererCategory(name, _symbol(dimension, QColor(colour), 0), name)
            for name, colour in zip(self.classes, class_colours(len(self.classes)))
        ]
        return QgsCategorizedSymbolRenderer(self.field, categories)

    def labelling(self, dimension: int) -> None:
        """They have no labels."""


@dataclass(frozen=True)
class Labelled:
    """Features that lie over a map, all drawn alike, and labelled by a field."""

    field: str

    def renderer(self, dimension: int, cells: Iterable[Any]) -> Any:
        """Dark lines or red points, edged in white so that they show on any part of a ramp."""
        if dimension == 1:
            symbol = QgsLineSymbol.createSimple({"color": "255,255,255,130", "width": "0.6"})
            symbol.appendSymbolLayer(QgsSimpleLineSymbolLayer(QColor("#202020"), 0.2))
        else:
            look = {"color": "#e31a1c", "outline_color": "white", "outline_width": "0.4"}
            symbol = _SYMBOLS[dimension].createSimple({**look, "size": "3"})
        return QgsSingleSymbolRenderer(symbol)

    def labelling(self, dimension: int) -> Any:
        """The field's number with a white halo, along a line or beside a point."""
        halo, text, settings = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
        halo.setEnabled(True)
        halo.setSize(0.7)
        text.setBuffer(halo)
        text.setSize(8 if dimension == 1 else 10)
        settings.setFormat(text)
        settings.fieldName = self.field
        if dimension == 1:
            settings.placement, settings.repeatDistance = QgsPalLayerSettings.Placement.Line, 120
            settings.lineSettings().setPlacementFlags(_on_the_line())
        else:
            settings.dist = 1.5
        return QgsVectorLayerSimpleLabeling(settings)


def _on_the_line() -> Any:
    flags = getattr(Qgis, "LabelLinePlacementFlag", None) or QgsLabeling.LinePlacementFlag
    return flags.OnLine


Style = Union[Classes, Categories, Labelled]
BY_MSM = Classes("msm", REDS)
BY_SD = Classes("sd", MAGMA)
BY_FIELD: dict[str, Style] = {
    "mean": Classes("mean", VIRIDIS),
    "level": Labelled("level"),
    "rank": Labelled("rank"),
    "z_score": Classes("z_score", BLUE_TO_RED, (-math.inf, -3, -2, 2, 3, math.inf)),
}


def style_of(field: str, classes: Sequence[str] = (), circular: bool = False) -> Style:
    """The style of an output that is coloured by a field. Classes and directions have their own."""
    if classes and field in ("mean", "z_score"):
        return Categories("class", classes)
    if circular and field == "mean":
        return Classes("mean", TWILIGHT, tuple(range(0, 361, 30)))
    return BY_FIELD[field]


def _quantiles(cells: Iterable[Any]) -> list[float]:
    values = sorted(cell for cell in cells if isinstance(cell, float) and math.isfinite(cell))
    ranks = np.linspace(0, len(values) - 1, _CLASSES + 1).round().astype(int) if values else ()
    edges = sorted({values[rank] for rank in ranks})
    return edges * 2 if len(edges) == 1 else edges


def _symbol(dimension: int, colour: Any, share: float) -> Any:
    """Lines also grow wider with their class."""
    symbol = _SYMBOLS[dimension].createSimple({"capstyle": "flat"})
    symbol.setColor(colour)
    if dimension == 1:
        symbol.setWidth(0.2 + 0.4 * share)
    return symbol
