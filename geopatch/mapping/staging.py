"""Outputs that appear all together or not at all, and never in place of an input.

Files are written under other names in a hidden folder beside their destination, and renamed
once all are complete. A kill can leave that folder behind, but no half-written output.
"""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from geopatch.errors import GeopatchError, InputError, OutputError

_PARTIAL = "partial-"
# Statistics, overviews and indexes that a GIS left beside the old file would misdescribe the new.
_STALE_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")


def is_present(path: Any) -> bool:
    """Whether a file exists. Unlike `Path.exists`, it never raises for a name that cannot."""
    return os.access(path, os.F_OK)


def map_files(output: Any) -> list[Path]:
    """The raster, the seam overlay and the record of a map."""
    raster = Path(output)
    return [raster, *(raster.parent / (raster.stem + end) for end in (".seams.gpkg", ".json"))]


class Stage:
    """The outputs of one run. Make it before the work starts, so that a refusal is quick.

    `flags` has the option that gave each output, if it was not -o.
    """

    def __init__(
        self,
        outputs: Iterable[Any],
        inputs: Iterable[Any],
        overwrite: bool,
        flags: Mapping[Any, str] | None = None,
    ) -> None:
        self.outputs = [Path(output) for output in outputs]
        self._folders: dict[Path, Path] = {}
        self._overwrite = overwrite
        paths = (os.fspath(each) for each in inputs if isinstance(each, (str, os.PathLike)))
        self._sources = [file for path in paths for file in _files_behind(path)]
        if len({os.path.realpath(output) for output in self.outputs}) < len(self.outputs):
            raise InputError("Two outputs have the same name. Give each its own.")
        named = {Path(output): flag for output, flag in (flags or {}).items()}
        for output in self.outputs:
            for part in _parts(output):
                _check_destination(part, self._sources, overwrite, named.get(output, "-o"))

    def path(self, output: Any) -> Path:
        """Where to write one of the outputs, inside `writing`."""
        output = Path(output)
        if output not in self.outputs:
            raise KeyError(f"{output} is not an output of this stage")
        if output.parent not in self._folders:
            folder = tempfile.mkdtemp(prefix=".geopatch-", dir=output.parent)
            self._folders[output.parent] = Path(folder)
        return self._folders[output.parent] / (_PARTIAL + output.name)

    @contextmanager
    def writing(self) -> Iterator[Stage]:
        """Move what the block wrote into place if it ends well, and else throw it away."""
        try:
            yield self
            self._commit()
        except OSError as error:
            if isinstance(error, GeopatchError):
                raise
            raise OutputError(
                f"Could not write {self.outputs[0]}: {error.strerror or error}. Earlier files are "
                "as they were. Check the free space, and close programs that hold the file open."
            ) from error
        finally:
            while self._folders:
                shutil.rmtree(self._folders.popitem()[1], ignore_errors=True)

    def _commit(self) -> None:
        moves: dict[Path, Path | None] = {}
        for output in self.outputs:
            stale = [output.with_name(output.name + ending) for ending in _STALE_ENDINGS]
            moves.update({path: None for path in stale + _parts(output)[1:] if is_present(path)})
        for parent, folder in self._folders.items():
            for written in sorted(folder.iterdir()):
                # A format may bring files of its own, as MapInfo's .tab brings a .dat.
                target = parent / written.name.removeprefix(_PARTIAL)
                _check_destination(target, self._sources, self._overwrite, "-o")
                with written.open("rb+") as file:
                    os.fsync(file.fileno())
                moves[target] = written
        done: list[tuple[Path, Path]] = []
        try:
            for target, new in moves.items():
                earlier = self._folders[target.parent] / f"earlier-{len(done)}"
                if target.exists():
                    _keep(target, earlier)
                done.append((target, earlier))
                if new:
                    new.replace(target)
                else:
                    target.unlink()
        except BaseException:
            for target, earlier in done:
                with suppress(OSError):
                    earlier.replace(target) if earlier.exists() else target.unlink()
            raise


def _keep(target: Path, earlier: Path) -> None:
    """Hold on to an old output for a rollback, if possible without its name ever being absent."""
    try:
        os.link(target, earlier)
    except OSError:
        target.replace(earlier)


def _parts(path: Path) -> list[Path]:
    endings = _SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
    return [path, *(path.with_suffix(ending) for ending in endings)]


def _files_behind(source: str) -> list[Path]:
    """The files of an input, which may be a folder, or a name such as NETCDF:"air.nc":ozone."""
    pieces = [source, *re.split(r'"|(?<!\b\w):|/vsi\w+/|(?<=\.zip)[/!]', source)]
    paths = [Path(piece) for piece in pieces if piece]
    folders = [path for path in paths if is_present(path) and path.is_dir()]
    paths += [file for folder in folders for file in folder.glob("*.[sS][hH][pP]")]
    return [part for path in paths for part in _parts(path)]


def _check_destination(output: Path, sources: list[Path], overwrite: bool, flag: str) -> None:
    try:
        if not output.parent.is_dir():
            raise InputError(
                f"The folder {output.parent} does not exist. Create it, or change {flag}."
            )
        if output.is_dir():
            raise InputError(f"The output {output} is a folder. Give a file name with {flag}.")
        exists = output.exists()
    except OSError as error:
        raise InputError(f"The output {output} cannot be used: {error.strerror}.") from error
    if not os.access(output.parent, os.W_OK):
        raise InputError(f"The folder {output.parent} is read-only. Choose another with {flag}.")
    if exists and any(is_present(source) and output.samefile(source) for source in sources):
        raise InputError(f"The output {output} is also an input. Choose another name with {flag}.")
    if exists and not output.is_file():
        raise InputError(
            f"The output {output} is not an ordinary file. Choose another with {flag}."
        )
    if exists and not overwrite:
        raise InputError(f"The output {output} exists. Add --overwrite to replace it.")
