"""The runs of a batch: one for each value and group, from one reading and on one grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from geopatch.errors import DataWarning, InputError, LimitError, listening, name_rows, warn
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.declarations.common import Declaration
from geopatch.jobs.grid_plan import middle_slice
from geopatch.jobs.job import Job
from geopatch.jobs.read_once import ReadOnce, SharedTable
from geopatch.jobs.samples import Samples
from geopatch.jobs.source import Source, read_source
from geopatch.jobs.target import plan_target
from geopatch.jobs.values import check_options, read_values
from geopatch.model.places import find_places
from geopatch.model.screening import screen
from geopatch.tables.classes import classes_of

MOST_RUNS = 10_000


class Member(NamedTuple):
    """The value of one run, as it was typed, and its group under `--by`."""

    value: str
    group: str | None

    @property
    def label(self) -> str:
        """What messages call it."""
        return self.value if self.group is None else f"{self.value}, {self.group}"


class Runs:
    """Reads the points. `members` lists the runs, and `rows` is the size of the largest."""

    def __init__(
        self,
        declared: Declaration,
        job: Job,
        points: Any,
        values: Sequence[str],
        own: dict[str, Any],
    ) -> None:
        self._declared, self._own = declared, own
        self._job = job = replace(job, host=cast(Any, ReadOnce(job.host)), in_batch=True)
        check_options(job.settings)
        with job.step("reading"):
            source = read_source(job, points, values, own.get("group"))
            columns = replace(source.columns, table=SharedTable(source.columns.table))
            source = replace(source, columns=columns)
            self._source, self._codes, names = _grouped(source)
        self._groups = {name: code for code, name in enumerate(names)}
        self.members = [Member(value, group) for value in values for group in names]
        if len(self.members) > MOST_RUNS:
            raise LimitError(
                f"The batch has {len(self.members):,} runs; the limit is {MOST_RUNS:,}. "
                "Check that --by names a field of groups."
            )
        self.rows = int(np.bincount(self._codes.astype(np.intp)).max())
        if any(output.kind == "raster" for output in declared.outputs):
            self._job = replace(job, target=_common_grid(job, self._source, values))

    def run(self, member: Member) -> Any:
        """The job's result. Its record starts with what the reading warned of, and took."""
        shared = {"warnings": list(self._job.warnings), "timings": dict(self._job.timings)}
        job = replace(self._job, group=member.group, **shared)  # type: ignore[arg-type]
        source = self._source.take(self._codes == self._groups[member.group])
        return self._declared.function()(job, source, member.value, **self._own)


def _grouped(source: Source) -> tuple[Source, np.ndarray, Sequence[str | None]]:
    """The rows that have a group, the code of each, and the groups' names."""
    if "by" not in source.fields:
        return source, np.zeros(len(source.columns.rows)), [None]
    field = source.fields["by"]
    codes, names = classes_of(source.columns.labels(field, "--by"))
    if not names:
        raise InputError(f"The field {field!r} of --by is empty in every row.")
    if (blank := np.isnan(codes)).any():
        rows = name_rows(source.columns.rows[blank])
        warn(DataWarning(f"The field {field!r} of --by is empty in {rows}, which are in no run."))
    source = source.take(~blank)
    return replace(source, whole=source.columns), codes[~blank], names


def _common_grid(job: Job, source: Source, values: Sequence[str]) -> TargetGrid:
    """The grid for the rows that have any of the values."""
    measured, survey, error = np.zeros(len(source.columns.rows), dtype=bool), None, None
    with listening(lambda _: None, divert=True):  # each run gives its own warnings and errors
        for value in values:
            try:
                survey = read_values(job, source, value)
                measured |= ~np.isnan(survey.values)
            except InputError as failure:
                error = error or failure
        if survey is None:
            raise cast(InputError, error)
        flat = np.where(measured, 0.0, np.nan)
        survey = screen(replace(survey, values=flat, sides=None, errors=None))
    if source.whole is not None:  # forty visits to a well make the map no finer
        survey = survey.take(find_places(survey).first)
    samples = Samples(survey, source.found.crs, 0, {}, {}, source.found.dated)
    return plan_target(middle_slice(job, samples), samples)
