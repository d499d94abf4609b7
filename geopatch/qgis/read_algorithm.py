"""The algorithm that makes a layer of a raw file, whose fields the dialogs can then list."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core

from geopatch.errors import InputError
from geopatch.files.staging import Stage
from geopatch.jobs.declarations import JOBS
from geopatch.jobs.job import Job
from geopatch.jobs.settings import ReadOptions, Settings
from geopatch.jobs.several_options import SeveralOptions
from geopatch.jobs.source import read_source
from geopatch.options import Option
from geopatch.qgis import form, sinks
from geopatch.qgis.algorithm import WithIcon
from geopatch.qgis.answers import Answers
from geopatch.qgis.features import Source
from geopatch.qgis.host import QgisHost
from geopatch.qgis.log import Log
from geopatch.qgis.raw_files import RawFile, fields_of, read_outlines
from geopatch.qgis.requirements import require
from geopatch.qgis.vector_files import Rows
from geopatch.readers.archives import signature_of
from geopatch.readers.cf.table import is_netcdf
from geopatch.readers.files import is_readable
from geopatch.running import Runner
from geopatch.tables.names import holds

_SUMMARY = "Make a layer of a survey file that QGIS does not open, or opens wrongly."
_DETAIL = (
    "It reads text tables with notes, line markers or aligned columns, workbooks with merged "
    "headers, NetCDF stations and swaths, and LAS and LAZ, as points. A Surfer .bln file gives "
    "outlines. The pop-ups and heights of KML become fields. Results such as &lt;0.5 stay "
    "text, which the other algorithms take as limits."
)
_VALUE = "Needed for NetCDF. In a table it helps to find the header."
_LAYER = "The sheet of a workbook or the group of a NetCDF file, where there are several."


class ReadAlgorithm(WithIcon, core.QgsProcessingAlgorithm):
    """`geopatch:read`. It has no command, since the commands take these files as they are."""

    def initAlgorithm(self, configuration: Any = None) -> None:
        text = core.QgsProcessingParameterString
        for parameter in (
            form.described(core.QgsProcessingParameterFile("FILE", "File"), "The survey's file."),
            form.described(text("VALUE", "Name of the value", optional=True), _VALUE),
            form.described(text("LAYER", "Sheet or group", optional=True), _LAYER, True),
            *(form.described(form.parameter_of(each), each.rule.help) for each in _options()),
            form.described(core.QgsProcessingParameterFeatureSink("OUTPUT", "Layer"), "Its rows."),
        ):
            self.addParameter(parameter)

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        log = Log(feedback or core.QgsProcessingFeedback())
        with log.attending():
            require("scipy", "geopatch")
            answers = Answers(self, parameters, context)
            path, sink = Path(answers.typed("File", "FILE")), sinks.Sink(answers, "OUTPUT")
            if not path.is_file():
                raise InputError(f"The file {path} does not exist.")
            stage = Stage([sink.file] if sink.file else [], [path], overwrite=True)
            is_blanking = path.suffix.lower() == ".bln"
            rows = _outlines(path, answers) if is_blanking else _points(path, answers, log)
            with stage.writing():
                sink.write(rows, stage.path(sink.file) if sink.file else None)
                log.check_cancelled()
        if context.willLoadLayerOnCompletion(sink.destination):
            context.layerToLoadOnCompletionDetails(sink.destination).name = path.stem
        return {"OUTPUT": sink.destination}

    def createInstance(self) -> ReadAlgorithm:
        return ReadAlgorithm()

    def name(self) -> str:
        return "read"

    def displayName(self) -> str:
        return "Read a survey file as a layer"

    def shortDescription(self) -> str:
        return _SUMMARY

    def shortHelpString(self) -> str:
        return f"{_SUMMARY}\n{_DETAIL}"

    def tags(self) -> list[str]:
        return ["import", "xyz", "netcdf", "swath", "las", "laz", "bln", "surfer", "wkb"]


def _options() -> list[Option]:
    known = JOBS["krige"].options()
    return [known[name] for name in ("where", "coords", "crs", "decimal")]


def _outlines(path: Path, answers: Answers) -> Rows:
    rows, crs = read_outlines(path, as_areas=True), answers.typed("Crs", "CRS")
    assert rows is not None  # nosec B101
    return replace(rows, crs=crs)


def _opened(path: Path, answers: Answers) -> RawFile | Source:
    """KML and the like are QGIS's to open, and gain their pop-ups and heights as fields."""
    if is_readable(path) or is_netcdf(path, signature_of(path)):
        return RawFile(path, "FILE")
    layer = answers.raw("LAYER")
    uri = str(path) if layer is None else f"{path}|layername={layer}"
    found = core.QgsProcessingUtils.variantToSource(uri, answers.context)
    return RawFile(path, "FILE") if found is None else Source(found, "FILE", {})


def _points(path: Path, answers: Answers, log: Log) -> Rows:
    given = {
        each.name: answers.option(each)
        for each in _options()
        if answers.raw(each.name.upper()) is not None
    }
    several = SeveralOptions(where=given.pop("where", ()))
    reading, runner = ReadOptions(answers.raw("LAYER"), **given), Runner(1, log.progress)
    host = QgisHost(answers.context.transformContext(), {}, {}, runner)
    values = [] if answers.raw("VALUE") is None else [str(answers.raw("VALUE"))]
    job = Job(host, Settings(reading=reading, several=several), runner)
    source = read_source(job, _opened(path, answers), values)
    table = source.columns.table
    columns = fields_of(table, reading.decimal)
    if geometry := table.geometry:
        columns = {name: cells[geometry.owners] for name, cells in columns.items()}
        if not holds(list(columns), ["Z"]) and np.isfinite(geometry.points[:, 2]).any():
            columns["Z"] = geometry.points[:, 2]
    log.say(f"Read {len(source.columns.rows):,} points")
    log.say(*(f"The unit of {table.names[index]} is {unit}" for index, unit in table.units.items()))
    if table.tracks:
        log.say(f"The field {table.tracks} names the tracks. Give it as TRACKS.")
    return sinks.table(columns, source.found)
