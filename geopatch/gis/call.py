"""One call of a job from Python or the command line: its options, its cluster and its outputs."""

from __future__ import annotations

import os
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from geopatch.gis.host import Libraries, new_job
from geopatch.jobs.declarations.common import Declaration
from geopatch.jobs.products import Result
from geopatch.outputs import Outputs
from geopatch.report.commands import python_call
from geopatch.running import Progress
from geopatch.scheduler import connect, disconnect

Found = TypeVar("Found", bound=Result)


class Call:
    """Everything is checked when it is made. The job's function then runs in its `with` block.

    `keywords` are the options, the outputs and `overwrite`. A connection to a `scheduler` ends
    when the block fails, at `close`, or with the last reference to the job.
    """

    def __init__(
        self,
        declared: Declaration,
        points: Any,
        value: str,
        keywords: Mapping[str, Any],
        client: Any = None,
        progress: Progress | None = None,
    ) -> None:
        options = dict(keywords)
        overwrite = options.pop("overwrite", False)
        named = {each.name: options.pop(each.name, None) for each in declared.asked_outputs}
        asked = {name: path for name, path in named.items() if path is not None}
        settings, own = declared.settings(options)
        self._declared, self.own, self.own_options = declared, vars(own), own
        sources = [points, *settings.sources(), *own.sources()]
        files = [each for each in sources if isinstance(each, (str, os.PathLike))]
        self.outputs = Outputs(declared, asked, files, overwrite, Libraries())
        self.inputs = tuple(Path(each).absolute() for each in files)  # the folder may change
        self.command = python_call(points, value, settings, declared.name, own)
        opened = connect(settings.running.scheduler) if client is None else None
        self.job = new_job(settings, progress, opened or client, asked)
        self.close = weakref.finalize(self.job, disconnect, opened) if opened else lambda: None

    def __enter__(self) -> Call:
        return self

    def __exit__(self, failure: Any, *_: Any) -> None:
        if failure:
            self.close()

    def outputs_for(self, overwrite: bool, **asked: Any) -> Outputs:
        """Outputs that are asked for after the call."""
        return Outputs(self._declared, asked, self.inputs, overwrite, self.job.host)

    def write(self, result: Found, outputs: Outputs | None = None) -> Found:
        """Write the outputs, by default those of the call, and return the result."""
        with (outputs or self.outputs).writing(result, lambda: self.command):
            return result
