"""Choosing the library that this processor can run, or numpy."""

from __future__ import annotations

import ctypes
import os
from functools import cache
from typing import NamedTuple

from geopatch.compiled import files
from geopatch.errors import InputError

_VARIABLE = "GEOPATCH_KERNELS"


class Kernels(NamedTuple):
    """The `name` of an instruction set and its `library`, or "numpy" and the `reason` for that."""

    name: str
    library: ctypes.CDLL | None = None
    reason: str = ""

    def __str__(self) -> str:
        return f"compiled for {self.name}" if self.library else f"numpy, as {self.reason}"


def chosen() -> Kernels:
    """The kernels that GEOPATCH_KERNELS names, or else the fastest that work here."""
    return _choose(os.environ.get(_VARIABLE, "").strip().lower())


def usable() -> list[str]:
    """The instruction sets that are built and that this processor has, the widest last."""
    return list(_libraries()[0])


@cache
def _choose(wanted: str) -> Kernels:
    if wanted == "numpy":
        return Kernels("numpy", reason=f"{_VARIABLE} asks for it")
    libraries, reason = _libraries()
    if wanted and wanted not in libraries:
        raise InputError(
            f"{_VARIABLE} is {wanted!r}, but the kernels that work here are "
            f"{', '.join(['numpy', *libraries])}. Set it to one of those, or unset it."
        )
    if not libraries:
        return Kernels("numpy", reason=reason)
    name = wanted or list(libraries)[-1]
    return Kernels(name, libraries[name])


@cache
def _libraries() -> tuple[dict[str, ctypes.CDLL], str]:
    """Those that can run, and why there are none if so."""
    platform = files.this_platform()
    if platform is None:
        return {}, "no library is built for this kind of machine"
    names = files.INSTRUCTION_SETS[platform[0]]
    paths = [files.FOLDER / files.library_name(name, platform[1]) for name in names]
    if not paths[0].exists():
        stale = any(files.FOLDER.glob(f"kernels-{names[0]}-*{paths[0].suffix}"))
        return {}, "the library is out of date" if stale else "the library was not built"
    try:
        count = 1 + ctypes.CDLL(str(paths[0])).wider_instruction_sets()
        return {name: ctypes.CDLL(str(path)) for name, path in zip(names, paths[:count])}, ""
    except OSError as error:
        return {}, f"the library cannot be loaded ({error})"
