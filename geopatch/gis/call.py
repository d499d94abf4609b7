"""One call of a job from Python or the command line: its options, its cluster and its outputs."""

from __future__ import annotations

import os
import weakref
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from geopatch.batches import BatchRun
from geopatch.errors import GeopatchWarning, InputError, listening
from geopatch.files.listing import parts_in
from geopatch.gis.host import Libraries, new_job
from geopatch.jobs.batch_names import filled, safe_names
from geopatch.jobs.declarations.common import Declaration
from geopatch.jobs.products import Result
from geopatch.jobs.settings import RunOptions
from geopatch.outputs import Outputs
from geopatch.report.commands import python_call
from geopatch.running import Progress
from geopatch.scheduler import connect, disconnect, start_cluster

Found = TypeVar("Found", bound=Result)


class Call:
    """Everything is checked when it is made. The job's function then runs in its `with` block.

    `keywords` are the options, the outputs and `overwrite`. With a list of values, or with `by`,
    it `is_batch`, and has no `outputs` of its own. A `scheduler` or a cluster is left when the
    block fails, at `close`, or with the last reference to the job.
    """

    def __init__(
        self,
        declared: Declaration,
        points: Any,
        value: Any,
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
        others, said = [*settings.sources(), *own.sources()], list[GeopatchWarning]()
        with listening(said.append):
            parts = parts_in(points, settings.reading.layer, others)
        sources = [*(parts or [points]), *others]
        files = [each for each in sources if isinstance(each, (str, os.PathLike))]
        self._points, self._asked, self._settings = points, asked, settings
        self._outputs_for = partial(
            Outputs, declared, inputs=files, overwrite=overwrite, host=Libraries()
        )
        listed = isinstance(value, Iterable) and not isinstance(value, (str, bytes))
        self._values = list(value) if listed else [value]
        self.is_batch = listed or settings.several.by is not None
        if not self._values:
            raise InputError("--value is an empty list. Name a field.")
        if not self.is_batch:
            names = {"value": safe_names([str(value)])[str(value)]}
            self.outputs = self._outputs_for(
                {name: _filled(path, names) for name, path in asked.items()}
            )
        self.inputs = tuple(Path(each).absolute() for each in files)  # the folder may change
        self.command = python_call(points, value, settings, declared.name, own)
        opened = _client_for(settings.running) if client is None else None
        self.job = new_job(settings, progress, opened or client, asked)
        self.job = replace(self.job, parts=parts, warnings=said)
        self.close = weakref.finalize(self.job, disconnect, opened) if opened else lambda: None
        self._for_workers = self._parts_for_workers()

    def _parts_for_workers(self) -> tuple[Path, ...]:
        """The files that the workers read. Those of a scheduler need not see a single file."""
        job, points, parts = self.job, self._points, self.job.parts
        if job.settings.running.local_cluster and isinstance(points, (str, os.PathLike)):
            parts = parts or ((Path(points),) if os.path.isfile(points) else ())  # noqa: PTH113
        if not parts or job.runner.client is None:
            return ()
        from geopatch.cluster.jobs import suits_workers

        with self:
            return parts if suits_workers(self._declared.name, job, self.is_batch) else ()

    def run(self) -> Any:
        """The result of a call that is no batch, before anything is written."""
        job, value = self.job, self._values[0]
        if self._for_workers:
            from geopatch.cluster.jobs import run_on_workers

            job = replace(job, parts=self._for_workers)
            if result := run_on_workers(self._declared.name, job, value, self.own):
                return result
        return self._declared.function()(self.job, self._points, value, **self.own)

    def __enter__(self) -> Call:
        return self

    def __exit__(self, failure: Any, *_: Any) -> None:
        if failure:
            self.close()

    def batch(self) -> BatchRun:
        """The runs of a call that `is_batch`."""
        values = [each for rank, each in enumerate(self._values) if each not in self._values[:rank]]
        job = self._declared, self.job, self._points, values, self.own
        return BatchRun(*job, self._asked, self._outputs_for)

    def of(self, value: str) -> Call:
        """The same call, as it would be written for one of its values."""
        one = copy(self)
        given = self._settings, self._declared.name, self.own_options
        one.command = python_call(self._points, value, *given)
        return one

    def outputs_for(self, overwrite: bool, **asked: Any) -> Outputs:
        """Outputs that are asked for after the call."""
        return Outputs(self._declared, asked, self.inputs, overwrite, self.job.host)

    def write(self, result: Found, outputs: Outputs | None = None) -> Found:
        """Write the outputs, by default those of the call, and return the result."""
        with (outputs or self.outputs).writing(result, lambda: self.command):
            return result


def _client_for(running: RunOptions) -> Any:
    if running.local_cluster:
        return start_cluster(running.threads, running.worker_memory)
    return connect(running.scheduler)


def _filled(path: Any, parts: Mapping[str, str]) -> Any:
    named = isinstance(path, (str, os.PathLike)) and "{value}" in str(path)
    return filled(path, parts) if named else path
