"""What every command does round its job: show warnings, heed signals, and set the exit status."""

from __future__ import annotations

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from geopatch.cli.console import Console
from geopatch.errors import Cancelled, InputError, explained, listening

_STOP_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def running(quiet: bool, debug: bool) -> Iterator[Console]:
    """Run a command's body. An error becomes a message and an exit status."""
    console = Console(quiet)
    try:
        with _stop_on_terminate(), listening(console.warn, divert=True):
            yield console
    except (Exception, KeyboardInterrupt) as error:
        console.clear()
        if debug:
            traceback.print_exc()
        console.fail(_explain(error))
        raise click.exceptions.Exit(2 if isinstance(error, InputError) else 1) from error
    console.clear()


def _explain(error: BaseException) -> str:
    return "Stopped. Earlier files are as they were." if _interrupted(error) else explained(error)


def _interrupted(error: BaseException | None) -> bool:
    """Ctrl-C may strike inside a library's lock, which then fails in its turn."""
    stopped = isinstance(error, (KeyboardInterrupt, Cancelled))
    return stopped or (error is not None and _interrupted(error.__context__))


@contextmanager
def _stop_on_terminate() -> Iterator[None]:
    """Treat a polite kill or a closed terminal as Ctrl-C, so that half-written files go."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    # nohup asks for a signal to be ignored.
    heeded = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]

    def stop(*_: Any) -> None:
        if hasattr(signal, "SIGHUP"):  # a terminal and its shell each send one
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
        raise KeyboardInterrupt

    earlier = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
