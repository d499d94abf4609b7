"""Vector layers: whatever GDAL reads, and GeoParquet."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from geopatch.errors import DataWarning, InputError, warn
from geopatch.files.staging import is_present
from geopatch.gis.folders import merged, suitable
from geopatch.gis.geojson import mended
from geopatch.gis.outlines import frame_of
from geopatch.gis.parquet import read_parquet
from geopatch.readers.archives import ending_of, members_of, unpacked, unpacking
from geopatch.readers.blanking import read_blanking
from geopatch.tables.names import choose_name

PARQUET = (".parquet", ".geoparquet")
_MOST_REMARKS = 5


def read_layer(source: Any, layer: Any, kind: str, wanted: Any = ()) -> Any:
    """The data frame of a file. With no `layer`, its only layer of this `kind` of geometry."""
    import pyogrio

    path = os.fspath(source)
    if not is_present(path) and not path.startswith("/vsi") and ":" not in path[2:]:
        raise InputError(f"The file {path} does not exist.")
    if Path(path).suffix.lower() in PARQUET:
        return read_parquet(path)
    if Path(path).suffix.lower() == ".bln":
        return frame_of(read_blanking(Path(path), as_areas=kind == "Polygon"))
    opened = _openable(path, layer, wanted)
    faults = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError)
    try:
        with passing_on_remarks(path, "Check the file"):
            if Path(path).suffix.lower() == ".dxf" and kind == "Point":
                drawing = _drawing_layer(_read_frame(opened, 0), layer, path)
                return drawing if wanted else _sites_of_drawing(drawing)
            return _read_chosen(opened, path, layer, kind, wanted)
    except InputError:
        raise
    except (*faults, OSError, ValueError, NotImplementedError) as error:
        reason = str(error).split("; It might help")[0].split(" Set SHAPE_RESTORE")[0].rstrip(".")
        parts = ", with its .shx and .dbf beside it" * path.lower().endswith((".shp", ".zip"))
        raise InputError(
            f"The file {path} cannot be read: {reason}. "
            f"Check that it is a vector layer or a table, and that it is whole{parts}."
        ) from error


@contextmanager
def passing_on_remarks(subject: str, advice: str) -> Iterator[None]:
    """Give the first of GDAL's remarks inside the block as warnings of our own."""
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        yield
    # RuntimeWarning is how pyogrio passes on what GDAL says.
    said = [str(each.message).rstrip(".") for each in remarks if each.category is RuntimeWarning]
    for remark in list(dict.fromkeys(said))[:_MOST_REMARKS]:
        warn(DataWarning(f"GDAL remarks on {subject}: {remark}. {advice}."))


def check_gdal_path(path: Any) -> None:
    """Refuse a path that pyogrio would cut in two, as it does the address of a zipped file."""
    if "!" in os.fspath(path) or ";" in Path(path).name:
        raise InputError(
            f"The path {path} has a '!' or a ';', which the vector library takes for a part of "
            "an address. Rename the file or its folder."
        )


def _read_frame(opened: Any, layer: Any) -> Any:
    import pyogrio

    origin = {"path_or_buffer": opened, "layer": layer}
    try:
        frame = pyogrio.read_dataframe(opened, layer=layer)
    except UnicodeDecodeError:  # a shapefile whose .cpg is wrong
        origin["encoding"] = "latin1"
        frame = pyogrio.read_dataframe(opened, layer=layer, encoding="latin1")
    frame.attrs["origin"] = origin  # for reading the exact types of fields that are carried
    return frame


def _drawing_layer(frame: Any, layer: Any, path: str) -> Any:
    """To GDAL a drawing is the one layer "entities", with a field that names the true ones."""
    if layer not in (None, "entities"):
        names = list(frame["Layer"].dropna().unique())
        frame = frame[frame["Layer"] == names[choose_name(names, layer, path)]]
    return frame


def _sites_of_drawing(frame: Any) -> Any:
    points = frame.geom_type == "Point"
    if points.all() or not points.any():
        return frame
    warn(DataWarning(f"The drawing's lines and areas are left out ({(~points).sum():,} of them)."))
    return frame[points]


def _openable(path: str, layer: Any, wanted: Any) -> Any:
    """What GDAL can open: it finds no shapefile in a zipped folder, and is strict with JSON."""
    file = Path(path)
    if not (is_present(file) and file.is_file()):
        return path
    if ending_of(file) in (".json", ".geojson"):
        with unpacking(file):
            content = mended(unpacked(file), wanted)
            if content != file.read_bytes().strip():
                return content
    if file.suffix.lower() in (".zip", ".kmz"):
        return f"/vsizip/{PurePosixPath(file.resolve().as_posix(), _inside_archive(file, layer))}"
    check_gdal_path(path)
    return path


def _inside_archive(path: Path, layer: Any) -> PurePosixPath:
    """The folder of the shapefiles in a zip archive, or its only file, or else its root."""
    with unpacking(path):
        members = [PurePosixPath(name) for name in members_of(path)]
    shapefiles = [member for member in members if member.suffix.lower() == ".shp"]
    if not shapefiles:
        members = [member for member in members if member.suffix.lower() == ".kml"] or members
        return members[0] if len(members) == 1 else PurePosixPath()
    if len({member.parent for member in shapefiles}) == 1:
        return shapefiles[0].parent
    names = [member.stem for member in shapefiles]
    if layer is None:
        raise InputError(
            f"The file {path} has several layers. Choose one with --layer: {', '.join(names)}."
        )
    return shapefiles[choose_name(names, layer, path)].parent


def _read_chosen(opened: Any, path: str, layer: Any, kind: str, wanted: Any) -> Any:
    import pyogrio

    held = dict(pyogrio.list_layers(opened).tolist())
    names = list(held)
    if not names:
        raise InputError(f"The file {path} has no vector layer.")
    if layer is not None:
        return _read_frame(opened, names[choose_name(names, layer, path)])
    if len(names) == 1:
        return _read_frame(opened, 0)
    counts = _fitting_layers(opened, held, kind)
    filled = [name for name, count in counts.items() if count]
    if len(filled) == 1:
        return _read_frame(opened, filled[0])
    if any(held[name] == "Unknown" for name in filled):
        frames = {name: _read_frame(opened, name) for name in filled}
        frames = {name: frames[name] for name in suitable(frames, kind, wanted)}
        if len(frames) == 1:
            return frames.popitem()[1]
        if wanted and Path(path).suffix.lower() in (".kml", ".kmz"):
            return merged(frames)
        counts = {name: counts[name] for name in frames}
    listed = ", ".join(f"{name} ({count:,} features)" for name, count in counts.items())
    way_out = "Choose one with --layer" if kind == "Point" else "Save one of them by itself"
    raise InputError(f"The file {path} has several layers. {way_out}: {listed}.")


def _fitting_layers(opened: Any, held: dict[str, Any], kind: str) -> dict[str, int]:
    """The counts of features in the layers that may hold this kind, or else lines, or else all."""
    import pyogrio

    for words in ((kind, "Unknown"), ("LineString",), ()):
        counts = {
            name: pyogrio.read_info(opened, layer=name, force_feature_count=True)["features"]
            for name, shapes in held.items()
            if not words or (shapes and any(word in shapes for word in words))
        }
        if any(counts.values()):
            break
    return counts
