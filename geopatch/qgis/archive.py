"""The plugin as a ZIP that QGIS installs. Building it needs no QGIS."""

from __future__ import annotations

import ast
import re
import zipfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from geopatch.compiled.files import built_libraries, sources
from geopatch.errors import GeopatchError, InputError
from geopatch.version import __version__

_PACKAGE = Path(__file__).parents[1]
_LEFT_OUT = ("__main__.py", "cli", "cluster", "gis")  # they need libraries that QGIS lacks
_TEXT = (".py", ".svg")
_METADATA = {
    "name": "geopatch",
    "version": __version__,
    "qgisMinimumVersion": "3.22",
    "qgisMaximumVersion": "4.99",
    "description": "Kriged maps of mean and variance from point layers of any size",
    "about": (
        "Adds kriging to the Processing toolbox: maps, predictions at sites, cross-validation, "
        "conditional simulation and totals over polygons. The covariance is fitted for you, and "
        "large layers are solved in patches that are stitched along their seams. It runs on the "
        "numpy, scipy and GDAL that QGIS ships, with nothing to install through pip. On Linux, "
        "scipy may be a system package of its own, python3-scipy."
    ),
    "author": "The geopatch contributors",
    "tags": "kriging, interpolation, geostatistics, variogram, uncertainty, raster, processing",
    "icon": "qgis/icon.svg",
    "hasProcessingProvider": "yes",
    "experimental": "False",
    "deprecated": "False",
}


def write_archive(path: Path, contacts: Mapping[str, str], compiled: bool = False) -> None:
    """Write the ZIP, the same to the byte each time.

    `contacts` are more lines of metadata.txt. If `compiled`, it holds the compiled kernels too.
    """
    files = {
        "metadata.txt": _metadata_text(contacts).encode(),
        "LICENSE": _installed("geopatch-kriging", "LICENSE"),
        **_threadpoolctl(),
        **(_kernels() if compiled else {}),
    }
    for file in _PACKAGE.rglob("*"):
        name = file.relative_to(_PACKAGE)
        if file.suffix in _TEXT and name.parts[0] not in _LEFT_OUT:
            files[name.as_posix()] = file.read_bytes()
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in sorted(files.items()):
            entry = zipfile.ZipInfo(f"geopatch/{member}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)


def _metadata_text(contacts: Mapping[str, str]) -> str:
    for key, value in contacts.items():
        if not value.isprintable():
            raise InputError(f"--{key} must be one line of text.")
    # QGIS reads the file with configparser, for which a lone % is an error.
    lines = [f"{key}={text.replace('%', '%%')}" for key, text in {**_METADATA, **contacts}.items()]
    return "\n".join(["[general]", *lines, ""])


def _kernels() -> dict[str, bytes]:
    """The libraries, and the C source by which they are known to be up to date."""
    if not (libraries := built_libraries()):
        raise InputError(
            "This geopatch has no compiled kernels to bundle. Install it again, or leave out "
            "--compiled."
        )
    bundled = *libraries, *sources()
    return {file.relative_to(_PACKAGE).as_posix(): file.read_bytes() for file in bundled}


def _threadpoolctl() -> dict[str, bytes]:
    """The library and its licence, in a folder named for the oldest Python that it supports.

    Its command line runs text as code, which the plugin repository's scan does not allow.
    """
    source = _installed("threadpoolctl", "threadpoolctl.py").decode()
    lines = source.splitlines(keepends=True)
    for node in reversed(ast.parse(source).body):
        if ast.unparse(node).startswith(("def _main(", "if __name__ ==")):
            lines[node.lineno - 1 : node.end_lineno] = ["# geopatch omits the command line.\n"]
    oldest = re.search(r">=\s*(3\.\d+)", metadata.metadata("threadpoolctl")["Requires-Python"])
    folder = f"qgis/bundled/python{oldest[1] if oldest else '3.0'}"
    return {
        f"{folder}/threadpoolctl.py": "".join(lines).encode(),
        f"{folder}/LICENSE": _installed("threadpoolctl", "LICENSE"),
    }


def _installed(distribution: str, name: str) -> bytes:
    try:
        files = metadata.files(distribution) or []
        return next(file for file in files if file.name == name).read_binary()
    except (metadata.PackageNotFoundError, StopIteration, OSError) as error:
        raise GeopatchError(
            f"The plugin bundles {name} of {distribution}, which is not installed. "
            "Install geopatch again with pip."
        ) from error
