"""The errors and warnings of geopatch.

Every message names the cause, the rows or field concerned, and the option that helps.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeopatchError(Exception):
    """The base of every error that geopatch raises on purpose."""


class InputError(GeopatchError, ValueError):
    """The data or the options are at fault. The command exits with status 2."""


class LimitError(InputError):
    """The request is larger than one of the stated limits."""


class OutputError(GeopatchError, OSError):
    """A result could not be written. Earlier files are as they were."""


class Cancelled(GeopatchError):
    """The user stopped the run."""


class GeopatchWarning(UserWarning):
    """The base of every warning that geopatch gives."""


class DataWarning(GeopatchWarning):
    """Rows were dropped or merged, or look suspect."""


class CrsWarning(GeopatchWarning):
    """The coordinate reference system is missing or was assumed."""


class FitWarning(GeopatchWarning):
    """The fitted model deserves a second look."""


_Listener = Callable[[GeopatchWarning], None]

# `warnings.catch_warnings` is global, and QGIS runs several jobs in one process at once.
_listeners: ContextVar[tuple[_Listener, ...]] = ContextVar("listeners", default=())
_diverted: ContextVar[bool] = ContextVar("diverted", default=False)


def warn(warning: GeopatchWarning) -> None:
    """Pass a warning to the listeners and, unless one of them diverts it, to Python."""
    for listener in _listeners.get():
        listener(warning)
    if not _diverted.get():
        warnings.warn(warning, stacklevel=3)


@contextmanager
def listening(listener: _Listener, *, divert: bool = False) -> Iterator[None]:
    """Call `listener` with each warning given inside the block, on this thread.

    With `divert`, the warnings reach neither Python nor the listeners of outer blocks.
    """
    listeners = _listeners.set((listener,) if divert else (*_listeners.get(), listener))
    diverted = _diverted.set(divert or _diverted.get())
    try:
        yield
    finally:
        _diverted.reset(diverted)
        _listeners.reset(listeners)


def explained(error: BaseException) -> str:
    """What to tell the user of an error, whether or not it was raised on purpose."""
    if isinstance(error, GeopatchError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Try fewer --threads, a smaller --patch-size or another --engine."
    return f"geopatch failed ({type(error).__name__}: {error}). --debug shows where."


def name_rows(rows: Iterable[int], most: int = 5) -> str:
    """Name a few rows for a message.

    >>> name_rows([7]), name_rows(range(1, 9), most=3)
    ('row 7', 'rows 1, 2, 3 and 5 more')
    """
    numbers = list(rows)
    named = ", ".join(str(number) for number in numbers[:most])
    rest = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
    return f"{'row' if len(numbers) == 1 else 'rows'} {named}{rest}"
