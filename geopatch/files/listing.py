"""Which files of a folder or a pattern are the parts of one survey."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geopatch.errors import DataWarning, InputError, warn
from geopatch.files.datasets import parts_of
from geopatch.files.staging import is_present

_PACKED = (".gz", ".bz2", ".xz")
_POINT_FORMATS = re.compile(
    r"\.((geo)?parquet|la[sz]|[ctp]sv|xyz|shp|gpkg|gdb|sqlite|geojson[ls]?|fgb|gml|km[lz]|gpx|tab"
    r"|mif|dxf|xls[xm]?|ods|nc4?|zip|arrow|feather)$"
)
_SIDE_FILE = re.compile(
    r"^([._~]|readme|licen[cs]e|thumbs\.db|desktop\.ini)|(~|-wal|-shm|-journal|\.seams\.gpkg)$"
    r"|\.(prj|qpj|cpg|qix|sb[nx]|shx|csvt|xml|xsd|gfs|qml|qmd|qg[sz]|sld|lyr|lax|crc|md5|sha\d+"
    r"|tiff?|tfw|ovr|asc|grd|vrt|png|jpe?g|svg|pdf|html?|md|docx?|log|py|sh|bak|tmp|lock)$"
)
_OWN_JSON = re.compile(rb'\s*\{\s*"format(_version": \d+,\s*"value|": "geopatch model)"')
_POINT_SHAPES = (1, 8, 11, 18, 21, 28)  # a shapefile's codes


def parts_in(points: Any, layer: Any = None, others: Iterable[Any] = ()) -> tuple[Path, ...]:
    """The parts in a folder or a pattern, in order. One file or one data set has none.

    `others` are the run's other inputs, which may lie among the parts.
    """
    if not isinstance(points, (str, os.PathLike)):
        return ()
    text, path = os.fspath(points), Path(points)
    if is_present(path):
        if not path.is_dir() or _is_one_data_set(path, layer):
            return ()
        found = _in_folder(path)
    elif re.search(r"[*?[]", text) and not text.startswith("/vsi") and ":" not in text[2:]:
        matched = map(Path, glob.glob(os.path.expanduser(text), recursive=True))  # noqa: PTH111, PTH207
        found = [file for each in matched for file in _files_of(each) if not _is_beside(file)]
    else:
        return ()
    taken = {os.path.realpath(each) for each in others if isinstance(each, (str, os.PathLike))}
    parts = _likeliest([each for each in set(found) if os.path.realpath(each) not in taken], text)
    if not parts:
        raise InputError(f"There is no file of points in {text}. Check the folder or the pattern.")
    return tuple(sorted(parts, key=_in_natural_order))


def _is_one_data_set(folder: Path, layer: Any) -> bool:
    """To GDAL, a folder of shapefiles or tables is also a data set, whose layers they are."""
    if folder.suffix.lower() == ".gdb" or is_present(folder / "gdb"):
        return True
    layers = (each for each in _listed(folder) if each.suffix.lower() in (".shp", ".tab", ".csv"))
    return layer is not None and str(layer).lower() in {each.stem.lower() for each in layers}


def _listed(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be read: {error.strerror}.") from error


def _files_of(path: Path) -> list[Path]:
    is_folder = path.is_dir() and not _is_one_data_set(path, None) and not _is_beside(path)
    return _in_folder(path) if is_folder else [path]


def _in_folder(folder: Path) -> list[Path]:
    """Its files, and those of its partitions (KEY=VALUE). Without any, those of its folders."""
    entries = [each for each in _listed(folder) if not _is_beside(each)]
    inner = {each for each in entries if each.is_dir() and not _is_one_data_set(each, None)}
    found = [each for each in entries if each not in inner]
    has_own = any(map(_has_point_format, found))
    for each in sorted(inner):
        if "=" in each.name or _has_point_format(each) or not has_own:
            found += _in_folder(each)
        elif any(map(_has_point_format, _listed(each))):
            _warn_of_left_out([each], str(folder))
    return found


def _is_beside(path: Path) -> bool:
    """Whether it is a hidden file, a side file, or what an earlier run wrote."""
    if _SIDE_FILE.search(path.name.lower()):
        return True
    return path.suffix.lower() == ".json" and bool(_OWN_JSON.match(_head(path)))


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(100)
    except OSError:  # its reader will say why
        return b""


def _has_point_format(path: Path) -> bool:
    name = path.stem if path.suffix.lower() in _PACKED else path.name
    return bool(_POINT_FORMATS.search(name.lower()))


def _likeliest(files: list[Path], points: str) -> list[Path]:
    """Endings such as .txt count only where no file has the ending of a format of points."""
    owned = {side for each in files for side in parts_of(each)[1:] if side != each}
    files = [each for each in files if each not in owned]
    parts = [each for each in files if _has_point_format(each)] or files
    shapes = {each: _head(each)[32:33] for each in parts if each.suffix.lower() == ".shp"}
    outlines = {each for each, code in shapes.items() if code and code[0] not in _POINT_SHAPES}
    if len(outlines) < len(parts):
        parts = [each for each in parts if each not in outlines]
    if left_out := set(files) - set(parts):
        _warn_of_left_out(sorted(left_out), points)
    return parts


def _warn_of_left_out(files: list[Path], points: str) -> None:
    more = f" and {len(files) - 3:,} more" * (len(files) > 3)
    warn(
        DataWarning(
            f"Not read as parts of {points}: {', '.join(each.name for each in files[:3])}{more}. "
            "To choose the parts yourself, give a pattern in quotes, such as 'tiles/**/*.txt'."
        )
    )


def _in_natural_order(path: Path) -> list[Any]:
    """Part 2 comes before part 10."""
    pieces = re.split(r"([0-9]+)", path.as_posix())
    return [[int(each) if rank % 2 else each for rank, each in enumerate(pieces)], str(path)]
