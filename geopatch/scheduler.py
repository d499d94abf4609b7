"""Talking to a Dask scheduler: connecting, running tasks, and noticing that they cannot end."""

from __future__ import annotations

import logging
import threading
import time
import weakref
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import contextmanager
from typing import Any

from geopatch.errors import GeopatchError, InputError
from geopatch.running import Runner, available_cores, stop_if_abandoned
from geopatch.version import __version__

_LOOK_EVERY, _GLANCE_EVERY = 0.5, 0.02  # seconds
_LEAST_MEMORY = 10**9
# A terminal sends it to the workers too, which would print tracebacks. The client ends them.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
_started: weakref.WeakSet[Any] = weakref.WeakSet()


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


def start_cluster(workers: int | None, memory: Any) -> Any:
    """A client of new processes on this machine, which spill to disk and end at `disconnect`."""
    try:
        from dask.utils import parse_bytes
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise InputError(
            "--local-cluster needs dask.distributed: install the `dask` extra."
        ) from error
    try:
        limit: Any = "auto" if memory is None else parse_bytes(memory)
    except (ValueError, AttributeError, IndexError):
        limit = 0
    if limit != "auto" and limit < _LEAST_MEMORY:
        raise InputError(
            f"--worker-memory must be a size of at least 1GiB, such as 4GiB, not {memory!r}."
        )
    cluster = LocalCluster(
        n_workers=workers or available_cores(),
        threads_per_worker=1,
        memory_limit=limit,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",  # Dask still serves its health there
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        preload=[_IGNORE_CTRL_C],
    )
    client = Client(cluster, set_as_default=False)
    _started.add(client)
    return client


def with_client(build: Callable[[Any], Any], client: Any, address: str | None) -> Any:
    """`build(client)`. Without a client, one for the `address` lasts as long as the result."""
    if client is not None or address is None:
        return build(client)
    client = connect(address)
    try:
        result = build(client)
    except BaseException:
        disconnect(client)
        raise
    weakref.finalize(result, disconnect, client)
    return result


def disconnect(client: Any) -> None:
    """Close a client. One that is trying to reach a lost scheduler would log a traceback."""
    if client.asynchronous:  # the garbage collector has struck on the client's own thread
        threading.Thread(target=disconnect, args=(client,)).start()
        return
    log, lost = logging.getLogger("distributed.client"), client.status != "running"

    def worth_logging(record: logging.LogRecord) -> bool:
        return not lost

    log.addFilter(worth_logging)
    cluster = client.cluster if client in _started else None
    try:
        client.close()
    finally:
        if cluster is not None:
            cluster.close()
        log.removeFilter(worth_logging)


