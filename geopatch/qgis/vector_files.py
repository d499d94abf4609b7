"""Layers written in GDAL's vector formats, and read back to see what the format kept."""

from __future__ import annotations

import math
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from geopatch.files.drawings import DRAWINGS
from geopatch.files.formats import NAME_BYTES, note_geojson_in_degrees, note_unstated_crs
from geopatch.qgis.features import new_field, plain
from geopatch.qgis.gdal_errors import raising
from geopatch.tables.carried import (
    defused,
    fitted_names,
    free_name,
    geopackage_layer_name,
    note_changes,
)

_INTEGER_DIGITS = 18  # GDAL widens the field for a longer one
_SPREADSHEETS = ("CSV", "ODS")
_PRECISION = 2.0**-23  # as finely as a map holds its values


@dataclass(frozen=True)
class Rows:
    """A layer to be written once: each of its `rows` is a geometry and a list of attributes.

    The field `height` becomes their Z in a format that keeps no fields.
    """

    fields: Any
    kind: Any
    crs: Any
    rows: Iterable[tuple[Any, list[Any]]]
    height: str | None = None

    def features(self) -> Iterator[Any]:
        """The rows as QGIS's features."""
        for geometry, attributes in self.rows:
            feature = QgsFeature(self.fields)
            feature.setAttributes(attributes)
            if geometry:
                feature.setGeometry(geometry)
            yield feature

    def fill(self, sink: Any) -> bool:
        """Add the rows to a sink, and say whether it took them all."""
        fast = QgsFeatureSink.Flag.FastInsert
        return all(sink.addFeature(each, fast) for each in self.features()) and sink.flushBuffer()


def named(fields: Any, names: Iterable[str], *, narrow: bool = False) -> Any:
    """The same fields under other names.

    A shapefile needs `narrow` integers: at QGIS's usual width, GDAL reads them as decimal numbers.
    """
    renamed = QgsFields()
    for field, name in zip(map(QgsField, fields), names):
        field.setName(name)
        if narrow and field.type() == new_field("", "i").type():
            field.setLength(_INTEGER_DIGITS)
        renamed.append(field)
    return renamed


def write_layer(layer: Rows, path: Path, encoding: str, preferences: Any) -> None:
    """Write a file, and warn of whatever does not come back as it went in."""
    driver = QgsVectorFileWriter.driverForExtension(path.suffix)
    if layer.height and path.suffix.lower() in DRAWINGS:
        layer = _raised(layer)
    names, rows = layer.fields.names(), layer.rows
    if driver in _SPREADSHEETS:
        names = list(map(defused, names))
        rows = ((shape, list(map(defused, cells))) for shape, cells in rows)
    names = fitted_names(names, NAME_BYTES.get(driver, sys.maxsize))
    fields = named(layer.fields, names, narrow=driver == "ESRI Shapefile")
    layer = replace(layer, fields=fields, rows=list(rows))
    if driver in ("GeoJSON", "GPX"):
        layer = _in_a_crs_that_fits(layer, driver, preferences)
    options = _options(driver, path.stem, names)
    options.fileEncoding = encoding
    with _through_memory(path) as draft:
        writer = QgsVectorFileWriter.create(
            draft, layer.fields, layer.kind, layer.crs, preferences, options
        )
        try:
            if writer.errorMessage() or not layer.fill(writer):
                raise OSError(writer.errorMessage())
        finally:
            with raising(OSError):
                del writer  # which closes the file
        if driver != "CSV":  # where all is text, and comes back as that
            note_changes(path.suffix, _changes(layer, draft))


def _raised(layer: Rows) -> Rows:
    """The shapes alone, each at its height."""
    index, rows = layer.fields.lookupField(layer.height), list(layer.rows)
    for shape, cells in rows:
        shape.get().addZValue(cells[index])
    kind = QgsWkbTypes.addZ(layer.kind)
    return Rows(QgsFields(), kind, layer.crs, [(shape, []) for shape, _ in rows])


def _options(driver: str, stem: str, names: list[str]) -> Any:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = driver, stem
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(driver)
    options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(driver)
    if driver == "GPKG":
        options.layerName = geopackage_layer_name(stem)
        # The user's "fid" may repeat, or be unsorted.
        key = free_name("gpkg_fid" if "fid" in map(str.lower, names) else "fid", names)
        options.layerOptions = [f"FID={key}", f"GEOMETRY_NAME={free_name('geom', names)}"]
    if driver == "FlatGeobuf":
        options.layerOptions = ["SPATIAL_INDEX=NO"]  # the index would reorder the rows
    return options


def _in_a_crs_that_fits(layer: Rows, driver: str, preferences: Any) -> Rows:
    """GPX, and GeoJSON that names no CRS, are read as degrees."""
    shapes = [shape for shape, _ in layer.rows if shape]
    if not shapes or (driver == "GeoJSON" and layer.crs.authid().startswith(("EPSG:", "OGC:"))):
        return layer
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    transform = QgsCoordinateTransform(layer.crs, degrees, preferences)
    if not transform.isValid():
        note_unstated_crs("it will be read as longitude and latitude")
        return layer
    if driver == "GeoJSON":
        note_geojson_in_degrees()
    for shape in shapes:
        shape.transform(transform)
    return replace(layer, crs=degrees)


def _changes(layer: Rows, draft: str) -> dict[str, str]:
    """For each field that reads back differently, the first cell that does."""
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    again = QgsVectorLayer(draft, "", "ogr", options)
    kept = [feature.attributes() for feature in again.getFeatures()]
    changes = {}
    for index, name in enumerate(layer.fields.names() if kept else ()):
        old = [plain(cells[index]) for _, cells in layer.rows]
        place = again.fields().lookupField(name)
        if place >= 0:
            changes[name] = _first_change(old, [plain(cells[place]) for cells in kept])
        elif any(cell is not None for cell in old):
            changes[name] = "is left out"
    return {name: change for name, change in changes.items() if change}


def _first_change(given: list[Any], kept: list[Any]) -> str:
    sizes = (abs(cell) for cell in given if isinstance(cell, float) and math.isfinite(cell))
    slack = _PRECISION * max(sizes, default=0)
    for row, (old, new) in enumerate(zip(given, kept), start=1):
        if not _alike(old, new, slack):
            return f"has {repr(new)[-40:]} for {repr(old)[-40:]} in row {row}"
    return ""


def _alike(old: Any, new: Any, slack: float) -> bool:
    if old in (None, "") or old != old:
        return new in (None, "") or new != new
    if isinstance(old, float) and isinstance(new, (float, int)):
        return math.isclose(old, new, abs_tol=slack)
    return old == new and type(old) is type(new)


@contextmanager
def _through_memory(path: Path) -> Iterator[str]:
    """A name for GDAL to write to. Its text drivers would not notice that the disk is full."""
    folder = f"/vsimem/geopatch-{uuid.uuid4().hex}"
    gdal.Mkdir(folder, 0o700)
    try:
        yield f"{folder}/{path.stem}{path.suffix.lower()}"
        for name in gdal.ReadDir(folder):
            draft = gdal.VSIFOpenL(f"{folder}/{name}", "rb")
            content = gdal.VSIFReadL(1, gdal.VSIStatL(f"{folder}/{name}").size, draft)
            gdal.VSIFCloseL(draft)
            path.with_name(name).write_bytes(content or b"")
    finally:
        gdal.RmdirRecursive(folder)
