"""Inputs that the runs of a batch share, from several threads."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from typing import Any

from geopatch.jobs.host import Host
from geopatch.tables.table import Cells, Table

_READERS = ("read_table", "read_shapes", "read_lines", "read_fields", "open_raster")


class ReadOnce:
    """Stands for a `Host`, and keeps what that has read."""

    def __init__(self, host: Host) -> None:
        self._host, self._lock = host, threading.Lock()
        self._kept: dict[tuple[Any, ...], tuple[Any, Any]] = {}

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self._host, name)

        def read(source: Any, *arguments: Any) -> Any:
            which = source if isinstance(source, (str, os.PathLike)) else id(source)
            with self._lock:
                if (key := (name, which, repr(arguments))) not in self._kept:
                    self._kept[key] = method(source, *arguments), source  # so that its id stays
                return self._kept[key][0]

        return read if name in _READERS else method


class SharedTable(Table):
    """A table whose columns are each read once, and by one thread at a time."""

    def __init__(self, whole: Table) -> None:
        vars(self).update(vars(whole))
        self._whole, self._lock, self.cells = whole, threading.Lock(), {}

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        with self._lock:
            if index not in self.cells:
                self.cells[index] = self._whole.column(index)
            return self.cells[index]
