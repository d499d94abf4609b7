"""Styled layers in place of the plain one that Processing would add to the project.

Processing keeps one layer for each path, and a map is several layers of one file. So the layers
are made here, and handed over by their ids.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingUtils, QgsRasterLayer, QgsVectorLayer

from geopatch.mapping.staging import map_files
from geopatch.qgis import styles


def load_map(context: Any, output: str, title: str, bands: Sequence[str]) -> None:
    """A layer for each band with the mean on top, and the seams above them."""
    if not context.willLoadLayerOnCompletion(output):
        return
    title = _own_name(output) or title
    layers: dict[str, Any] = {}
    for number, band in reversed(list(enumerate(bands, start=1))):
        layer = layers[f"{title} {band}"] = QgsRasterLayer(output, _ranked(len(layers)), "gdal")
        if band.startswith("exceed"):
            styles.shade(layer, number, styles.REDS, (0, 1))
        else:
            styles.shade(layer, number, styles.MAGMA if band == "variance" else styles.VIRIDIS)
    if "mean" in bands:
        source = f"{map_files(output)[1]}|layername=seams"
        seams = QgsVectorLayer(source, _ranked(len(layers)), "ogr")
        if seams.featureCount() > 0:
            styles.graduate(seams, "msm", styles.REDS)
            layers[f"{title} seams (MSM)"] = seams
    _hand_over(context, output, layers)


def load_features(context: Any, output: str, title: str, style: Callable[[Any], None]) -> None:
    """A layer in memory or in a file. One in a database is left to Processing."""
    if not context.willLoadLayerOnCompletion(output):
        return
    layer = context.temporaryLayerStore().mapLayer(output)
    if layer is None:
        layer, title = QgsVectorLayer(output, title, "ogr"), _own_name(output) or title
    if layer.isValid():
        style(layer)
        _hand_over(context, output, {title: layer})


def _own_name(output: str) -> str | None:
    """The name of a file that the user chose, by which the results of a batch differ."""
    path = Path(output)
    return None if path.is_relative_to(QgsProcessingUtils.tempFolder()) else path.stem


def _ranked(rank: int) -> str:
    """A first name, which goes into the id. QGIS before 3.32 stacks results by their ids."""
    return f"geopatch_{rank:05d}"


def _hand_over(context: Any, output: str, layers: dict[str, Any]) -> None:
    pending = context.layersToLoadOnCompletion()
    asked = pending.pop(output)
    for rank, (name, layer) in enumerate(layers.items()):
        details = QgsProcessingContext.LayerDetails(name, asked.project, asked.outputName)
        details.forceName, details.layerSortKey = True, rank
        context.temporaryLayerStore().addMapLayer(layer)
        pending[layer.id()] = details
    context.setLayersToLoadOnCompletion(pending)
