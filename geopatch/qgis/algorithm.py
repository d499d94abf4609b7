"""An algorithm for each job, made from its declaration."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingFeedback, QgsVectorLayer
from qgis.PyQt.QtGui import QIcon

from geopatch.jobs.declarations.common import Declaration
from geopatch.qgis import form
from geopatch.qgis.answers import Answers
from geopatch.qgis.loading import ShownFeatures, ShownMap, load
from geopatch.qgis.log import Log
from geopatch.qgis.raw_files import file_in
from geopatch.qgis.requirements import require
from geopatch.qgis.run import Run

_ICON = str(Path(__file__).with_name("icon.svg"))
_SHARED_HELP = (
    "<b>Kernel</b>: by default the covariance is chosen and fitted. To fix all or part of it, "
    "write it as <code>exponential(range=300) + nugget</code>, or give a model file.",
    "<b>Transform</b>: try log for skewed, positive data. Results keep the data's own units.",
    "Rest the pointer on a parameter to see its help, and the name that messages call it by.",
)


class WithIcon:
    """The plugin's icon, for the provider and its algorithms."""

    def icon(self) -> QIcon:
        return QIcon(_ICON)

    def svgIconPath(self) -> str:
        return _ICON


class Algorithm(WithIcon, QgsProcessingAlgorithm):
    """The twin of a command. As everywhere in Processing, its files replace earlier ones."""

    def __init__(self, job: Declaration) -> None:
        super().__init__()
        self._job = job
        self._shown: list[tuple[str, ShownMap | ShownFeatures]] = []

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in form.parameters(self._job):
            self.addParameter(parameter)
        for result in form.results(self._job):
            self.addOutput(result)

    def checkParameterValues(self, parameters: Any, context: Any) -> tuple[bool, str]:
        # A file that QGIS cannot open may still be one that geopatch reads.
        sources = (each.name() for each in self.parameterDefinitions() if each.type() == "source")
        files = [name for name in sources if file_in(parameters.get(name))]
        stand_in = QgsVectorLayer("Point", "", "memory")
        return super().checkParameterValues(parameters | dict.fromkeys(files, stand_in), context)

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        log = Log(feedback or QgsProcessingFeedback())
        with log.attending():
            require("scipy", "geopatch")
            run = Run(self._job, Answers(self, parameters, context), log)
            results = run.results()
        self._shown = run.shown
        return results

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        # Layers belong to the thread that makes them, and only now is it the caller's.
        for label, shown in self._shown:
            load(shown, context, label)
        return {}

    def createInstance(self) -> Algorithm:
        return Algorithm(self._job)

    def name(self) -> str:
        return self._job.name

    def displayName(self) -> str:
        return self._job.title

    def shortDescription(self) -> str:
        return self._job.paragraphs[0]

    def shortHelpString(self) -> str:
        return "\n".join((*self._job.paragraphs, *_SHARED_HELP))

    def tags(self) -> list[str]:
        return ["kriging", "interpolation", "geostatistics", "variogram", "gaussian process"]
