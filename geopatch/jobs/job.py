"""One run: its options, its front end, and what happened on the way."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from geopatch.errors import GeopatchWarning, listening
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.host import Host
from geopatch.jobs.settings import Settings
from geopatch.running import Runner


@dataclass(frozen=True)
class Job:
    """The first argument of every job. It gathers the warnings and timings of the record.

    `asked` names the outputs that are wanted, so that one without a meaning is refused at once. A
    run `in_batch` shares the `target` of the others, if they are maps, and may be of one `group`.
    If the points are a folder or a pattern, `parts` has their files.
    """

    host: Host
    settings: Settings = field(default_factory=Settings)
    runner: Runner = field(default_factory=Runner)
    warnings: list[GeopatchWarning] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)
    asked: frozenset[str] = frozenset()
    in_batch: bool = False
    group: str | None = None
    target: TargetGrid | None = None
    parts: tuple[Path, ...] = ()

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Time a step and keep its warnings. Steps do not nest."""
        start = time.perf_counter()
        with listening(self.warnings.append):
            yield
        self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start
