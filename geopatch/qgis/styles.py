"""How results are drawn. The ramps are perceptually uniform, and need no style database.

Renderers are made without a layer, since QGIS writes beside the files that it opens as layers.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsExpression,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
)
from qgis.PyQt.QtGui import QColor

_VIRIDIS = "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725"
_MAGMA = "#000004 #1d1147 #51127c #832681 #b73779 #e75263 #fc8961 #fec488 #fcfdbf"
_REDS = "#fff5f0 #fcbba1 #fb6a4a #cb181d #67000d"
_BLUE_TO_RED = "#2166ac #92c5de #f7f7f7 #f4a582 #b2182b"
_CLASSES = 5
_SAMPLED_SIDE = 512
_TAIL = 0.01  # of the cells at each end, which must not take the colours from the rest
_SYMBOLS = (QgsMarkerSymbol, QgsLineSymbol, QgsFillSymbol)  # by dimension


def _ramp(colours: str) -> Any:
    first, *middle, last = map(QColor, colours.split())
    stops = [QgsGradientStop(i / (len(middle) + 1), c) for i, c in enumerate(middle, start=1)]
    return QgsGradientColorRamp(first, last, False, stops)


def _labels(numbers: list[float]) -> list[str]:
    """Ascending numbers, with the fewest digits from three that tell them apart."""
    for digits in range(3, 16):
        rounded = [float(f"{number:.{digits}g}") for number in numbers]
        if len(set(rounded)) == len(set(numbers)):
            break
    return [f"{number:.{max(digits, 7)}g}" for number in rounded]


def band_renderer(path: Any, number: int, name: str) -> Any:
    """The ramp for one band of a written map."""
    probability = name.startswith("exceed")
    colours = _REDS if probability else _MAGMA if name == "variance" else _VIRIDIS
    low, high = (0, 1) if probability else _usual_range(path, number)
    function = QgsColorRampShader(low, high, _ramp(colours))
    stops = colours.split()
    values = np.linspace(low, high, len(stops)).tolist()
    items = zip(values, map(QColor, stops), _labels(values))
    function.setColorRampItemList([QgsColorRampShader.ColorRampItem(*item) for item in items])
    if not probability:
        legend, ends = QgsColorRampLegendNodeSettings(), _labels(values)
        legend.setMinimumLabel(f"≤ {ends[0]}")
        legend.setMaximumLabel(f"≥ {ends[-1]}")
        function.setLegendSettings(legend)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(None, number, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    return renderer


def _usual_range(path: Any, number: int) -> tuple[float, float]:
    dataset = gdal.Open(str(path))
    size = dataset.RasterXSize, dataset.RasterYSize
    sampled = (min(side, _SAMPLED_SIDE) for side in size)
    cells = np.frombuffer(dataset.GetRasterBand(number).ReadRaster(0, 0, *size, *sampled), "f4")
    cells = cells[np.isfinite(cells)]
    low, high = np.quantile(cells, (_TAIL, 1 - _TAIL)).tolist() if len(cells) else (0.0, 0.0)
    margin = 0.0 if low < high else abs(low) / 100 or 1.0
    return low - margin, high + margin


@dataclass(frozen=True)
class Classes:
    """Features in classes of a field: equally full, or with fixed `edges` round zero."""

    field: str
    colours: str
    edges: tuple[float, ...] = ()

    def renderer(self, dimension: int, cells: Iterable[Any]) -> Any:
        """The renderer of points (0), lines (1) or polygons (2) whose field has these cells."""
        edges = list(self.edges) or _quantiles(cells)
        if not edges:
            return QgsSingleSymbolRenderer(_symbol(dimension, QColor("white"), 0))
        ramp, labels, classes = _ramp(self.colours), _labels(edges), []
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


BY_MSM = Classes("msm", _REDS)
BY_SD = Classes("sd", _MAGMA)
BY_FIELD = {
    "mean": Classes("mean", _VIRIDIS),
    "level": Classes("level", _VIRIDIS),
    "rank": Classes("rank", _VIRIDIS),
    "z_score": Classes("z_score", _BLUE_TO_RED, (-math.inf, -3, -2, 2, 3, math.inf)),
}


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
