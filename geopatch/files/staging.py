"""Outputs that appear all together or not at all, and never in place of an input.

Files are written in a hidden folder beside their destination, and moved once all are complete.
They have their final names there, since some formats store the name. A kill can leave that
folder behind, but no half-written output.
"""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from geopatch.errors import GeopatchError, InputError, OutputError
from geopatch.files.datasets import files_behind, parts_of, sidecars_of
from geopatch.files.formats import further_grids
from geopatch.files.styles import has_own_style, style_is_free


def is_present(path: Any) -> bool:
    """Whether a file exists. Unlike `Path.exists`, it never raises for a name that cannot."""
    return os.access(path, os.F_OK)


def beside(output: Any, ending: str) -> Path:
    """The file in the folder of `output` that has its name with another ending."""
    return Path(output).parent / (Path(output).stem + ending)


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
        self._folders: dict[tuple[str, Path], Path] = {}
        self._overwrite = overwrite
        paths = (os.fspath(each) for each in inputs if isinstance(each, (str, os.PathLike)))
        self._sources = [file for path in paths for file in files_behind(path)]
        if len({os.path.realpath(output) for output in self.outputs}) < len(self.outputs):
            raise InputError("Two outputs have the same name. Give each its own.")
        named = {Path(output): flag for output, flag in (flags or {}).items()}
        for output in self.outputs:
            flag = named.get(output, "-o")
            _check_destination(output, self._sources, overwrite, flag)
            for companion in _companions(output):
                _check_destination(companion, self._sources, overwrite, flag)
            self._check_projection_file(output, flag)
            for sidecar in _sidecars(output):
                _check_destination(sidecar, self._sources, True, flag)

    def _check_projection_file(self, output: Path, flag: str) -> None:
        shapefile = output.with_suffix(".shp")
        shared = output.suffix.lower() == ".asc" and is_present(shapefile)
        if shared and shapefile not in self.outputs:
            raise InputError(
                f"The grid {output} would share its .prj with {shapefile.name}. "
                f"Choose another name with {flag}."
            )

    def path(self, output: Any) -> Path:
        """Where to write one of the outputs, inside `writing`."""
        output = Path(output)
        if output not in self.outputs:
            raise KeyError(f"{output} is not an output of this stage")
        return self._folder("partial", output.parent) / output.name

    def _folder(self, purpose: str, parent: Path) -> Path:
        if (purpose, parent) not in self._folders:
            # Not mkdtemp: on Windows, files made in its folders stay private after they are moved.
            folder = parent.absolute() / f".geopatch-{purpose}-{secrets.token_hex(6)}"
            self._folders[purpose, parent] = folder
            folder.mkdir()
        return self._folders[purpose, parent]

    @contextmanager
    def writing(self) -> Iterator[Stage]:
        """Move what the block wrote into place if it ends well, and else throw it away."""
        try:
            yield self
            self._commit()
        except OSError as error:
            if isinstance(error, GeopatchError):
                raise
            names = ", ".join(map(str, self.outputs))
            raise OutputError(
                f"Could not write {names}: {error.strerror or error}. Earlier files are as they "
                "were. Check the free space, and close programs that hold the file open."
            ) from error
        finally:
            while self._folders:
                shutil.rmtree(self._folders.popitem()[1], ignore_errors=True)

    def _commit(self) -> None:
        new = dict(self._ready(written, target) for written, target in self._without_taken_styles())
        old = [path for out in self.outputs for path in (*_companions(out), *_sidecars(out))]
        stale = [path for path in old if is_present(path) and _followed(path) not in new]
        done: list[tuple[Path, Path]] = []
        try:
            # The stale go first: where case is ignored, one may be a new file's other spelling.
            for target in (*stale, *new):
                earlier = self._folder("earlier", target.parent) / f"{len(done)}{target.suffix}"
                if target.exists():
                    _keep(target, earlier)
                done.append((target, earlier))
                if target in new:
                    new[target].replace(target)
                else:
                    target.unlink(missing_ok=True)
        except BaseException:
            for target, earlier in reversed(done):
                with suppress(OSError):
                    earlier.replace(target) if os.path.lexists(earlier) else target.unlink()
            raise

    def _without_taken_styles(self) -> list[tuple[Path, Path]]:
        pairs = self._written()
        styled = [(written, target) for written, target in pairs if has_own_style(written)]
        taken = {file.with_suffix(".qml") for file, target in styled if not style_is_free(target)}
        return [(written, target) for written, target in pairs if written not in taken]

    def _written(self) -> list[tuple[Path, Path]]:
        """Each staged file and its destination. A format may bring more files than were named."""
        pairs = []
        for (_, parent), folder in self._folders.items():
            # GDAL writes o.shp when it is asked for o.SHP.
            asked = {out.with_suffix(out.suffix.lower()): out for out in self.outputs}
            asked.update({output: output for output in self.outputs})
            for written in sorted(folder.iterdir()):
                pairs.append((written, asked.get(parent / written.name, parent / written.name)))
        return pairs

    def _ready(self, written: Path, target: Path) -> tuple[Path, Path]:
        """The file to replace, behind any link, and its successor on the same disk."""
        describes = target.name.endswith((".aux.xml", ".qml")) and target not in self.outputs
        _check_destination(target, self._sources, self._overwrite or describes, "-o")
        if target.is_symlink():
            target = _followed(target)
            written = Path(
                shutil.move(written, self._folder("linked", target.parent) / target.name)
            )
        with written.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            _copy_permissions(target, written)
        return target, written


