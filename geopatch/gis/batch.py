"""What the Python functions return for several values or groups."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from geopatch.errors import DataWarning, warn
from geopatch.gis.call import Call
from geopatch.gis.writers import features_frame
from geopatch.jobs.batch import Member
from geopatch.jobs.declarations import JOBS
from geopatch.jobs.summary import summary_lines, summary_table
from geopatch.running import Progress

if TYPE_CHECKING:
    from pandas import DataFrame

Wrap = Callable[[Call, Any], Any]
"""Makes what a function returns of its job's result."""


def run(
    name: str,
    wrap: Wrap,
    points: Any,
    value: Any,
    options: dict[str, Any],
    client: Any,
    progress: Progress | None,
) -> Any:
    """Run a job once or, for a list of values or with `by`, as a `Batch`."""
    with Call(JOBS[name], points, value, options, client, progress) as call:
        if call.is_batch:
            return Batch(call, wrap, by_value=not isinstance(value, str))
        return wrap(call, call.write(call.run()))


class Batch(Mapping[Any, Any]):
    """A read-only dictionary of results, made by `krige` and the rest for several values or `by`.

    A key is a value, a group's name as text, or a (value, group) pair if there are both. A result
    is what the function returns for one run. Runs that fail give a warning, and are in `failures`.

    If the call writes files, results are not kept, so that memory does not grow with their number.
    Each is then computed again when it is asked for.

    >>> import geopatch, pandas
    >>> wells = pandas.DataFrame({"x": [0, 90, 40, 10], "y": [0, 10, 50, 80], "v": [1, 2, 4, 3]})
    >>> known = {"crs": "EPSG:32633", "kernel": "exponential(sill=1, range=50)"}
    >>> maps = geopatch.krige(wells.assign(w=2 * wells.v), ["v", "w"], resolution=10, **known)
    >>> list(maps), maps["v"].bounds == maps["w"].bounds
    (['v', 'w'], True)
    """

    def __init__(self, call: Call, wrap: Wrap, by_value: bool) -> None:
        self._call, self._wrap, self._run = call, wrap, call.batch()
        self._done: dict[Any, tuple[Member, Any]] = {}
        self._failures: dict[Any, Exception] = {}
        for outcome in self._run.outcomes(self._finish):
            member = outcome.member
            key = member.value if member.group is None else member[:] if by_value else member.group
            if outcome.error is None:
                self._done[key] = member, outcome.kept
            else:
                self._failures[key] = outcome.error
                warn(DataWarning(f"The run of {member.label} failed: {outcome.row['message']}"))
        self._run.write_summary()
        if not self._done:
            raise next(iter(self._failures.values()))

    def _finish(self, member: Member, result: Any) -> Any:
        call, outputs = self._call.of(member.value), self._run.outputs[member]
        call.write(result, outputs)
        return None if outputs.files else self._wrap(call, result)

    def __getitem__(self, key: Any) -> Any:
        """The result of the run with this `key`.

        >>> maps["w"].bands
        ['mean', 'variance']
        """
        member, kept = self._done[key]
        if kept is None:
            return self._wrap(self._call.of(member.value), self._run.runs.run(member))
        return kept

    def __contains__(self, key: Any) -> bool:
        return key in self._done

    def __iter__(self) -> Iterator[Any]:
        return iter(self._done)

    def __len__(self) -> int:
        return len(self._done)

    def __repr__(self) -> str:
        return "\n".join(summary_lines(self._run.rows))

    @property
    def summary(self) -> DataFrame:
        """A DataFrame with a row for each run: its status, points, scores, kernel and output."""
        return features_frame(summary_table(self._run.rows))

    @property
    def failures(self) -> dict[Any, Exception]:
        """The error of each run that failed, by its key."""
        return dict(self._failures)
