"""A QGIS processing script: a kriged map for each survey, species or year in a layer.

In the Processing toolbox, open the Python menu and choose Add Script to Toolbox.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis import processing
from qgis.core import (
    QgsExpression,
    QgsFeatureRequest,
    QgsProcessingAlgorithm,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsReferencedRectangle,
)


class KrigeByGroup(QgsProcessingAlgorithm):
    """Runs `geopatch:krige` once for each value of a field."""

    def name(self) -> str:
        return "krige_by_group"

    def displayName(self) -> str:
        return "Krige by group"

    def shortHelpString(self) -> str:
        return "Makes a map for each value of the group field. They share one grid."

    def createInstance(self) -> KrigeByGroup:
        return KrigeByGroup()

    def initAlgorithm(self, configuration: Any = None) -> None:
        decimal = QgsProcessingParameterNumber.Type.Double
        self.addParameter(QgsProcessingParameterFeatureSource("INPUT", "Points"))
        self.addParameter(QgsProcessingParameterField("VALUE", "Value field", None, "INPUT"))
        self.addParameter(QgsProcessingParameterField("GROUP", "Group field", None, "INPUT"))
        self.addParameter(QgsProcessingParameterNumber("RESOLUTION", "Cell size", decimal))
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", "Folder of maps"))
        self.addOutput(QgsProcessingOutputMultipleLayers("MAPS", "Maps"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        points = self.parameterAsSource(parameters, "INPUT", context)
        field = self.parameterAsString(parameters, "GROUP", context)
        folder = Path(self.parameterAsString(parameters, "OUTPUT", context))
        folder.mkdir(parents=True, exist_ok=True)
        groups = sorted(points.uniqueValues(points.fields().lookupField(field)), key=str)
        maps = []
        for number, group in enumerate(groups, start=1):
            feedback.pushInfo(f"Group {group}")
            test = QgsExpression.createFieldEqualityExpression(field, group)
            name = re.sub(r"\W+", "_", f"{number} {group}")[:80]
            result = processing.run(
                "geopatch:krige",
                {
                    "INPUT": points.materialize(QgsFeatureRequest().setFilterExpression(test)),
                    "VALUE": parameters["VALUE"],
                    "RESOLUTION": parameters["RESOLUTION"],
                    "BOUNDS": QgsReferencedRectangle(points.sourceExtent(), points.sourceCrs()),
                    "OUTPUT": str(folder / f"{name}.tif"),
                },
                context=context,
                feedback=feedback,
                is_child_algorithm=True,
            )
            maps.append(result["OUTPUT"])
        return {"OUTPUT": str(folder), "MAPS": maps}
