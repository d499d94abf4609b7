"""Threads, progress and cancellation.

Only threads are used: inside QGIS a new process opens another QGIS. BLAS is held to one thread
meanwhile, so that the pools do not fight and rounding does not depend on the thread count.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from geopatch.blas import single_threaded_blas
from geopatch.errors import Cancelled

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

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, (self.threads, self.progress)  # a connection cannot be pickled

    def report(self, stage: str | None, done: float) -> None:
        """Tell the listener how far a stage has come, and give it the chance to cancel."""
        stop_if_abandoned()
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
        return self.pipe(task, items, len(items), stage)

    def pipe(
        self,
        task: Callable[[Item], Result],
        items: Iterable[Item],
        total: int,
        stage: str | None = None,
        ahead: int = 2,
    ) -> Generator[Result, None, None]:
        """The same for `total` items that are made as they are needed, `ahead` for each thread."""
        threads = min(self.threads or available_cores(), total)
        self.report(stage, 0.0)
        _keep_freed_memory()
        with single_threaded_blas():
            if threads <= 1 or _on_worker():
                results = (task(item) for item in items)
            else:
                results = _pooled(task, items, threads, ahead)
            with closing(results):  # or a cancelled pool would work on
                for count, result in enumerate(results, start=1):
                    self.report(stage, count / total)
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
    return hasattr(_worker, "abandoned")


def stop_if_abandoned() -> None:
    """End a long task, once nobody wants its result."""
    if _on_worker() and _worker.abandoned.is_set():
        raise Cancelled


def _pooled(
    task: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int
) -> Generator[Result, None, None]:
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "abandoned", abandoned))
    limited = single_threaded_blas()(task)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(limited, item))
            if len(pending) > ahead * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
