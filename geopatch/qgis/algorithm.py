"""An algorithm for each job, made from its declaration."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingFeedback
from qgis.PyQt.QtGui import QIcon

from geopatch.jobs.declarations.common import FEATURES, Declaration
from geopatch.jobs.job import Job
from geopatch.outputs import Outputs
from geopatch.qgis import form
from geopatch.qgis.answers import Answers
from geopatch.qgis.host import QgisHost
from geopatch.qgis.loading import ShownFeatures, ShownMap, load
from geopatch.qgis.log import Log
from geopatch.qgis.requirements import require
from geopatch.qgis.sinks import Sink
from geopatch.qgis.styles import BY_FIELD
from geopatch.running import Runner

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
        self._shown: dict[str, ShownMap | ShownFeatures] = {}  # by the label of the output

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in form.parameters(self._job):
            self.addParameter(parameter)
        for result in form.results(self._job):
            self.addOutput(result)

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        log = Log(feedback or QgsProcessingFeedback())
        with log.attending():
            require("scipy", "geopatch")
            return self._run(Answers(self, parameters, context), log)

    def _run(self, answers: Answers, log: Log) -> dict[str, Any]:
        settings, own = self._job.settings(answers.keywords(self._job))
        points, value = answers.source("INPUT"), str(answers.raw("VALUE"))
        asked, sinks = self._destinations(answers)
        runner = Runner(settings.running.threads, log.progress)
        host = QgisHost(answers.context.transformContext(), answers.rasters, sinks, runner)
        outputs = Outputs(self._job, asked, [*answers.files, *settings.sources()], True, host)
        job = Job(host, settings, runner, asked=frozenset(asked))
        result: Any = self._job.function()(job, points, value, **vars(own))
        used, dropped = len(result.samples.survey), result.samples.dropped
        log.say(f"Used {used:,} points of {value}, dropped {dropped:,}", *result.describe_model())
        found = {name.upper(): result.scalars().get(name) for name in self._job.scalars}
        shown: dict[Any, ShownMap | ShownFeatures] = {}
        with outputs.writing(result, lambda: self._command(answers)) as stage:
            log.say(*result.describe())
            log.tabulate(result.table())
            for output, path in outputs.paths.items():
                place = sinks[output.name].destination if output.name in sinks else str(path)
                found[output.name.upper()] = place + "|layername=seams" * (output.kind == "overlay")
                if output.kind == "raster":
                    bands = [output.title] if output.title else result.band_names
                    shown[output.label] = ShownMap(place, value, bands, result.contents)
                elif output.colour:
                    style = BY_FIELD[output.colour]
                    shown[output.label] = ShownFeatures(place, f"{value} {output.title}", style)
            for each in shown.values():
                each.save_styles(stage)
            log.check_cancelled()
        self._shown = shown
        return found

    def _destinations(self, answers: Answers) -> tuple[dict[str, Any], dict[str, Sink]]:
        """The file of each output that is wanted, and the sinks of those that are features."""
        asked: dict[str, Any] = {}
        sinks = {}
        for output in (each for each in self._job.asked_outputs if each.label):
            name = output.name.upper()
            if output.kind not in FEATURES:
                kind = "OutputLayer" if output.kind == "raster" else "FileOutput"
                path = answers.typed(kind, name)
                asked |= {output.name: path} if path or output.required else {}
            elif (sink := Sink(answers, name)).wanted or output.required:
                asked[output.name], sinks[output.name] = sink.file, sink
        return asked, sinks

    def _command(self, answers: Answers) -> str:
        """The call that repeats the run. A report is passed round, so it holds no password."""
        command = self.asPythonCommand(answers.parameters, answers.context)
        return re.sub(r"password=(\\?'.*?\\?'(?=\s)|[^\s&]*)", "", command)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        # Layers belong to the thread that makes them, and only now is it the caller's.
        for label, shown in self._shown.items():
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
