"""Holding BLAS to one thread, so that our threads do not fight its own.

Some libraries have one limit for the process (OpenBLAS with its own pool), and others one for each
thread (MKL, OpenMP). So every thread that computes takes the limit itself.
"""

from __future__ import annotations

import ctypes
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any

_lock = threading.Lock()
# Both by library and thread. The thread is None where the process has one limit.
_holders: Counter[tuple[int, int | None]] = Counter()
_originals: dict[tuple[int, int | None], int] = {}


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS on this thread. Where blocks overlap, the last to end restores the limit."""
    with _lock:
        limits = [
            (library, (index, None if shared else threading.get_ident()))
            for index, (library, shared) in enumerate(_libraries())
        ]
        for library, scope in limits:
            if not _holders[scope]:
                _originals[scope] = library.get_num_threads()
                _set_threads(library, 1)
            _holders[scope] += 1
    try:
        yield
    finally:
        with _lock:
            for library, scope in limits[::-1]:  # numpy and scipy may list the same library
                _holders[scope] -= 1
                if not _holders[scope]:
                    del _holders[scope]
                    _set_threads(library, _originals.pop(scope))


def _set_threads(library: Any, count: int) -> None:
    """From 3.8, threadpoolctl lets the first thread that sets OpenBLAS's limit lock others out."""
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)


@cache
def _libraries() -> list[tuple[Any, bool]]:
    """Each BLAS of numpy and scipy, and whether its limit is shared by all threads."""
    _load_blas_of_scipy()
    try:
        from threadpoolctl import ThreadpoolController

        found = ThreadpoolController().select(user_api="blas").lib_controllers
    except ImportError:
        found = list(_linked_openblas())
    return [(library, _is_shared(library)) for library in found if library.get_num_threads()]


def _load_blas_of_scipy() -> None:
    """It must be loaded to be found. Opening a module that links to it saves the import."""
    import scipy

    folder = Path(scipy.__file__).with_name("linalg")
    try:
        ctypes.CDLL(str(folder / f"cython_blas{EXTENSION_SUFFIXES[0]}"))
    except OSError:
        import scipy.linalg


def _is_shared(library: Any) -> bool:
    """Whether a limit that another thread sets shows on this one."""
    before = library.get_num_threads()
    other = threading.Thread(target=_set_threads, args=(library, 2 if before == 1 else 1))
    other.start()
    other.join()
    shared = library.get_num_threads() != before
    _set_threads(library, before)
    return bool(shared)


def _linked_openblas() -> Iterator[Any]:
    """Without threadpoolctl, as in an old QGIS. Windows does not look up symbols through links."""
    from numpy.linalg import _umath_linalg
    from scipy.linalg import cython_blas

    for module, prefix, suffix in product(
        (_umath_linalg, cython_blas), ("", "scipy_"), ("", "64_")
    ):
        linked = ctypes.CDLL(module.__file__)
        getter, setter = (
            getattr(linked, f"{prefix}openblas_{verb}_num_threads{suffix}", None)
            for verb in ("get", "set")
        )
        if getter and setter:
            yield SimpleNamespace(get_num_threads=getter, set_num_threads=setter)
