"""Talking to a Dask scheduler: connecting, running tasks, and noticing that they cannot end."""

from __future__ import annotations

import logging
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import contextmanager
from typing import Any

from geopatch.errors import GeopatchError, InputError
from geopatch.running import stop_if_abandoned
from geopatch.version import __version__

_LOOK_EVERY = 0.5  # seconds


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
        threading.Thread(target=client.close).start()
        return
    log, lost = logging.getLogger("distributed.client"), client.status != "running"

    def worth_logging(record: logging.LogRecord) -> bool:
        return not lost

    log.addFilter(worth_logging)
    try:
        client.close()
    finally:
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

    def _result(self, future: Any, tick: Callable[[], None]) -> Any:
        """`future.result(timeout)` would not do: it starts a slow transfer again each time."""
        import asyncio  # late, as it is slow to load

        async def fetch() -> Any:
            return await self._client.gather(future, asynchronous=True)

        fetching = asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)
        staffed = time.monotonic()
        try:
            while not wait([fetching], _LOOK_EVERY).done:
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
            return fetching.result()
        finally:
            fetching.cancel()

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
    def _explaining(self) -> Iterator[None]:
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
                "Dask workers died again and again on one task. Read their logs, and give them "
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
