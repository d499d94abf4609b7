"""From a layer to the screened samples: the first step of every job."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, FitWarning, InputError, warn
from geopatch.geometry.crs import Crs, transform_between
from geopatch.jobs.covariates import RasterCovariate
from geopatch.jobs.edge import read_edge
from geopatch.jobs.ground import with_ground
from geopatch.jobs.job import Job
from geopatch.jobs.rasters import open_raster
from geopatch.jobs.settings import Settings
from geopatch.model.fitted import Model
from geopatch.model.model_file import load_model
from geopatch.model.screening import screen
from geopatch.model.survey import Survey
from geopatch.options import TRACK_WORDS, flag_of
from geopatch.tables.columns import Columns
from geopatch.tables.dates import compact_days, to_days
from geopatch.tables.drawings import without_labels
from geopatch.tables.locations import Locations, locate, settle_crs
from geopatch.tables.missing import codes_of, undeclared_nodata
from geopatch.tables.names import find_name, same_name
from geopatch.tables.numerals import to_numbers
from geopatch.tables.totals import without_totals


@dataclass(frozen=True)
class Samples:
    """The usable samples, their CRS, the count of the others, and the covariates' rasters.

    `columns` has the file's own names of the columns that were used, and `dated` names the
    coordinates that were written as dates. `units` is the unit of the value, if it is known.
    """

    survey: Survey
    crs: Crs | None
    dropped: int
    rasters: dict[str, RasterCovariate]
    columns: dict[str, Any]
    dated: tuple[str, ...] = ()
    units: str | None = None

    @property
    def length_unit(self) -> str:
        """The unit of ranges and distances, as it is written after a number."""
        if self.crs is None:
            return "units"
        return "m" if self.crs.geographic else self.crs.symbol

    @property
    def range_unit(self) -> str | None:
        """The name of that unit, if it is known."""
        return None if self.crs is None else "metre" if self.crs.geographic else self.crs.unit

    def rasters_at(self, sites: Floats) -> dict[str, Floats]:
        """The covariates that are rasters, at sites in the samples' CRS."""
        return {name: raster.at(sites) for name, raster in self.rasters.items()}

    def check_dates(self, axis: int, days: Floats, flag: str) -> None:
        """Refuse dates on an axis that has none, since they would lie far off and map flat."""
        name, sampled = self.survey.axis_names[axis], self.survey.coordinates[:, axis]
        among = (days >= sampled.min()) & (days <= sampled.max())
        if name not in self.dated and not among.any():
            raise InputError(
                f"In {flag}, {name!r} is a date, but among the points it is a number such as "
                f"{sampled[0]:.15g}. Write both as dates, such as 2021-04-28, or both as numbers."
            )

    def plane_levels(self, slices: tuple[Any, ...]) -> tuple[float, ...]:
        """The third and later coordinates of a map, from `--slice`.

        A map can be made only if those are fixed and each covariate is known everywhere.
        """
        names = self.survey.axis_names
        if len(names) < 2:
            raise InputError("A map needs two coordinates. Name both with --coords X,Y.")
        for name in self.survey.covariates.keys() - self.rasters.keys():
            raise InputError(
                f"The covariate {name!r} is a column, so it is not known between the points. "
                f"Give --covariate {name}=RASTER, or use `geopatch predict` at sites that have it."
            )
        levels = dict(_level(str(text), self) for text in slices)
        if len(levels) < len(slices):
            raise InputError("--slice fixes a coordinate twice. Make one map for each level.")
        for index, name in enumerate(names[2:]):
            if index not in levels:
                raise InputError(f"A map is flat, so {name!r} must be fixed: --slice {name}=VALUE.")
            _warn_if_outside(name, levels[index], self.survey.coordinates[:, 2 + index])
        return tuple(levels[index] for index in sorted(levels))


def read_samples(job: Job, points: Any, value: str, group: str | None = None) -> Samples:
    """Read, place and screen the samples. `group` is the field that gives `Survey.groups`."""
    if not isinstance(value, str):
        raise InputError(f"--value must be the name of a field, as text, not {value!r:.40}.")
    host, settings, reading = job.host, job.settings, job.settings.reading
    with job.step("reading"):
        job.runner.report("Reading", 0.0)
        declared = None if reading.crs is None else host.parse_crs(reading.crs)
        stored = None if settings.model.model is None else load_model(settings.model.model)
        fields = _named_fields(settings, stored, group)
        predictors = [name for name, path in settings.covariates().items() if not path]
        wanted = [value, *reading.axes, *predictors, *fields.values()]
        table = host.read_table(points, reading, list(dict.fromkeys(wanted)))
        columns = Columns(table, reading.decimal, reading.missing)
        if not len(columns.rows):
            raise InputError("The input has no rows. Check the file, and --layer.")
        if table.tracks is not None and settings.model.tracks is None:
            fields.setdefault("tracks", table.tracks)
        value, fields = columns.name(value, "--value"), _own_names(fields, columns, settings)
        values, sides = columns.results(value, fields.get("censored"))
        values = without_labels(table, value, values)
        found = settle_crs(locate(columns, reading.axes, declared), declared, host)
        rasters, known, own_names = _covariates(job, columns, found, stored)
        errors, tracks = fields.get("error_field"), fields.get("tracks")
        survey = Survey(
            coordinates=found.coordinates,
            values=without_totals(table, found.coordinates, values),
            geographic=bool(found.crs and found.crs.geographic),
            covariates=known,
            errors=None if errors is None else columns.numbers(errors, "--error-field"),
            rows=columns.rows,
            value_name=value,
            axis_names=found.names,
            sides=sides if sides.any() else None,
            track_labels=None if tracks is None else columns.labels(tracks, "--tracks"),
            groups=None if group is None else columns.labels(fields["group"], "--group"),
        )
        survey = screen(survey, settings.survey.valid_range, settings.survey.detection_limit)
        survey = with_ground(job, survey, found.crs, stored)
        if settings.survey.edge is not None:
            survey = replace(survey, edge=read_edge(job, survey, found.crs, rasters))
        job.runner.report("Reading", 1.0)
    used = {
        "value": value,
        "coords": list(found.names) if reading.axes or table.geometry is None else [],
        "covariates": own_names,
        "error_field": None,
    } | fields
    dropped, units = len(values) - len(survey), reading.units or columns.unit(value)
    samples = Samples(survey, found.crs, dropped, rasters, used, found.dated, units)
    if stored is not None:
        _check_stored(stored, samples)
    return samples


