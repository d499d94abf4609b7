"""The Processing parameters and results of a job, made from its declaration.

Saved models and scripts hold these names and the choices' words, so neither may ever change.
"""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import Any

from qgis import core

from geopatch.jobs.declarations.common import FEATURES, Declaration, Output
from geopatch.jobs.settings import GridOptions
from geopatch.options import FIELD_OR_LAYER, LAYERS, RASTER_OR_LINES, ModelOptions, Option
from geopatch.qgis.answers import layer_word
from geopatch.qgis.log import reworded

_SOURCES = core.QgsProcessing.SourceType
_NUMBERS = core.QgsProcessingParameterNumber.Type
_GEOMETRIES = {
    "points": _SOURCES.TypeVectorPoint,
    "lines": _SOURCES.TypeVectorLine,
    "polygons": _SOURCES.TypeVectorPolygon,
    "table": _SOURCES.TypeVector,
}
_PICKERS = {
    "crs": core.QgsProcessingParameterCrs,
    "extent": core.QgsProcessingParameterExtent,
    "raster": core.QgsProcessingParameterRasterLayer,
}
_RESULTS = {
    "overlay": core.QgsProcessingOutputVectorLayer,
    "record": core.QgsProcessingOutputFile,
    str: core.QgsProcessingOutputString,
    float: core.QgsProcessingOutputNumber,
}
_VALUE = (
    "The field to krige. In a script it may also be Z, the geometry's height, or a field of the "
    "table in a KML pop-up."
)
_MORE_VALUES = (
    "Further fields, whose maps share one grid. The field's name is added to that of each output, "
    "or put where it holds {value}."
)
_FILTERS = {
    "model": "JSON (*.json)",
    "report": "HTML files (*.html)",
    "plot": "PNG (*.png);;PDF (*.pdf);;SVG (*.svg);;JPEG (*.jpg)",
}


def parameters(job: Declaration) -> Iterator[Any]:
    """The points and the value, the prominent options, the advanced ones, and the outputs."""
    points = core.QgsProcessingParameterFeatureSource(
        "INPUT", "Input points", [_GEOMETRIES["points"], _GEOMETRIES["lines"]]
    )
    yield described(points, "The samples. Features without a value or a place are left out.")
    # Fields of every type are offered, since numbers are often stored as text.
    value = core.QgsProcessingParameterField("VALUE", "Value field", None, "INPUT")
    value.setGuiDefaultValueOverride("")  # or the dialog picks the first field, which is often fid
    yield described(value, _VALUE)
    more = core.QgsProcessingParameterField(
        "MORE_VALUES",
        "More values (each is run in turn)",
        None,
        "INPUT",
        allowMultiple=True,
        optional=True,
    )
    yield described(more, _MORE_VALUES, True)
    options = job.options(*job.groups, ModelOptions)
    for name in dict.fromkeys((*job.prominent, *options)):
        rule, advanced = options[name].rule, name not in job.prominent
        rasters = rule.takes in FIELD_OR_LAYER and rule.second is not None
        # A map needs its predictors between the points, where no field is known.
        if rule.in_qgis and not (rasters and GridOptions in job.groups):
            yield described(parameter_of(options[name]), rule.tooltip or rule.help, advanced)
        if word := layer_word(rule):
            yield from _other_layer(name, word)
        if rule.or_raster:
            raster = _PICKERS["raster"](f"{name}_raster".upper(), rule.or_raster, optional=True)
            yield described(raster, rule.help, True)
        if rule.second:
            word, label, tooltip = rule.second
            names = f"{name}_{word}".upper(), label
            if rasters:
                second = core.QgsProcessingParameterMultipleLayers(
                    *names, _SOURCES.TypeRaster, None, True
                )
            else:
                second = core.QgsProcessingParameterBoolean(*names, False)
            yield described(second, tooltip, advanced or not rasters)
    for output in (each for each in job.asked_outputs if each.label):
        rare = output.kind == "table" and not output.wanted
        yield described(_destination(output), output.help, rare)


