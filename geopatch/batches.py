"""A batch, for every front end: its runs, their files, and what became of each."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from geopatch.errors import Cancelled, GeopatchWarning, explained, listening, warn
from geopatch.jobs.batch import Member, Runs
from geopatch.jobs.batch_names import check_pattern, filled, safe_names
from geopatch.jobs.declarations.common import Declaration
from geopatch.jobs.job import Job
from geopatch.jobs.summary import summary_table
from geopatch.outputs import Outputs
from geopatch.running import available_cores

_ROWS_AT_ONCE = 1_000_000  # in all the runs that are under way
_SAFE_IN_THREADS = (".tif", ".tiff", ".json", ".gpkg", ".csv")
_one_writer = threading.Lock()  # HDF5 and matplotlib keep state for the whole process


@dataclass
class Outcome:
    """A run's row of the summary and its warnings. It has its `error`, or what was `kept` of it."""

    member: Member
    row: dict[str, Any]
    warnings: list[GeopatchWarning] = field(default_factory=list)
    error: Exception | None = None
    kept: Any = None


class BatchRun:
    """Make it before the work starts: it reads the points, and checks every output's name.

    `asked` has the pattern of each output by name, and `outputs` the files of each run.
    """

    def __init__(
        self,
        declared: Declaration,
        job: Job,
        points: Any,
        values: Sequence[str],
        own: dict[str, Any],
        asked: Mapping[str, Any],
        outputs_for: Callable[[Mapping[str, Any]], Outputs],
    ) -> None:
        self.job, self.rows = job, list[dict[str, Any]]()
        patterns = {name: path for name, path in asked.items() if name != "summary"}
        for output in (each for each in declared.outputs if patterns.get(each.name) is not None):
            by = job.settings.several.by is not None
            check_pattern(output.flag, patterns[output.name], len(values) > 1, by)
        self._summary = outputs_for({name: asked[name] for name in asked.keys() & {"summary"}})
        self.runs = Runs(declared, job, points, values, own)
        self._values = safe_names(values)
        self._groups = safe_names(member.group or "" for member in self.runs.members)
        self.outputs = {
            member: outputs_for({name: self._path(each, member) for name, each in patterns.items()})
            for member in self.runs.members
        }

    def named(self, pattern: Any, member: Member) -> str:
        """A pattern, filled in for one run."""
        parts = {"value": self._values[member.value], "by": self._groups[member.group or ""]}
        return filled(pattern, parts)

    def _path(self, pattern: Any, member: Member) -> str | None:
        """The file of one run. A folder that is named after the run is made."""
        if pattern is None:
            return None
        path = self.named(pattern, member)
        if Path(path).parent != Path(pattern).parent:
            with suppress(OSError):  # for which the output is then refused
                Path(path).parent.mkdir(parents=True, exist_ok=True)
        return path

    def outcomes(
        self, finish: Callable[[Member, Any], Any], *, in_turn: bool = False
    ) -> Iterator[Outcome]:
        """Run each member and `finish` its result, which writes it. One that fails stops no other.

        A run keeps two threads only partly busy, so small ones each take a thread, unless they
        must go `in_turn`. Only what `finish` returns is kept, so memory does not grow.
        """
        runner, members = self.job.runner, self.runs.members
        lanes = runner.threads or available_cores()
        crowded = lanes > len(members) or lanes * self.runs.rows > _ROWS_AT_ONCE
        if in_turn or crowded or runner.client is not None:
            runner = replace(runner, threads=1)
        for outcome in runner.stream(
            lambda member: self._attempt(member, finish), members, "Batch"
        ):
            self.rows.append(outcome.row)
            for warning in outcome.warnings:
                warn(type(warning)(f"{outcome.member.label}: {warning}"))
            yield outcome

    def _attempt(self, member: Member, finish: Callable[[Member, Any], Any]) -> Outcome:
        outcome = Outcome(member, {"value": member.value, "by": member.group, "status": "done"})
        started, files = time.perf_counter(), list(self.outputs[member].files.values())
        try:
            with listening(outcome.warnings.append, divert=True):
                result = self.runs.run(member)
                with _writer_for(files):
                    outcome.kept = finish(member, result)
                outcome.row |= result.summary_row()
        except Cancelled:
            raise
        except Exception as error:
            outcome.error = error.with_traceback(None)  # whose frames hold the run's arrays
            outcome.row |= {"status": "failed", "message": explained(error)}
        else:
            outcome.row |= {"output": str(files[0]) if files else None}
        outcome.row |= {"warnings": len(outcome.warnings), "seconds": time.perf_counter() - started}
        return outcome

    def products(self) -> dict[str, Callable[[], Any]]:
        """The one output that belongs to the whole batch."""
        return {"summary": lambda: summary_table(self.rows)}

    def expect(self, names: Collection[str]) -> None:
        """See `Result`."""

    def write_summary(self) -> list[Any]:
        """Write the table, if it was asked for, and return its file."""
        with self._summary.writing(self, str):
            return list(self._summary.files.values())


def _writer_for(files: Sequence[Any]) -> AbstractContextManager[Any]:
    safe = all(Path(each).suffix.lower() in _SAFE_IN_THREADS for each in files)
    return nullcontext() if safe else _one_writer