class Scheduler:
    """Runs tasks through a client, on workers that have this version of geopatch.

    It waits for a worker as long as Dask does for a connection, so that one can start or restart.
    """

    def __init__(self, client: Any) -> None:
        import dask

        self._client, self._address = client, getattr(client.scheduler, "address", "its address")
        self._patience = dask.utils.parse_timedelta(
            dask.config.get("distributed.comm.timeouts.connect")
        )
        self._checked: set[str] = set()
        with self._explaining():
            _check_version("scheduler", self._address, client.run_on_scheduler(_version_probe()))
            self._has_workers()

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Any:
        """The future of a task."""
        with self._explaining():
            return self._client.submit(task, *arguments, pure=False)

    def gather(self, futures: Sequence[Any], tick: Callable[[], None] = lambda: None) -> list[Any]:
        """The results. `tick` is called after each and while waiting, and may cancel the run."""
        results = []
        with self._explaining():
            for future in futures:
                results.append(self._result(future, tick))
                tick()
            self._has_workers()  # one that has just joined may have done some of the work
        return results

    def share(self, item: Any) -> Any:
        """The future of something that many tasks need. Unlike scattered data, it is never lost."""
        return self.submit(_itself, item)

    def partitions(self, frame: Any) -> list[Any]:
        """Start to compute a Dask data frame, and return the future of each partition."""
        from distributed import futures_of

        with self._explaining():
            return sorted(futures_of(self._client.persist(frame)), key=lambda each: each.key[1])

    def wait(self, futures: Sequence[Any], runner: Runner, stage: str) -> None:
        """Wait for some tasks, whose results stay on the workers."""
        with self._explaining():
            for rank in self._ended(dict(enumerate(futures)), runner, stage):
                if futures[rank].status in ("error", "cancelled"):
                    futures[rank].result()

    def as_they_end(
        self, futures: list[Any], runner: Runner, stage: str, parts: Sequence[str] = ()
    ) -> Generator[tuple[int, Any], None, None]:
        """The index and the result of each task, one at a time. `parts` names what each reads.

        The list is emptied, so that a result is freed once it is here, and the tasks that are left
        are cancelled if the run stops.
        """
        pending = dict(enumerate(futures))
        futures.clear()
        try:
            for rank in self._ended(pending, runner, stage):
                with self._explaining(f"the part {parts[rank]}" if parts else "one task"):
                    result = self._result(pending[rank], lambda: None)
                yield rank, result
        finally:
            for future in pending.values():
                future.release()

    def _ended(self, pending: dict[int, Any], runner: Runner, stage: str) -> Iterator[int]:
        """The key of each task as it ends, which is then taken out of `pending`."""
        total = len(pending)

        def any_ends(seconds: float) -> bool:
            deadline = time.monotonic() + seconds
            while not any(each.done() for each in pending.values()):
                if time.monotonic() > deadline:
                    return False
                time.sleep(_GLANCE_EVERY)
            return True

        def tick() -> None:
            runner.report(stage, 1 - len(pending) / total)

        while pending:
            tick()
            with self._explaining():
                self._until(any_ends, tick)
                self._has_workers()
            for rank in [rank for rank, each in pending.items() if each.done()]:
                yield rank
                del pending[rank]
                tick()

    def _result(self, future: Any, tick: Callable[[], None]) -> Any:
        """`future.result(timeout)` would not do: it starts a slow transfer again each time."""
        import asyncio  # late, as it is slow to load

        async def fetch() -> Any:
            return await self._client.gather(future, asynchronous=True)

        fetching = asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)
        try:
            self._until(lambda seconds: bool(wait([fetching], seconds).done), tick)
            return fetching.result()
        finally:
            fetching.cancel()

    def _until(self, ends_within: Callable[[float], bool], tick: Callable[[], None]) -> None:
        staffed = time.monotonic()
        while not ends_within(_LOOK_EVERY):
            stop_if_abandoned()
            tick()
            if self._has_workers():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > self._patience:
                raise InputError(
                    f"The Dask scheduler at {self._address} has had no workers for "
                    f"{self._patience:g} s. Start one with `dask worker {self._address}`, "
                    "or leave out --scheduler."
                )

    def _has_workers(self) -> bool:
        """Whether there are any. New ones must have our version."""
        if self._client.status != "running":
            raise ConnectionError(self._client.status)
        workers = self._client.nthreads(callback_timeout=self._patience)
        if new := sorted(workers.keys() - self._checked):
            versions = self._client.run(_version_probe(), workers=new, on_error="ignore")
            for worker, version in versions.items():
                _check_version("worker", worker, version)
            self._checked.update(versions)
        return bool(workers)

    @contextmanager
    def _explaining(self, task: str = "one task") -> Iterator[None]:
        """Turn the failures of the cluster into messages. Those of a task pass as they are."""
        import asyncio

        from distributed import KilledWorker, TimeoutError

        try:
            yield
        except GeopatchError:
            raise
        except KilledWorker as error:
            self._has_workers()
            raise GeopatchError(
                f"Dask workers died again and again on {task}. Read their logs, and give them "
                "more memory or use a smaller --patch-size."
            ) from error
        except (Exception, asyncio.CancelledError) as error:
            silent = isinstance(
                error, (OSError, TimeoutError, CancelledError, asyncio.CancelledError)
            )
            if silent or self._client.status != "running":
                raise GeopatchError(
                    f"The connection to the Dask scheduler at {self._address} was lost or closed. "
                    "Check that it runs and start again, or leave out --scheduler."
                ) from error
            self._has_workers()
            raise


def _itself(item: Any) -> Any:
    return item


def _version_probe() -> Callable[[], str | None]:
    """A nested function travels by value, so it also runs where geopatch is missing."""

    def version() -> str | None:
        try:
            return str(__import__("geopatch").__version__)
        except ImportError:
            return None

    return version


def _check_version(role: str, address: str, version: str | None) -> None:
    if version != __version__:
        found = f"geopatch {version}" if version else "no geopatch"
        raise InputError(
            f"The Dask {role} at {address} has {found}, and this is geopatch {__version__}. "
            "Install the same version on every machine of the cluster, and restart it."
        )
