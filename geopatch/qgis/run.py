"""One run of an algorithm: a job, or a batch of them, from the form's answers to its results."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingContext

from geopatch.batches import BatchRun
from geopatch.errors import GeopatchError, InputError
from geopatch.jobs.batch import Member
from geopatch.jobs.batch_names import lacking
from geopatch.jobs.declarations.common import FEATURES, Declaration
from geopatch.jobs.job import Job
from geopatch.jobs.summary import summary_lines
from geopatch.outputs import Outputs
from geopatch.qgis.answers import Answers
from geopatch.qgis.host import QgisHost
from geopatch.qgis.loading import ShownFeatures, ShownMap
from geopatch.qgis.log import Log
from geopatch.qgis.sinks import Sink
from geopatch.qgis.styles import style_of
from geopatch.running import Runner


class Run:
    """After `results`, `shown` has what is to be loaded, with the label of its parameter."""

    def __init__(self, declared: Declaration, answers: Answers, log: Log) -> None:
        self._declared, self._answers, self._log = declared, answers, log
        settings, own = declared.settings(answers.keywords(declared))
        self._own, self._points = vars(own), answers.source("INPUT")
        self._values = list(
            dict.fromkeys([str(answers.raw("VALUE")), *answers.fields("MORE_VALUES")])
        )
        self._asked, self._sinks = self._destinations()
        runner = Runner(settings.running.threads, log.progress)
        host = QgisHost(answers.context.transformContext(), answers.rasters, self._sinks, runner)
        self._job = Job(host, settings, runner, asked=frozenset(self._asked))
        self.shown: list[tuple[str, ShownMap | ShownFeatures]] = []

    def results(self) -> dict[str, Any]:
        """Run it. Of a batch, the results are those of its first run, and `OUTPUTS` lists all."""
        if len(self._values) > 1 or self._job.settings.several.by is not None:
            return self._batch()
        outputs, (value,) = self._outputs_for(self._asked), self._values
        result = self._declared.function()(self._job, self._points, value, **self._own)
        found = self._write(result, outputs, value)
        return found | {"OUTPUTS": [found["OUTPUT"]] if "OUTPUT" in found else [], "FAILED": 0}

    def _write(self, result: Any, outputs: Outputs, title: str) -> dict[str, Any]:
        log, survey, shown = self._log, result.samples.survey, []
        used = f"Used {len(survey):,} points of {title}, dropped {result.samples.dropped:,}"
        log.say(used, *result.describe_model())
        found = {name.upper(): result.scalars().get(name) for name in self._declared.scalars}
        with outputs.writing(result, self._command) as stage:
            log.say(*result.describe())
            log.tabulate(result.table())
            for output, path in outputs.paths.items():
                place = self._sinks[output.name].destination if path is None else str(path)
                found[output.name.upper()] = place + "|layername=seams" * (output.kind == "overlay")
                layer: ShownMap | ShownFeatures
                if output.kind == "raster":
                    bands = [output.title] if output.title else result.band_names
                    layer = ShownMap(place, title, bands, result.contents)
                elif output.colour:
                    style = style_of(output.colour, survey.classes, survey.circular)
                    layer = ShownFeatures(place, f"{title} {output.title}", style)
                else:
                    continue
                layer.save_styles(stage)
                shown.append((str(output.label), layer))
            log.check_cancelled()
        self.shown += shown
        return found

    def _batch(self) -> dict[str, Any]:
        patterns = {name: self._pattern(name, path) for name, path in self._asked.items()}
        given = self._declared, self._job, self._points, self._values, self._own
        batch, done, failed = BatchRun(*given, patterns, self._outputs_for), [], 0

        def finish(member: Member, result: Any) -> dict[str, Any]:
            return self._write(result, batch.outputs[member], member.label)

        # Features are written by the thread that runs the algorithm.
        for outcome in batch.outcomes(finish, in_turn=True):
            if outcome.error is None:
                done.append(outcome)
            else:
                failed += 1
                self._log.fail(f"{outcome.member.label}: {outcome.row['message']}")
        batch.write_summary()
        self._log.tabulate(summary_lines(batch.rows))
        # On the desktop an error would keep the other runs' layers from loading.
        if not done or (failed and QgsApplication.platform() == "qgis_process"):
            raise GeopatchError(f"{failed:,} of the {len(batch.rows):,} runs failed. See the log.")
        for name, pattern in patterns.items():
            if pattern is not None and name != "summary":
                self._load_each(self._asked[name], [batch.named(pattern, o.member) for o in done])
        every = [outcome.kept["OUTPUT"] for outcome in done if "OUTPUT" in outcome.kept]
        summary = {"SUMMARY": self._sinks["summary"].destination} if "summary" in patterns else {}
        return done[0].kept | summary | {"OUTPUTS": every, "FAILED": failed}

    def _pattern(self, name: str, path: Any) -> Any:
        """A name that differs from run to run. A temporary file's does not of itself."""
        if name == "summary":
            return path
        if path is None:
            given = self._answers.raw(name.upper())
            place = given.sink.staticValue() if hasattr(given, "sink") else given
            if not str(place or "memory:").startswith(("memory:", "TEMPORARY_OUTPUT")):
                raise InputError(
                    f"A batch writes a layer for each run, so {name.upper()} must be a file."
                )
            return None
        absent = lacking(path, len(self._values) > 1, self._job.settings.several.by is not None)
        return str(Path(path).with_stem("_".join([Path(path).stem, *absent])))

    def _load_each(self, asked: str, files: list[str]) -> None:
        """Ask Processing to load the runs' files, if it was to load the one that was named."""
        context = self._answers.context
        pending = context.layersToLoadOnCompletion()
        if (details := pending.pop(asked, None)) is not None:
            for file in files:
                pending[file] = QgsProcessingContext.LayerDetails(
                    Path(file).stem, details.project, details.outputName
                )
            context.setLayersToLoadOnCompletion(pending)

    def _outputs_for(self, asked: Mapping[str, Any]) -> Outputs:
        inputs = [*self._answers.files, *self._job.settings.sources()]
        return Outputs(self._declared, asked, inputs, True, self._job.host)

    def _destinations(self) -> tuple[dict[str, Any], dict[str, Sink]]:
        """The file of each output that is wanted, and the sinks of those that are features."""
        asked: dict[str, Any] = {}
        sinks, answers = {}, self._answers
        for output in (each for each in self._declared.asked_outputs if each.label):
            name = output.name.upper()
            if output.kind not in FEATURES:
                kind = "OutputLayer" if output.kind == "raster" else "FileOutput"
                path = answers.typed(kind, name)
                asked |= {output.name: path} if path or output.required else {}
            elif (sink := Sink(answers, name)).wanted or output.required:
                asked[output.name], sinks[output.name] = sink.file, sink
        return asked, sinks

    def _command(self) -> str:
        """The call that repeats the run. A report is passed round, so it holds no password."""
        answers = self._answers
        command = answers.algorithm.asPythonCommand(answers.parameters, answers.context)
        return re.sub(r"password=(\\?'.*?\\?'(?=\s)|[^\s&]*)", "", command)
