"""Results as features: in a file that is staged like any other, in memory or in a database."""

from __future__ import annotations

import math
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingOutputLayerDefinition,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, InputError, OutputError, warn
from geopatch.mapping.carried import defused, renames
from geopatch.mapping.locations import Locations
from geopatch.mapping.staging import Stage
from geopatch.qgis.answers import Answers
from geopatch.qgis.features import Source, plain
from geopatch.qgis.gdal_errors import raising
from geopatch.qgis.projections import for_qgis
from geopatch.running import Runner

if Qgis.versionInt() >= 33800:  # since when fields take a QMetaType
    _TYPES = {"f": QMetaType.Type.Double, "i": QMetaType.Type.LongLong, "O": QMetaType.Type.QString}
else:
    _TYPES = {"f": QVariant.Double, "i": QVariant.LongLong, "O": QVariant.String}
_SPREADSHEETS = (".csv", ".ods")


@dataclass(frozen=True)
class Rows:
    """A layer to be written once: each of its `rows` is a geometry and a list of attributes."""

    fields: Any
    kind: Any
    crs: Any
    rows: Iterable[tuple[Any, list[Any]]]


def extended(
    source: Source, columns: dict[str, Floats], runner: Runner, places: Locations | None = None
) -> Rows:
    """A source with more columns. `places` are the rows' points, for one without geometry."""
    fields = QgsFields()
    renamed = renames(source.fields.names(), columns)
    for field in map(QgsField, source.fields):
        field.setName(renamed.get(field.name(), field.name()))
        fields.append(field)
    added = table(columns, places if source.kind == QgsWkbTypes.Type.NoGeometry else None)
    fields.extend(added.fields)

    def rows() -> Iterator[tuple[Any, list[Any]]]:
        for feature, (point, results) in zip(source.features(runner, "Writing"), added.rows):
            yield point or feature.geometry(), feature.attributes() + results

    if added.kind == QgsWkbTypes.Type.NoGeometry:
        return Rows(fields, source.kind, source.crs, rows())
    return Rows(fields, added.kind, added.crs, rows())


def table(columns: dict[str, Any], places: Locations | None = None) -> Rows:
    """Arrays as a table or, given their places, as points. NaN becomes NULL."""
    fields = QgsFields()
    for name, column in columns.items():
        fields.append(QgsField(name, _TYPES[column.dtype.kind]))
    cells = zip(*(column.tolist() for column in columns.values()))
    rows = ([None if cell != cell else cell for cell in row] for row in cells)
    if places is None or places.coordinates.shape[1] < 2:
        return Rows(fields, QgsWkbTypes.Type.NoGeometry, for_qgis(None), ((None, r) for r in rows))
    points = (_point(*place) for place in places.coordinates[:, :2].tolist())
    return Rows(fields, QgsWkbTypes.Type.Point, for_qgis(places.crs), zip(points, rows))


def _point(east: float, north: float) -> Any:
    return QgsGeometry.fromPointXY(QgsPointXY(east, north)) if math.isfinite(east + north) else None


class Sink:
    """The destination of one parameter. `files` names the file to stage, if it is one."""

    def __init__(self, answers: Answers, name: str) -> None:
        self._answers, self._name = answers, name
        given = answers.raw(name)
        defined = isinstance(given, QgsProcessingOutputLayerDefinition)
        self._options = given.createOptions if defined else {}
        place = given.sink.value(answers.context.expressionContext())[0] if defined else given
        text = str(plain(place) or "")
        self.wanted = bool(text)
        self.files: list[str] = []
        # A colon past a drive letter marks memory: and the addresses of databases.
        elsewhere = text == "TEMPORARY_OUTPUT" or ":" in Path(text).as_posix().split("/")[0][2:]
        if self.wanted and not elsewhere and not (defined and given.useRemapping()):
            self.files = [answers.typed("OutputLayer", name)]
            if not QgsVectorFileWriter.driverForExtension(Path(self.files[0]).suffix):
                raise InputError(f"{name} must end as a vector format does, such as in .gpkg.")

    def write(self, layer: Rows, stage: Stage) -> str:
        """Write the layer, and return what QGIS finds it by."""
        if self.files:
            self._write_file(layer, stage.path(self.files[0]))
            return self.files[0]
        answers = self._answers
        sink, destination = answers.algorithm.parameterAsSink(
            answers.parameters, self._name, answers.context, layer.fields, layer.kind, layer.crs
        )
        if sink is None or not _fill(sink, layer.fields, layer.rows):
            raise OutputError(f"Could not write {self._name}: {sink.lastError() if sink else ''}")
        return destination

    def _write_file(self, layer: Rows, path: Path) -> None:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = driver = QgsVectorFileWriter.driverForExtension(path.suffix)
        options.layerName = Path(self.files[0]).stem
        options.fileEncoding = self._options.get("fileEncoding") or "UTF-8"
        options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(driver)
        options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(driver)
        fields, rows = layer.fields, layer.rows
        if driver == "GPKG" and fields.lookupField("fid") >= 0:
            options.layerOptions = ["FID=gpkg_fid"]  # the user's "fid" may repeat, or be unsorted
        if driver == "FlatGeobuf":
            options.layerOptions = ["SPATIAL_INDEX=NO"]  # the index would reorder the rows
        if driver == "ESRI Shapefile" and (cut := [n for n in fields.names() if len(n) > 10]):
            warn(DataWarning(f"A shapefile shortens the names {', '.join(cut)}. Prefer .gpkg."))
        if path.suffix.lower() in _SPREADSHEETS:
            fields = QgsFields()
            for field in map(QgsField, layer.fields):
                field.setName(defused(field.name()))
                fields.append(field)
            rows = ((shape, list(map(defused, cells))) for shape, cells in rows)
        preferences = self._answers.context.transformContext()
        with _through_memory(path) as draft:
            writer = QgsVectorFileWriter.create(
                draft, fields, layer.kind, layer.crs, preferences, options
            )
            try:
                if writer.errorMessage() or not _fill(writer, fields, rows):
                    raise OSError(writer.errorMessage())
            finally:
                with raising(OSError):
                    del writer  # which closes the file


@contextmanager
def _through_memory(path: Path) -> Iterator[str]:
    """A name for GDAL to write to. Its text drivers would not notice that the disk is full."""
    folder = f"/vsimem/geopatch-{uuid.uuid4().hex}"
    gdal.Mkdir(folder, 0o700)
    try:
        yield f"{folder}/{path.name}"
        for name in gdal.ReadDir(folder):
            draft = gdal.VSIFOpenL(f"{folder}/{name}", "rb")
            content = gdal.VSIFReadL(1, gdal.VSIStatL(f"{folder}/{name}").size, draft)
            gdal.VSIFCloseL(draft)
            path.with_name(name).write_bytes(content or b"")
    finally:
        gdal.RmdirRecursive(folder)


def _fill(sink: Any, fields: Any, rows: Iterable[tuple[Any, list[Any]]]) -> bool:
    for geometry, attributes in rows:
        feature = QgsFeature(fields)
        feature.setAttributes(attributes)
        if geometry:
            feature.setGeometry(geometry)
        if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
            return False
    return sink.flushBuffer()
