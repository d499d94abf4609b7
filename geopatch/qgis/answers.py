"""From the values of a filled form to the settings of a job."""

from __future__ import annotations

import os
import re
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
    QgsProviderRegistry,
    QgsRasterLayer,
)

from geopatch.errors import InputError
from geopatch.geometry.crs import WGS84
from geopatch.jobs.declarations.common import Declaration
from geopatch.options import FIELD_OR_LAYER, LAYERS, RASTER_OR_LINES, Named, Option, Rule
from geopatch.qgis.features import Source, plain
from geopatch.qgis.gdal_errors import failures
from geopatch.qgis.packing import attributes_in, in_degrees, packings
from geopatch.qgis.projections import definition_of, for_qgis, parse_crs
from geopatch.qgis.raw_files import RawFile, check_uncut, file_in, raw_file
from geopatch.tables.numerals import readings

_PAIRS = re.compile(r";|,(?=[^,;]*[^\W\d][^,;]*[=<>])")  # a comma parts levels, or else two pairs


def layer_word(rule: Rule) -> str | None:
    """The kind of vector layer that an option takes after NAME=, if it takes any."""
    word = (rule.takes or "").rpartition(" ")[2]
    return word if rule.takes in FIELD_OR_LAYER and word in LAYERS else None


class Answers:
    """The parameters of one run. `rasters` and `files` gather the inputs as they are asked for.

    QGIS's own readers fall back on the default for a value that they cannot understand, and the
    modeller checks none beforehand. So what is given but unusable is refused here.
    """

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.rasters: dict[str, Any] = {}
        self.files: list[str] = []
        self._tables: set[tuple[str, str]] = set()
        self._sources: dict[str, Any] = {}

    def raw(self, name: str) -> Any:
        """The value as given, or its default. None if it is empty or this form lacks it."""
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return None
        value = self.parameters.get(name)
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        value = plain(value)
        empty = value is None or (isinstance(value, (str, list)) and not value)
        return plain(definition.defaultValue()) if empty else value

    def typed(self, kind: str, name: str, *arguments: Any) -> Any:
        """The value as QGIS's reader `parameterAs<kind>` gives it."""
        reader = getattr(self.algorithm, f"parameterAs{kind}")
        return reader(self.parameters, name, *arguments, self.context)

    def source(self, name: str) -> Any:
        """The features of a layer, after its selection, filter and limit, or else of a raw file."""
        if name not in self._sources:
            if path := file_in(self.raw(name)):
                check_uncut(path)
            found = self.typed("Source", name)
            wanted = [str(self.raw("VALUE"))] if name == "INPUT" else []
            raw = path and raw_file(path, self.algorithm.parameterDefinition(name), found, wanted)
            self.files += [str(path)] if raw else []
            self._sources[name] = raw or self._layer(name, self._usable(name, found))
        return self._sources[name]

    def _layer(self, name: str, source: Any) -> Source:
        given = self.raw(name)
        if isinstance(given, QgsProcessingFeatureSourceDefinition):
            given = given.source
        layer = self.algorithm.parameterAsVectorLayer({name: given}, name, self.context)
        path, table = _stored_at(layer)
        self.files += [path] if path else []
        self._tables.add((os.path.realpath(path), table.lower()))
        netcdf = path and layer.storageType() == "netCDF"
        variables, fields = attributes_in(path, table) if netcdf else {}, source.fields().names()
        found = Source(source, name, packings(variables, fields))
        if not found.crs.isValid() and in_degrees(variables, fields):
            found.crs = for_qgis(parse_crs(WGS84))
        return found

    def reads(self, path: str, table: str) -> bool:
        """Whether an input is this layer of a file."""
        for definition in self.algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            if self.raw(name) is None or kind not in ("source", "layer"):
                continue
            if kind == "source" or not isinstance(self.typed("Layer", name), QgsRasterLayer):
                self.source(name)
        return (os.path.realpath(path), table.lower()) in self._tables

    def words(self, name: str) -> list[str]:
        """A list, or text whose items are parted by semicolons or commas."""
        given = self.raw(name)
        items = given if isinstance(given, (list, tuple)) else [] if given is None else [given]
        return [word for item in items for word in _split(str(item), name)]

    def fields(self, name: str) -> list[str]:
        """The names that a picker of several fields gives."""
        given = self.raw(name)
        return (
            []
            if given is None
            else list(given)
            if isinstance(given, list)
            else str(given).split(";")
        )

    def keywords(self, job: Declaration) -> dict[str, Any]:
        """The job's options that the form gives, as Python would."""
        keywords: dict[str, Any] = {}
        for key, option in job.options().items():
            name, rule = key.upper(), option.rule
            if self.raw(name) is not None or rule.required:
                keywords[key] = self.option(option)
            if word := layer_word(rule):
                keywords[key] = [
                    *keywords.get(key, ()),
                    *self._named_fields(f"{name}_{word}".upper()),
                ]
            if rule.or_raster and self.raw(raster := f"{name}_RASTER") is not None:
                if key in keywords:
                    raise InputError(f"{name} and {raster} are both given. Leave out one of them.")
                keywords[key] = self._raster_of(raster)
            if rule.second is None:
                continue
            second = f"{name}_{rule.second[0].upper()}"
            if rule.takes in FIELD_OR_LAYER:
                keywords[key] = [*keywords.get(key, ()), *self._named_rasters(second)]
            elif self.raw(second) is not None and self.typed("Boolean", second):
                if key in keywords:
                    raise InputError(f"{name} and {second} are both given. Leave out one of them.")
                keywords[key] = rule.second[0]
        return keywords

    def option(self, option: Option) -> Any:
        """The value of an option that is given."""
        name, rule = option.name.upper(), option.rule
        given = self.raw(name)
        if rule.takes in LAYERS:
            return self.source(name)
        if rule.takes == RASTER_OR_LINES:
            layer = self._usable(name, self.typed("Layer", name))
            return self._raster(layer) if isinstance(layer, QgsRasterLayer) else self.source(name)
        if rule.takes == "crs":
            return self._crs(name)
        if rule.takes == "extent":
            return self._extent(name)
        if rule.takes == "raster":
            return self._raster_of(name)
        if rule.takes in ("field", *FIELD_OR_LAYER) and rule.repeatable:
            return _fields(given, name)
        if rule.kind is bool and option.default is None:
            return {"yes": True, "no": False}.get(str(given), given)
        if rule.kind is bool:
            return self.typed("Boolean", name)
        if rule.several and "=" in (rule.metavar or ""):
            items = given if isinstance(given, (list, tuple)) else [given]
            return [
                each.strip() for item in items for each in _PAIRS.split(str(item)) if each.strip()
            ]
        items = self.words(name) if rule.several else [given]
        numeric = rule.kind in (int, float)
        values = [_number(item, name, rule.kind) if numeric else str(item) for item in items]
        return values if rule.several else values[0]

    def _usable(self, name: str, found: Any) -> Any:
        if found is None:
            raise InputError(f"{name} cannot be read from {self.raw(name)!r}. Check it.")
        return found

    def _crs(self, name: str) -> Any:
        crs, given = self.typed("Crs", name), self.raw(name)
        # An empty picker gives an invalid CRS. Text that QGIS does not know is GDAL's to judge.
        return definition_of(crs) or (given if isinstance(given, str) else None)

    def _extent(self, name: str) -> tuple[float, ...]:
        stated = [self.typed("Crs", each) for each in ("OUT_CRS", "CRS")]
        crs = next((each for each in stated if each.isValid()), self.source("INPUT").crs)
        if (
            not crs.isValid()
            and isinstance(self.source("INPUT"), RawFile)
            and self.typed("ExtentCrs", name).isValid()
        ):
            raise InputError(f"{name} states a CRS, and INPUT is no layer. Give the map's OUT_CRS.")
        box = self.algorithm.parameterAsExtent(self.parameters, name, self.context, crs)
        return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()

    def _named_fields(self, layer: str) -> list[Named]:
        fields = self.fields(f"{layer}_FIELD")
        if (self.raw(layer) is None) != (not fields):
            raise InputError(f"{layer} and {layer}_FIELD go together. Give both, or neither.")
        return [Named(field, self.source(layer)) for field in fields]

    def _named_rasters(self, parameter: str) -> list[str]:
        given = self.raw(parameter)
        layers = [] if given is None else self.typed("LayerList", parameter)
        if len(layers) < (len(given) if isinstance(given, list) else given is not None):
            self._usable(parameter, None)
        named: dict[str, str] = {}
        for layer in layers:
            name = layer.name().replace("=", "_").strip()
            while name in named:  # as the steps of a model name their results
                name += "_"
            named[name] = self._raster(layer)
        return [f"{name}={source}" for name, source in named.items()]

    def _raster_of(self, name: str) -> str:
        return self._raster(self._usable(name, self.typed("RasterLayer", name)))

    def _raster(self, layer: Any) -> str:
        if layer.providerType() != "gdal":
            raise InputError(f"The layer {layer.name()} is not a raster file. Export it as one.")
        self.rasters[layer.source()] = layer
        return layer.source()


