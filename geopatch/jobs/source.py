"""The points as they were read: once, however many values and groups are mapped from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Flags
from geopatch.errors import InputError
from geopatch.jobs.job import Job
from geopatch.jobs.settings import Settings
from geopatch.model.fitted import Model
from geopatch.model.model_file import load_model
from geopatch.options import TRACK_WORDS, flag_of, named
from geopatch.tables.columns import Columns
from geopatch.tables.conditions import matching, readings_of
from geopatch.tables.locations import Locations, locate, settle_crs
from geopatch.tables.selection import Selection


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
    for value in values:
        if not isinstance(value, str):
            raise InputError(f"--value must be the name of a field, as text, not {value!r:.40}.")
    host, settings, reading = job.host, job.settings, job.settings.reading
    job.runner.report("Reading", 0.0)
    declared = None if reading.crs is None else host.parse_crs(reading.crs)
    stored = None if settings.model.model is None else load_model(settings.model.model)
    fields, where = _named_fields(settings, stored, group), list(map(str, settings.several.where))
    given = (*settings.model.covariate, *settings.several.factor, *settings.several.secondary)
    wanted = [*values, *reading.axes, *(name for name, file in map(named, given) if file is None)]
    wanted += [*fields.values(), *(each.field for text in where for each in readings_of(text))]
    table = host.read_table(points, reading, list(dict.fromkeys(wanted)))
    columns = Columns(table, reading.decimal, reading.missing)
    if not len(columns.rows):
        raise InputError("The input has no rows. Check the file, and --layer.")
    if table.tracks is not None and settings.model.tracks is None:
        fields.setdefault("tracks", table.tracks)
    for value in values:
        columns.name(value, "--value")
    fields = _own_names(fields, columns, settings)
    found = settle_crs(locate(columns, reading.axes, declared), declared, host)
    return Source(columns, found, fields, stored).take(matching(columns, where))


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
