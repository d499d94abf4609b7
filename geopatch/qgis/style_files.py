"""The style files of the plugin's outputs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import Qgis, QgsReadWriteContext
from qgis.PyQt.QtXml import QDomDocument

from geopatch.files.staging import Stage
from geopatch.files.styles import write_style
from geopatch.qgis.gdal_errors import failures
from geopatch.qgis.styles import Style


def save_vector_style(stage: Stage, output: Path, style: Style, name: str | None = None) -> None:
    """Style the only layer of a staged file, or the one named. A table needs no style."""
    dimension, cells = None, []
    with failures():
        dataset = gdal.OpenEx(str(stage.path(output)), gdal.OF_VECTOR)
        layer = dataset and dataset.GetLayer(name or 0)
        field = layer.GetLayerDefn().GetFieldIndex(style.field) if layer is not None else -1
        for feature in layer if field >= 0 else ():
            cells.append(feature.GetField(field))
            if dimension is None and (geometry := feature.GetGeometryRef()) is not None:
                dimension = geometry.GetDimension()
    if dimension is not None:
        write_style(stage.path(output), _style_text(style, dimension, cells))


def _style_text(style: Style, dimension: int, cells: list[Any]) -> str:
    document, context = QDomDocument(), QgsReadWriteContext()
    root, labelling = document.createElement("qgis"), style.labelling(dimension)
    document.appendChild(root)
    root.setAttribute("version", Qgis.version())
    root.setAttribute("styleCategories", "Symbology|Labeling" if labelling else "Symbology")
    root.appendChild(style.renderer(dimension, cells).save(document, context))
    if labelling:
        root.setAttribute("labelsEnabled", "1")
        root.appendChild(labelling.save(document, context))
    kind = document.createElement("layerGeometryType")  # or the file's other layers take it too
    kind.appendChild(document.createTextNode(str(dimension)))
    root.appendChild(kind)
    return document.toString(1)