def _named_fields(settings: Settings, stored: Model | None, group: str | None) -> dict[str, str]:
    """The fields that options or the model file name, by the option's name."""
    tracks = settings.model.tracks
    tracks = stored.tracks if stored and tracks is None else tracks
    named = {
        "error_field": settings.model.error_field,
        "censored": settings.survey.censored,
        "tracks": None if tracks in TRACK_WORDS else tracks,
        "group": group,
    }
    return {option: str(name) for option, name in named.items() if name is not None}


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


def _covariates(
    job: Job, columns: Columns, found: Locations, stored: Model | None
) -> tuple[dict[str, RasterCovariate], dict[str, Floats], list[str]]:
    """The rasters, every covariate's values at the points, and the names of the columns."""
    rasters, known, own_names = {}, {}, []
    for name, path in job.settings.covariates().items():
        if not path:
            own_names.append(columns.name(name, "--covariate (a raster needs NAME=RASTER)"))
        key = _as_fitted(name if path else own_names[-1], name, stored)
        if key in known:
            raise InputError(f"--covariate names {key!r} twice. Give it once.")
        if path:
            rasters[key], known[key] = _sample(job, name, path, found)
        else:
            known[key] = columns.numbers(name, "--covariate")
    return rasters, known, own_names


def _check_stored(stored: Model, samples: Samples) -> None:
    stored.check_unit(samples.range_unit)
    value = samples.survey.value_name
    if stored.value is not None and not same_name(stored.value, value):
        warn(
            FitWarning(
                f"The model was fitted to {stored.value!r}, but is used for {value!r}. "
                "Unless the two vary alike and share a unit, fit again."
            )
        )


def _as_fitted(own: str, typed: str, stored: Model | None) -> str:
    """The name under which a model file knows a covariate, or else its own."""
    fitted = stored.covariates if stored else ()
    alike = [name for name in fitted if same_name(name, own)]
    return next((name for name in (own, typed, *alike) if name in fitted), own)


def _sample(job: Job, name: str, source: str, found: Locations) -> tuple[RasterCovariate, Floats]:
    """The covariate of a raster, and its values at the points."""
    if len(found.names) < 2:
        raise InputError(f"The raster of {name!r} needs two coordinates. See --coords.")
    raster = open_raster(job, source, f"the raster {source}", found.crs)
    transform = transform_between(found.crs, raster.crs, job.host)
    codes = tuple(codes_of(job.settings.reading.missing))
    values = RasterCovariate(raster, transform, codes).at(found.coordinates)
    if not np.isfinite(values).any():
        raise InputError(
            f"The raster of the covariate {name!r} has no value at any point. "
            "Check that it covers them, and check --crs."
        )
    # A code under a point is warned of. One that lies between the points would pass unseen.
    return RasterCovariate(raster, transform, (*codes, *undeclared_nodata(values))), values


def _level(text: str, samples: Samples) -> tuple[int, float]:
    names = samples.survey.axis_names[2:]
    name, _, written = text.rpartition("=")
    index = find_name(names, name)
    if index is None:
        raise InputError(
            f"--slice {text} must be NAME=VALUE, with a third or later name of --coords "
            f"({', '.join(names) or 'there is none'})."
        )
    cell = np.array([written], dtype=object)
    days = to_days(cell)
    numbers = to_numbers(cell, "--slice", "point")[0]
    if days is not None:
        samples.check_dates(2 + index, days, "--slice")
    elif names[index] in samples.dated:
        days = compact_days(numbers, name)
    level = float((numbers if days is None else days)[0])
    if not np.isfinite(level):
        raise InputError(f"--slice {name} must be a number or an ISO date, not {written!r}.")
    return index, level


def _warn_if_outside(name: str, level: float, sampled: Floats) -> None:
    low, high = sampled.min(), sampled.max()
    if not low <= level <= high:
        warn(
            DataWarning(
                f"The slice lies outside the points: {name!r} is {level:.8g} there, and they span "
                f"{low:.8g} to {high:.8g}. Check the sign and the unit in --slice."
            )
        )
