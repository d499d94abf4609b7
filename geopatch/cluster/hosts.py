"""A front end whose rasters can travel to the workers."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from geopatch.arrays import Floats
from geopatch.files.staging import is_present
from geopatch.geometry.grid import Raster, Window
from geopatch.jobs.host import Host


class TravellingHost:
    """Stands for a `Host`. Relative names of rasters start from `folder` in every process."""

    def __init__(self, host: Host, folder: Path) -> None:
        self._host, self._folder = host, folder

    def __reduce__(self) -> tuple[Any, ...]:
        return TravellingHost, (self._host, self._folder)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._host, name)

    def open_raster(self, source: Any) -> Raster:
        """A raster that is opened again wherever it is read."""
        if isinstance(source, (str, os.PathLike)) and is_present(self._folder / source):
            source = self._folder / source
        reader = _Reader(self._host, source)
        return replace(reader.raster, read=reader)


@dataclass(eq=False)
class _Reader:
    host: Host
    source: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _Reader, (self.host, self.source)

    @cached_property
    def raster(self) -> Raster:
        return self.host.open_raster(self.source)

    def __call__(self, window: Window) -> Floats:
        return self.raster.read(window)
