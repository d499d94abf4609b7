"""Results as features: in a file that is staged like any other, in memory or in a database."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFields,
    QgsGeometry,
    QgsLineString,
    QgsPointXY,
    QgsProcessingOutputLayerDefinition,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from geopatch.arrays import Floats
from geopatch.errors import InputError, OutputError
from geopatch.jobs.declarations import JOBS
from geopatch.jobs.host import Features, Lines
from geopatch.outputs import is_drawn
from geopatch.qgis.answers import Answers
from geopatch.qgis.features import Source, new_field, plain
from geopatch.qgis.gdal_errors import raising
from geopatch.qgis.projections import for_qgis
from geopatch.qgis.vector_files import Rows, named, write_layer
from geopatch.running import Runner
from geopatch.tables.carried import renames
from geopatch.tables.locations import Locations

_GEOPACKAGE_TABLE = re.compile(r"""ogr:dbname='(.*)' table="(.*?)"(?: |$)""")


def rows_of(features: Features, runner: Runner) -> Rows:
    """The rows of a product."""
    source, columns, places = features.source, features.columns, features.places
    if features.lines:
        return _lines(features, features.lines)
    return extended(source, columns, runner, places) if source else table(columns, places)


def extended(
    source: Source, columns: dict[str, Floats], runner: Runner, places: Locations | None = None
) -> Rows:
    """A source with more columns. `places` are the rows' points, for one without geometry."""
    old = source.fields.names()
    renamed = renames(old, columns)
    fields = named(source.fields, [renamed.get(name, name) for name in old])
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
        fields.append(new_field(name, column.dtype.kind))
    cells = zip(*(column.tolist() for column in columns.values()))
    rows = ([None if cell != cell else cell for cell in row] for row in cells)
    if places is None or places.coordinates.shape[1] < 2:
        return Rows(fields, QgsWkbTypes.Type.NoGeometry, for_qgis(None), ((None, r) for r in rows))
    points = (_point(*place) for place in places.coordinates[:, :2].tolist())
    return Rows(fields, QgsWkbTypes.Type.Point, for_qgis(places.crs), zip(points, rows))


def _lines(features: Features, lines: Lines) -> Rows:
    rows = table(features.columns)
    shapes = (QgsGeometry(QgsLineString(*path.T.tolist())) for path in lines.paths)
    kind, cells = QgsWkbTypes.Type.LineString, (row for _, row in rows.rows)
    return Rows(rows.fields, kind, for_qgis(lines.crs), zip(shapes, cells), features.height)


def _point(east: float, north: float) -> Any:
    return QgsGeometry.fromPointXY(QgsPointXY(east, north)) if math.isfinite(east + north) else None


class Sink:
    """The destination of one parameter. `file` is the file to stage, if it is one.

    Once it is written, `destination` is what QGIS finds it by.
    """

    def __init__(self, answers: Answers, name: str) -> None:
        self._answers, self._name = answers, name
        given = answers.raw(name)
        defined = isinstance(given, QgsProcessingOutputLayerDefinition)
        self._options = given.createOptions if defined else {}
        place = given.sink.value(answers.context.expressionContext())[0] if defined else given
        text = str(plain(place) or "")
        self.wanted = bool(text)
        self.file, self.destination = None, ""
        # A colon past a drive letter marks memory: and the addresses of databases.
        elsewhere = text == "TEMPORARY_OUTPUT" or ":" in Path(text).as_posix().split("/")[0][2:]
        if (table := _GEOPACKAGE_TABLE.match(text)) and answers.reads(*table.groups()):
            raise InputError(f"The layer {table[2]} is also an input. Give {name} another name.")
        if self.wanted and not elsewhere and not (defined and given.useRemapping()):
            self.file = self.destination = answers.typed("OutputLayer", name)
            job = JOBS.get(answers.algorithm.name())
            drawn = job and is_drawn(job, name.lower(), self.file)
            if not drawn and not QgsVectorFileWriter.driverForExtension(Path(self.file).suffix):
                raise InputError(f"{name} must end as a vector format does, such as in .gpkg.")

    def write(self, layer: Rows, staged: Path | None) -> None:
        """Write the layer to the staged file or, without one, through Processing."""
        if staged:
            encoding = self._options.get("fileEncoding") or "UTF-8"
            preferences = self._answers.context.transformContext()
            write_layer(layer, staged, encoding, preferences)
            return
        answers = self._answers
        sink, self.destination = answers.algorithm.parameterAsSink(
            answers.parameters, self._name, answers.context, layer.fields, layer.kind, layer.crs
        )
        try:
            if sink is None or not layer.fill(sink):
                raise self._unwritable(sink.lastError() if sink else "")
        finally:
            with raising(self._unwritable):
                del sink  # only now is a GeoPackage's transaction committed

    def _unwritable(self, cause: str) -> OutputError:
        return OutputError(f"Could not write {self._name}: {cause}")