def _other_layer(option: str, word: str) -> Iterator[Any]:
    """The layer of a NAME=LAYER, and its fields."""
    name, label = f"{option}_{word}".upper(), f"{option.capitalize()} {word}"
    layer = core.QgsProcessingParameterFeatureSource(
        name, label, [_GEOMETRIES[word]], optional=True
    )
    yield described(
        layer, f"Another layer, in any CRS, whose fields are each a {option} too.", True
    )
    fields = core.QgsProcessingParameterField(
        f"{name}_FIELD", f"{label} fields", None, name, allowMultiple=True, optional=True
    )
    yield described(fields, f"Which fields of the {label.lower()} are used.", True)


def results(job: Declaration) -> Iterator[Any]:
    """What the job passes on besides its destinations: the files beside them, and single values."""
    beside = {each.name: (each.kind, each.label) for each in job.outputs if each.beside}
    for name, (kind, label) in [*beside.items(), *job.scalars.items()]:
        yield _RESULTS[kind](name.upper(), label)
    yield core.QgsProcessingOutputMultipleLayers("OUTPUTS", "The output of each run of a batch")
    yield core.QgsProcessingOutputNumber("FAILED", "The number of runs that failed")


def described(parameter: Any, help: str, advanced: bool = False) -> Any:
    """The parameter with its tooltip and, if it is `advanced`, folded away."""
    parameter.setHelp(escape(reworded(help), quote=False))
    if advanced:
        folded = core.QgsProcessingParameterDefinition.Flag.FlagAdvanced
        parameter.setFlags(parameter.flags() | folded)
    return parameter


def _destination(output: Output) -> Any:
    names, optional = (output.name.upper(), output.label), not output.required
    if output.kind in FEATURES:
        return core.QgsProcessingParameterFeatureSink(
            *names, _GEOMETRIES[output.kind], None, optional, output.wanted
        )
    if output.kind == "raster":
        return core.QgsProcessingParameterRasterDestination(*names, None, optional)
    files = _FILTERS[output.kind]
    return core.QgsProcessingParameterFileDestination(*names, files, None, optional, not optional)


def parameter_of(option: Option) -> Any:
    """The parameter that asks for an option."""
    name, default, rule, _ = option
    names = name.upper(), rule.label or name.replace("_", " ").capitalize()
    optional, takes = not rule.required, rule.takes or ""
    if takes in _PICKERS:
        return _PICKERS[takes](*names, optional=optional)
    if takes in LAYERS:
        kinds = [_GEOMETRIES[kind] for kind in takes.split(" or ")]
        return core.QgsProcessingParameterFeatureSource(*names, kinds, optional=optional)
    if takes == RASTER_OR_LINES:
        kinds = [_SOURCES.TypeRaster, _GEOMETRIES["lines"]]
        return core.QgsProcessingParameterMapLayer(*names, None, optional, kinds)
    if takes in ("field", *FIELD_OR_LAYER):
        many = rule.repeatable
        return core.QgsProcessingParameterField(
            *names, None, "INPUT", allowMultiple=many, optional=optional
        )
    if takes == "file":
        return core.QgsProcessingParameterFile(
            *names, optional=optional, fileFilter=_FILTERS["model"]
        )
    if rule.choices or (rule.kind is bool and default is None):
        # Its values are the words, so that adding one moves no other.
        words = list(rule.choices or ("yes", "no"))
        default = words[:1] if rule.repeatable else default
        return core.QgsProcessingParameterEnum(*names, words, rule.repeatable, default, True, True)
    if rule.kind is bool:
        return core.QgsProcessingParameterBoolean(*names, default)
    if rule.several or rule.kind is object:
        return core.QgsProcessingParameterString(*names, default or None, optional=optional)
    kind = _NUMBERS.Integer if rule.kind is int else _NUMBERS.Double
    number = core.QgsProcessingParameterNumber(*names, kind, default, optional)
    if rule.above > float("-inf"):
        number.setMinimum(rule.above + (rule.kind is int))
    return number
