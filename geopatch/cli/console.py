"""What the user sees on standard error: progress bars, warnings and the summary."""

from __future__ import annotations

import sys
import time
from collections.abc import Collection
from typing import Any

import click

from geopatch.errors import GeopatchWarning


class Console:
    """Bars are drawn on a terminal only, so that logs stay clean and scripts start faster."""

    def __init__(self, quiet: bool) -> None:
        self._quiet, self._start = quiet, time.perf_counter()
        self._bars: Any = None
        self._stage: str | None = None
        self._task: Any = None
        self._warned: set[str] = set()

    def progress(self, stage: str, done: float) -> None:
        """Show how far a stage has come."""
        if self._quiet or not sys.stderr.isatty():
            return
        if self._bars is None:
            import rich.console
            import rich.progress

            self._bars = rich.progress.Progress(
                console=rich.console.Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._bars.add_task(stage, total=1.0)
            self._bars.start()
        if stage != self._stage:
            self._stage = stage
            self._bars.reset(self._task, description=stage)
        self._bars.update(self._task, completed=done)

    def clear(self) -> None:
        """Take the bar away."""
        if self._bars is not None:
            self._bars.stop()
            self._bars = None

    def warn(self, warning: GeopatchWarning) -> None:
        """Show a warning, once."""
        if str(warning) not in self._warned:
            self._warned.add(str(warning))
            self.clear()
            click.echo(f"{click.style('Warning:', fg='yellow')} {warning}", err=True)

    def fail(self, message: str) -> None:
        """Show an error."""
        self.clear()
        click.echo(f"{click.style('Error:', fg='red')} {message}", err=True)

    def say(self, *lines: str) -> None:
        """Show lines of the summary."""
        self.clear()
        if lines and not self._quiet:
            click.echo("\n".join(lines), err=True)

    def say_written(self, files: Collection[Any]) -> None:
        """Name the files that the run wrote, and its time."""
        if files:
            seconds = time.perf_counter() - self._start
            self.say(f"Wrote {', '.join(map(str, files))} in {seconds:.1f} s")
