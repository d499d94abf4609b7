"""From a layer to the screened samples: the first step of every job."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, InputError, warn
from geopatch.mapping.columns import Columns
from geopatch.mapping.covariates import RasterCovariate
from geopatch.mapping.job import Job
from geopatch.mapping.locations import locate, note_assumed_crs, settle_crs, transform_between
from geopatch.mapping.names import find_name
from geopatch.mapping.numerals import to_days, to_numbers
from geopatch.mapping.table import Crs
from geopatch.mapping.totals import without_totals
from geopatch.model.screening import screen
from geopatch.model.stored import load_model
from geopatch.model.survey import Survey


@dataclass(frozen=True)
class Samples:
    """The usable samples, their CRS, the count of the others, and the covariates' rasters."""

    survey: Survey
    crs: Crs | None
    dropped: int
    rasters: dict[str, RasterCovariate]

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
        levels = dict(_level(str(text), names[2:]) for text in slices)
        for index, name in enumerate(names[2:]):
            if index not in levels:
                raise InputError(f"A map is flat, so {name!r} must be fixed: --slice {name}=VALUE.")
            _warn_if_outside(name, levels[index], self.survey.coordinates[:, 2 + index])
        return tuple(levels[index] for index in sorted(levels))


def read_samples(job: Job, points: Any, value: str) -> Samples:
    """Read, place and screen the samples."""
    host, reading, model = job.host, job.settings.reading, job.settings.model
    covariates = job.settings.covariates()
    if not isinstance(value, str):
        raise InputError(f"--value must be the name of a field, as text, not {value!r:.40}.")
    wanted = [value, *reading.axes, *(name for name, path in covariates.items() if not path)]
    wanted += [] if model.error_field is None else [str(model.error_field)]
    with job.step("reading"):
        job.runner.report("Reading", 0.0)
        declared = None if reading.crs is None else host.parse_crs(reading.crs)
        columns = Columns(
            host.read_table(points, reading, wanted), reading.decimal, reading.missing
        )
        if not len(columns.rows):
            raise InputError("The input has no rows. Check the file, and --layer.")
        values = columns.numbers(value, "--value")
        found = settle_crs(locate(columns, reading.axes, declared), declared, host)
        values = without_totals(columns.table, found.coordinates, values)
        rasters = {name: _open(job, path, found.crs) for name, path in covariates.items() if path}
        known = {
            name: _sample(name, rasters[name], found.coordinates)
            if path
            else columns.numbers(name, "--covariate")
            for name, path in covariates.items()
        }
        errors = None
        if model.error_field is not None:
            errors = columns.numbers(str(model.error_field), "--error-field")
        geographic = bool(found.crs and found.crs.geographic)
        survey = screen(
            Survey(
                found.coordinates,
                values,
                geographic,
                known,
                errors,
                columns.rows,
                value,
                found.names,
            )
        )
        job.runner.report("Reading", 1.0)
    samples = Samples(survey, found.crs, len(values) - len(survey), rasters)
    if model.model is not None:
        load_model(model.model).check_unit(samples.range_unit)
    return samples


def _open(job: Job, source: str, crs: Crs | None) -> RasterCovariate:
    raster = job.host.open_raster(source)
    note_assumed_crs(f"the raster {source}", raster.crs, crs)
    return RasterCovariate(raster, transform_between(crs, raster.crs, job.host))


def _sample(name: str, raster: RasterCovariate, coordinates: Floats) -> Floats:
    if coordinates.shape[1] < 2:
        raise InputError(f"The raster of {name!r} needs two coordinates. See --coords.")
    values = raster.at(coordinates)
    if not np.isfinite(values).any():
        raise InputError(
            f"The raster of the covariate {name!r} has no value at any point. "
            "Check that it covers them, and check --crs."
        )
    return values


def _level(text: str, names: tuple[str, ...]) -> tuple[int, float]:
    name, _, written = text.rpartition("=")
    index = find_name(names, name)
    if index is None:
        raise InputError(
            f"--slice {text} must be NAME=VALUE, with a third or later name of --coords "
            f"({', '.join(names) or 'there is none'})."
        )
    cell = np.array([written], dtype=object)
    days = to_days(cell)
    level = float((to_numbers(cell, "--slice", "point")[0] if days is None else days)[0])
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
