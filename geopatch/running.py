"""Threads, progress and cancellation.

Only threads are used: inside QGIS a new process opens another QGIS. BLAS is held to one thread
meanwhile, so that the pools do not fight and rounding does not depend on the thread count.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from geopatch.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, float], None]
"""Told the stage and the share of it that is done. It may raise `Cancelled` to stop the run."""

_worker = threading.local()


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Runner:
    """Where work runs and who hears of it. `client` is a dask.distributed client."""

    threads: int | None = None
    progress: Progress | None = None
    client: Any = None

    def report(self, stage: str | None, done: float) -> None:
        """Tell the listener how far a stage has come, and give it the chance to cancel."""
        if stage and self.progress and not _on_worker():
            self.progress(stage, done)

    def within(self, stage: str, start: float, stop: float) -> Runner:
        """A runner whose stages all count as the given stretch of one stage."""

        def progress(_: str, done: float) -> None:
            self.report(stage, start + done * (stop - start))

        return Runner(self.threads, progress, self.client)

    def stream(
        self, task: Callable[[Item], Result], items: Sequence[Item], stage: str | None = None
    ) -> Generator[Result, None, None]:
        """Yield `task(item)` in order, working only a few items ahead so that memory is bounded.

        A call made from inside a task runs on that task's thread.
        """
        threads = min(self.threads or available_cores(), len(items))
        self.report(stage, 0.0)
        _keep_freed_memory()
        with single_threaded_blas():
            serial = threads <= 1 or _on_worker()
            results = (task(item) for item in items) if serial else _pooled(task, items, threads)
            with closing(results):  # or a cancelled pool would work on
                for count, result in enumerate(results, start=1):
                    self.report(stage, count / len(items))
                    yield result

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], stage: str | None = None
    ) -> list[Result]:
        """The list of `task(item)`, in order."""
        return list(self.stream(task, items, stage))


@cache
def _keep_freed_memory() -> None:
    """Free one large block, after which glibc reuses smaller ones and does not map them anew."""
    import numpy as np

    np.empty(30 * 2**20, dtype=np.uint8)


def _on_worker() -> bool:
    return getattr(_worker, "active", False)


def _pooled(
    task: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Generator[Result, None, None]:
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "active", True))
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(task, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (scipy's BLAS must be loaded to be found)

    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()


class _BlasLimit:
    """A process-wide limit, counted so that overlapping jobs restore the pool only once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limiter: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            self._holders += 1
            if self._holders == 1 and _blas_controller():
                self._limiter = _blas_controller().limit(limits=1, user_api="blas")
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0 and self._limiter:
                    self._limiter.restore_original_limits()


single_threaded_blas = _BlasLimit()


def connect(address: str | None) -> Any:
    """A client of the Dask scheduler at this address, or None without one."""
    if address is None:
        return None
    try:
        from distributed import Client

        return Client(address, timeout=10, set_as_default=False)
    except ImportError as error:
        raise InputError("--scheduler needs dask.distributed: install the `dask` extra.") from error
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Check --scheduler.") from error