def _followed(path: Path) -> Path:
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _companions(output: Path) -> list[Path]:
    """The other files of the old output."""
    grids = further_grids(output)
    parts = [*parts_of(output)[1:], *grids]
    if output.suffix.lower() == ".asc":
        parts += [grid.with_suffix(".prj") for grid in (output, *grids)]
    return list(filter(is_present, parts))


def _sidecars(output: Path) -> list[Path]:
    """What describes the old files, and would misdescribe the new. A user's own style stays."""
    files = {output, _followed(output), *further_grids(output)}
    styles = [file.with_suffix(".qml") for file in files if has_own_style(file)]
    return [*styles, *filter(is_present, {each for file in files for each in sidecars_of(file)})]


def _copy_permissions(old: Path, new: Path) -> None:
    """Copy the group, the owner and the mode, as far as this user and this disk allow."""
    status = old.stat()
    for owner in (-1, status.st_uid) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(new, owner, status.st_gid)
    with suppress(OSError):
        shutil.copymode(old, new)


def _keep(target: Path, earlier: Path) -> None:
    """Hold on to an old output for a rollback, if possible without its name ever being absent."""
    try:
        os.link(target, earlier)
    except OSError:
        target.replace(earlier)


def _check_destination(output: Path, sources: list[Path], overwrite: bool, flag: str) -> None:
    try:
        for folder in (output.parent, _followed(output).parent):
            if not folder.is_dir():
                raise InputError(
                    f"The folder {folder} does not exist. Create it, or change {flag}."
                )
            if not os.access(folder, os.W_OK):
                raise InputError(f"The folder {folder} is read-only. Choose another with {flag}.")
        if output.is_dir():
            raise InputError(f"The output {output} is a folder. Give a file name with {flag}.")
        exists = output.exists()
    except OSError as error:
        raise InputError(f"The output {output} cannot be used: {error.strerror}.") from error
    if exists and any(is_present(source) and output.samefile(source) for source in sources):
        raise InputError(f"The output {output} is also an input. Choose another name with {flag}.")
    if exists and not output.is_file():
        raise InputError(
            f"The output {output} is not an ordinary file. Choose another with {flag}."
        )
    if exists and not overwrite:
        raise InputError(f"The output {output} exists. Add --overwrite to replace it.")
