"""The points as they were read: once, however many values and groups are mapped from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Flags
from geopatch.errors import InputError
from geopatch.geometry.crs import Crs
from geopatch.jobs.job import Job
from geopatch.jobs.parts import read_parts
from geopatch.jobs.settings import Settings
from geopatch.model.fitted import Model
from geopatch.model.model_file import load_model
from geopatch.options import TRACK_WORDS, flag_of, named
from geopatch.tables.columns import Columns
from geopatch.tables.conditions import matching, readings_of
from geopatch.tables.locations import Locations, locate, settle_crs
from geopatch.tables.selection import Selection
from geopatch.tables.table import Table


@dataclass(frozen=True)
class Source:
    """The rows that `--where` keeps, their places, and the model of `--model`.

    `fields` has the table's own name for each option that names a field. If the rows are one
    group of a batch, `whole` has those of all the groups.
    """

    columns: Columns
    found: Locations
    fields: dict[str, str]
    stored: Model | None
    whole: Columns | None = None

    def take(self, chosen: Flags) -> Source:
        """Some of the points."""
        if chosen.all():
            return self
        table = Selection(self.columns.table, np.flatnonzero(chosen))
        found = replace(self.found, coordinates=self.found.coordinates[chosen])
        return replace(self, columns=replace(self.columns, table=table), found=found)


def read_source(job: Job, points: Any, values: Sequence[str], group: str | None = None) -> Source:
    """Read and place the points. `group` is the field that validation keeps together."""
    request = Request.of(job, values, group)
    job.runner.report("Reading", 0.0)
    if job.parts:
        table = read_parts(job, request.wanted)
    else:
        table = job.host.read_table(points, job.settings.reading, request.wanted)
    source = request.placed(job, table)
    return source.take(matching(source.columns, request.where))


@dataclass(frozen=True)
class Request:
    """What a job asks of its points, which is known before they are read."""

    values: Sequence[str]
    declared: Crs | None
    stored: Model | None
    fields: dict[str, str]
    where: list[str]
    wanted: list[str]

    @classmethod
    def of(cls, job: Job, values: Sequence[str], group: str | None = None) -> Request:
        """Check the names, and read `--crs` and `--model`."""
        for value in values:
            if not isinstance(value, str):
                raise InputError(
                    f"--value must be the name of a field, as text, not {value!r:.40}."
                )
        settings, reading = job.settings, job.settings.reading
        declared = None if reading.crs is None else job.host.parse_crs(reading.crs)
        stored = None if settings.model.model is None else load_model(settings.model.model)
        fields, several = _named_fields(settings, stored, group), settings.several
        where = list(map(str, several.where))
        given = map(named, (*settings.model.covariate, *several.factor, *several.secondary))
        wanted = [*values, *reading.axes, *(name for name, file in given if file is None)]
        wanted += [*fields.values(), *(each.field for text in where for each in readings_of(text))]
        return cls(values, declared, stored, fields, where, list(dict.fromkeys(wanted)))

    def placed(self, job: Job, table: Table) -> Source:
        """All the rows of a table, with their places."""
        settings, reading, fields = job.settings, job.settings.reading, dict(self.fields)
        columns = Columns(table, reading.decimal, reading.missing)
        if not len(columns.rows):
            raise InputError("The input has no rows. Check the file, and --layer.")
        if table.tracks is not None and settings.model.tracks is None:
            fields.setdefault("tracks", table.tracks)
        for value in self.values:
            columns.name(value, "--value")
        fields = _own_names(fields, columns, settings)
        found = settle_crs(locate(columns, reading.axes, self.declared), self.declared, job.host)
        return Source(columns, found, fields, self.stored)


def _named_fields(settings: Settings, stored: Model | None, group: str | None) -> dict[str, str]:
    """The fields that options or the model file name, by the option's name."""
    tracks = settings.model.tracks
    tracks = stored.tracks if stored and tracks is None else tracks
    fields = {
        "error_field": settings.model.error_field,
        "censored": settings.survey.censored,
        "tracks": None if tracks in TRACK_WORDS else tracks,
        "group": group,
        "by": settings.several.by,
    }
    return {option: str(name) for option, name in fields.items() if name is not None}


def _own_names(fields: dict[str, str], columns: Columns, settings: Settings) -> dict[str, str]:
    if "tracks" in fields and settings.model.tracks is None and not columns.has(fields["tracks"]):
        raise InputError(
            f"The model names its tracks by the field {fields['tracks']!r}, which the points "
            "lack. Give --tracks with another field, or with auto or none."
        )
    for option, name in fields.items():
        if option != "error_field" and not columns.has(name):
            raise InputError(
                f"There is no field {name!r} for {flag_of(option)}. "
                f"The fields are: {', '.join(columns.table.names)[:500]}."
            )
    return {option: columns.name(name, flag_of(option)) for option, name in fields.items()}