def _stored_at(layer: Any) -> tuple[str, str]:
    """The file of a layer and, where that may hold several, its name there. Else empty text."""
    if layer is None:
        return "", ""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path, name = (plain(parts.get(key)) or "" for key in ("path", "layerName"))
    if not name and layer.storageType() in ("GPKG", "netCDF"):
        with failures():
            if dataset := gdal.OpenEx(path, gdal.OF_VECTOR):
                name = dataset.GetLayer(plain(parts.get("layerId")) or 0).GetName()
    return path, name


def _fields(given: Any, parameter: str) -> list[str]:
    names = given if isinstance(given, list) else str(given).split(";")
    for name in names:
        if "=" in name:
            raise InputError(
                f"{parameter} takes fields with no = in their names, not {name!r}. "
                f"Give layers as {parameter}_{'POINTS' if parameter == 'SECONDARY' else 'RASTER'}."
            )
    return names


def _number(given: Any, name: str, kind: type) -> Any:
    try:
        number = float(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} takes numbers with a decimal point, not {given!r}.") from None
    return int(number) if kind is int and number.is_integer() else number


def _split(text: str, name: str) -> list[str]:
    words: list[str] = []
    for part in re.split(r";|,(?!\d)|(?<!\d),", text):
        pieces = part.split()
        for word in pieces if all(map(readings, pieces)) else [part.strip()]:
            if "," in word and not all("." in number for number in word.split(",")):
                raise InputError(
                    f"{word!r} in {name} may be one number or several. "
                    "Use decimal points, and part the items with semicolons."
                )
            words += word.split(",")
    return words
