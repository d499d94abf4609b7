"""Reading the parts of a survey, so that each message leads to its part."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from geopatch.errors import GeopatchWarning, InputError, listening, warn
from geopatch.jobs.job import Job
from geopatch.tables.joined import JoinedTable, Schema, check_alike
from geopatch.tables.part_rows import short_names
from geopatch.tables.table import Table

NO_ROWS = "None of the parts has a row. Check the files, and --layer."


def read_parts(job: Job, wanted: Sequence[str]) -> Table:
    """The table of all the job's parts."""
    names = short_names(job.parts)
    said: list[GeopatchWarning] = []
    tables = {}
    for done, (name, path) in enumerate(zip(names, job.parts)):
        job.runner.report("Reading", done / len(names))
        with listening(said.append, divert=True):
            if (table := read_part(job, path, name, wanted)) is not None:
                tables[name] = table
    warn_once_each(said, "in other parts")
    if not tables:
        raise InputError(NO_ROWS)
    schemas = {name: Schema.of(table) for name, table in tables.items()}
    check_alike(schemas, job.settings.reading.crs is not None)
    return JoinedTable(tables)


def read_part(job: Job, source: Any, name: str, wanted: Sequence[str]) -> Table | None:
    """The table of one part, or None if it has no rows, as the tiles at a survey's rim may."""
    said: list[GeopatchWarning] = []
    try:
        with naming(name), listening(said.append, divert=True):
            table = job.host.read_table(source, job.settings.reading, wanted)
    except InputError as error:
        if "has no rows below its header" in str(error):
            return None
        raise
    for each in said:
        warn(type(each)(_in_part(each, name)))
    return table if len(table.rows) else None


@contextmanager
def naming(part: str) -> Iterator[None]:
    """Name the part in any refusal."""
    try:
        yield
    except InputError as error:
        raise type(error)(_in_part(error, part)) from error
    except OSError as error:
        raise InputError(f"The part {part} cannot be read: {error.strerror or error}.") from error


def _in_part(message: Exception, part: str) -> str:
    return str(message) if part in str(message) else f"{message} This is in the part {part}."


def warn_once_each(warnings: Iterable[GeopatchWarning], where: str) -> None:
    """Give the first warning of each kind, and count those that differ from it in details."""
    kinds: dict[str, dict[str, GeopatchWarning]] = {}
    for each in warnings:
        opening = re.split(r"[\d(:]|\brows?\b|\. ", str(each))[0]
        kinds.setdefault(opening or str(each)[-40:], {}).setdefault(str(each), each)
    for first, *others in (list(each.values()) for each in kinds.values()):
        more = f" There are {len(others):,} more such warnings {where}." * bool(others)
        warn(type(first)(f"{first}{more.replace('are 1 more such warnings', 'is one more')}"))
