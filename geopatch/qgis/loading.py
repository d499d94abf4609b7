"""Results as the user sees them: styled, in place of the plain layer that Processing would add.

Processing keeps one layer for each path, and a map is several layers of one file. So the layers
are made here, and handed over by their ids.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)

from geopatch.files.formats import raster_ending
from geopatch.files.staging import Stage, beside, is_present
from geopatch.files.styles import write_style
from geopatch.jobs.contents import Contents
from geopatch.jobs.declarations.common import SEAMS_ENDING
from geopatch.qgis.band_layers import BandLayer
from geopatch.qgis.features import plain
from geopatch.qgis.style_files import save_vector_style
from geopatch.qgis.styles import BY_MSM, BY_SD, Style

_OVERLAYS = {"seams": ("seams (MSM)", BY_MSM), "ellipses": ("local kernel (sd)", BY_SD)}
_OVER_MAPS = 90_000  # the rank of a layer of features
_KINDS = QgsWkbTypes.GeometryType
_BY_DIMENSION = (_KINDS.PointGeometry, _KINDS.LineGeometry, _KINDS.PolygonGeometry)


@dataclass(frozen=True)
class ShownMap:
    """A raster and, if it is a kriged map, its seams. `title` names it if the user does not."""

    output: str
    title: str
    bands: Sequence[str]
    contents: Contents

    def save_styles(self, stage: Stage) -> None:
        """Add the style files to the stage."""
        raster, seams = Path(self.output), beside(self.output, SEAMS_ENDING)
        if raster_ending(raster) != ".nc":  # QGIS looks for no style of a variable
            staged = stage.path(raster)
            write_style(staged, BandLayer(staged, self.contents, 0).style())
        if seams in stage.outputs:
            save_vector_style(stage, seams, BY_MSM, "seams")

    def layers(self, context: Any, title: str) -> dict[str, Any]:
        """From the bottom up: the further bands, the seams, the ellipses and the first band."""
        layers: dict[str, Any] = {}
        kriged = not self.contents.realizations
        for rank, band in reversed(list(enumerate(self.contents.bands if kriged else self.bands))):
            for name, (label, style) in _OVERLAYS.items() if kriged and not rank else ():
                source = f"{beside(self.output, SEAMS_ENDING)}|layername={name}"
                overlay = QgsVectorLayer(source, _ranked(len(layers)), "ogr")
                if overlay.isValid() and overlay.featureCount() > 0:
                    layers[f"{title} {label}"] = _styled(overlay, style)
            shown = BandLayer(Path(self.output), self.contents, rank)
            layers[" ".join((title, band, *shown.levels()))] = shown.layer(_ranked(len(layers)))
        return layers


@dataclass(frozen=True)
class ShownFeatures:
    """A layer in memory or in a file. One in a database is left to Processing."""

    output: str
    title: str
    style: Style

    def save_styles(self, stage: Stage) -> None:
        """Add the style file to the stage, if the layer is a file."""
        if Path(self.output) in stage.outputs:
            save_vector_style(stage, Path(self.output), self.style)

    def layers(self, context: Any, title: str) -> dict[str, Any]:
        """The layer by its name."""
        layer = context.temporaryLayerStore().mapLayer(self.output)
        if layer is None:
            layer = QgsVectorLayer(self.output, _ranked(_OVER_MAPS), "ogr")
        return {title: _styled(layer, self.style)} if layer.isValid() else {}


def load(shown: ShownMap | ShownFeatures, context: Any, label: str) -> None:
    """Hand over the layers of a result that is to be loaded. `label` is its parameter's."""
    pending = context.layersToLoadOnCompletion()
    asked = pending.get(shown.output)
    if asked is None:
        return
    # Processing falls back on the label where no model or script has named the output.
    named = asked.name != label and asked.name
    layers = shown.layers(context, named or _own_name(shown.output) or shown.title)
    if layers:
        del pending[shown.output]
    lowest = _OVER_MAPS if isinstance(shown, ShownFeatures) else 0
    for rank, (name, layer) in enumerate(layers.items(), start=lowest):
        details = QgsProcessingContext.LayerDetails(name, asked.project, asked.outputName)
        details.forceName, details.layerSortKey = True, rank
        if name.endswith(tuple(ending for ending, _ in _OVERLAYS.values())):
            details.setPostProcessor(_Untick(asked.project))
        context.temporaryLayerStore().addMapLayer(layer)
        pending[layer.id()] = details
    context.setLayersToLoadOnCompletion(pending)


class _Untick(QgsProcessingLayerPostProcessorInterface):
    """Hides a layer once it is in the project."""

    _waiting: ClassVar[list[_Untick]] = []  # QGIS holds no reference that Python counts

    def __init__(self, project: Any) -> None:
        super().__init__()
        self._project = project
        self._waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._waiting.remove(self)
        node = self._project.layerTreeRoot().findLayer(layer)
        if node is not None:
            node.setItemVisibilityChecked(False)


def _styled(layer: Any, style: Style) -> Any:
    index = layer.fields().lookupField(style.field)
    if index >= 0 and layer.geometryType() in _BY_DIMENSION:
        dimension = _BY_DIMENSION.index(layer.geometryType())
        cells = (plain(feature.attribute(index)) for feature in layer.getFeatures())
        layer.setRenderer(style.renderer(dimension, cells))
        if labelling := style.labelling(dimension):
            layer.setLabeling(labelling)
            layer.setLabelsEnabled(True)
    return layer


def _own_name(output: str) -> str | None:
    """The name of a file that the user chose, by which the results of a batch differ."""
    path = Path(output)
    chosen = is_present(path) and not path.is_relative_to(QgsProcessingUtils.tempFolder())
    return path.stem if chosen else None


def _ranked(rank: int) -> str:
    """A first name, which goes into the id. QGIS before 3.32 stacks results by their ids.

    Digits come before letters, so a layer in memory, which has its id already, lies over a map.
    """
    return f"{rank:05d}_geopatch"
