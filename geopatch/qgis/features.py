"""Feature sources, read as the tables and polygons that the jobs take."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, QMetaType, Qt, QVariant

from geopatch.errors import InputError
from geopatch.geometry.rings import rings_of
from geopatch.jobs.host import Lines, Shapes
from geopatch.qgis.geometries import Gathering, area_of, mended, paths_of, polygons_of, single_parts
from geopatch.qgis.packing import Packing
from geopatch.qgis.projections import crs_of_layer
from geopatch.running import Runner
from geopatch.tables.names import find_name
from geopatch.tables.parts import samples_among
from geopatch.tables.popups import add_popup_fields
from geopatch.tables.table import Cells, Table

_FEATURES_A_REPORT = 2000
if Qgis.versionInt() >= 33800:  # since when fields take a QMetaType
    _TYPES = {"f": QMetaType.Type.Double, "i": QMetaType.Type.LongLong, "O": QMetaType.Type.QString}
else:
    _TYPES = {"f": QVariant.Double, "i": QVariant.LongLong, "O": QVariant.String}


def new_field(name: str, kind: str) -> Any:
    """A field for arrays of one of numpy's kinds."""
    return QgsField(name, _TYPES[kind])


def plain(value: Any) -> Any:
    """A value of Qt's as one of Python's. NULL is a QVariant in QGIS 3, and None in QGIS 4."""
    if isinstance(value, QVariant):
        return None if value.isNull() else value.value()
    if isinstance(value, (QDate, QDateTime)):
        return value.toString(Qt.DateFormat.ISODate) or None
    return bytes(value) if isinstance(value, QByteArray) else value


class Source:
    """The features of one parameter, which must be the same ones each time they are read."""

    def __init__(self, source: Any, parameter: str, packed: Mapping[str, Packing]) -> None:
        self._source, self.parameter = source, parameter
        self.units = {name: packing.unit for name, packing in packed.items() if packing.unit}
        packed = {name: packing for name, packing in packed.items() if not packing.as_stored}
        self.fields, self.crs, self.kind = QgsFields(), source.sourceCrs(), source.wkbType()
        for field in source.fields():
            self.fields.append(new_field(field.name(), "f") if field.name() in packed else field)
        self._packed = {self.fields.indexOf(name): packing for name, packing in packed.items()}
        self.ids: list[int] | None = None

    def __str__(self) -> str:
        return self._source.sourceName()

    def features(
        self, runner: Runner, stage: str, columns: Sequence[int] | None = None
    ) -> Iterator[Any]:
        """Every feature, with at least these columns. Invalid geometry is the reader's to mend."""
        request = QgsFeatureRequest()
        if columns is not None:
            request.setSubsetOfAttributes(list(columns))
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        ids: list[int] = []
        count = self._source.featureCount()
        for feature in self._source.getFeatures(request, unchecked):
            if not len(ids) % _FEATURES_A_REPORT:
                runner.report(stage, len(ids) / max(count, len(ids) + 1))
            ids.append(feature.id())
            if self.ids is not None and len(ids) > len(self.ids):
                break
            for index, packing in self._packed.items():
                feature.setAttribute(index, packing.unpacked(plain(feature.attribute(index))))
            yield feature
        if self.ids not in (None, ids):
            raise InputError(f"{self.parameter} changed during the run. Run it again.")
        self.ids = ids


class SourceTable(Table):
    """A source whose unwanted columns stay unread until needed. Its rows are the feature ids."""

    def __init__(self, source: Source, wanted: Sequence[str], runner: Runner) -> None:
        self._source, self._runner = source, runner
        names = source.fields.names()
        spatial = QgsWkbTypes.geometryType(source.kind) != QgsWkbTypes.GeometryType.NullGeometry
        found = {find_name(names, name) for name in wanted}
        indices = [index for index in range(len(names)) if index in found or not spatial]
        shapes = Gathering()
        rows: list[list[Any]] = []
        for feature in source.features(runner, "Reading", indices):
            if spatial:
                shapes.add(feature.geometry(), len(rows))
            rows.append([feature.attribute(index) for index in indices])
        super().__init__(names, _columns(rows, indices), np.array(source.ids, dtype=np.int64))
        self.units = {names.index(name): unit for name, unit in source.units.items()}
        add_popup_fields(self, wanted)
        if spatial:
            self.crs = crs_of_layer(source.crs)
            self.geometry = samples_among(shapes.parts(), self, wanted)

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        if index not in self.cells:
            rest = [other for other in range(len(self.names)) if other not in self.cells]
            features = self._source.features(self._runner, "Reading", rest)
            rows = [[feature.attribute(other) for other in rest] for feature in features]
            self.cells.update(_columns(rows, rest))
        return self.cells[index]


def _columns(rows: list[list[Any]], indices: list[int]) -> dict[int, Cells]:
    columns = {}
    for place, index in enumerate(indices):
        cells = [row[place] for row in rows]
        numeric = set(map(type, cells)) <= {float, int}
        columns[index] = np.array(cells, dtype=float) if numeric else _objects(cells)
    return columns


def _objects(cells: list[Any]) -> Cells:
    column = np.empty(len(cells), dtype=object)
    for index, cell in enumerate(cells):  # one at a time, since a cell may itself be a list
        column[index] = plain(cell)
    return column


def read_shapes(source: Source, runner: Runner) -> Shapes:
    """The polygons and closed lines of each feature, mended where they cross themselves."""
    features, lines, dimensions = [], [], set()
    for feature in source.features(runner, "Reading polygons", ()):
        geometry = feature.geometry()
        dimensions |= set() if geometry.isEmpty() else {geometry.constGet().dimension()}
        features.append([] if geometry.isEmpty() else polygons_of(mended(geometry)))
        lines.append([] if features[-1] else paths_of(geometry))
    if dimensions == {0}:
        raise InputError(f"{source.parameter} needs polygons, but the layer holds Points.")
    for polygons, rings in zip(features, rings_of(lines, any(features))):
        if rings:  # one within another is a hole
            polygons += polygons_of(area_of(rings))
    return Shapes(features, crs_of_layer(source.crs))


def read_lines(source: Source, runner: Runner) -> Lines:
    """The lines of a layer, and the rings of its polygons."""
    paths = []
    for feature in source.features(runner, "Reading lines", ()):
        for part in single_parts(feature.geometry()):
            paths += paths_of(part) + [ring for polygon in polygons_of(part) for ring in polygon]
    return Lines(paths, crs_of_layer(source.crs))
