"""From a layer to the screened samples: the first step of every job."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import FitWarning, InputError, warn
from geopatch.geometry.crs import Crs
from geopatch.jobs.contents import Axis
from geopatch.jobs.covariates import Covariate
from geopatch.jobs.edge import read_edge
from geopatch.jobs.factors import FactorMap, warn_of_unsampled
from geopatch.jobs.ground import with_ground
from geopatch.jobs.job import Job
from geopatch.jobs.predictors import read_predictors
from geopatch.jobs.secondaries import read_secondaries
from geopatch.jobs.slices import read_slices
from geopatch.jobs.source import Source, read_source
from geopatch.jobs.values import read_values
from geopatch.model.fitted import Model
from geopatch.model.screening import screen
from geopatch.model.survey import Survey
from geopatch.tables.names import same_name


@dataclass(frozen=True)
class Samples:
    """The usable samples, their CRS, the count of the others, and the predictors that are maps.

    `columns` has the file's own names of the columns that were used, and `dated` names the
    coordinates that were written as dates. `units` is the unit of the value, if it is known.
    `typed` has the user's names for the predictors that are columns.
    """

    survey: Survey
    crs: Crs | None
    dropped: int
    rasters: dict[str, Covariate]
    columns: dict[str, Any]
    dated: tuple[str, ...] = ()
    units: str | None = None
    typed: dict[str, str] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """How many samples are used."""
        return len(self.survey)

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
        """The predictors that are maps, at sites in the samples' CRS."""
        return {name: raster.at(sites) for name, raster in self.rasters.items()}

    def warn_of_unsampled(self) -> None:
        """Name the classes without a sample that `rasters_at` has met."""
        for name, factor in self.rasters.items():
            if isinstance(factor, FactorMap):
                warn_of_unsampled(name, map(factor.name_of, sorted(factor.unsampled)))

    def slice_axes(self, slices: tuple[Any, ...]) -> tuple[Axis, ...]:
        """The levels of the third and later coordinates, from `--slice`.

        A map can be made only if those are fixed and each covariate is known everywhere.
        """
        if len(self.survey.axis_names) < 2:
            raise InputError("A map needs two coordinates. Name both with --coords X,Y.")
        for name in self.survey.covariates.keys() - self.rasters.keys():
            kind = "factor" if name in self.survey.factors else "covariate"
            layers = "RASTER" + " or POLYGONS" * (kind == "factor")
            raise InputError(
                f"The {kind} {name!r} is a column, so it is not known between the points. "
                f"Give --{kind} {name}={layers}, or use `geopatch predict` at sites that have it."
            )
        return read_slices(slices, self.survey, self.dated)

    def plane_levels(self, slices: tuple[Any, ...]) -> tuple[float, ...]:
        """The same, for a job that works on one plane."""
        axes = self.slice_axes(slices)
        for axis in (each for each in axes if len(each.levels) > 1):
            raise InputError(
                f"This job gives one answer for one plane, but --slice has {len(axis.levels)} "
                f"levels of {axis.name!r}. Run it for each level."
            )
        return tuple(axis.levels[0] for axis in axes)


def read_samples(job: Job, points: Any, value: str, group: str | None = None) -> Samples:
    """Read, place and screen the samples. `group` is the field that gives `Survey.groups`.

    In a batch, `points` is a `Source` that has been read already.
    """
    settings = job.settings
    with job.step("reading"):
        source = points if isinstance(points, Source) else read_source(job, points, [value], group)
        columns, crs = source.columns, source.found.crs
        survey, predictors = read_values(job, source, value), read_predictors(job, source)
        survey = replace(survey, covariates=predictors.values, factors=predictors.factors)
    with job.step("screening"):
        count = len(survey)
        if settings.several.secondary:  # rows that hold only those are not at fault
            measured = ~np.isnan(survey.values)
            survey = survey.take(measured) if measured.any() else survey
            count = len(survey)
        survey = screen(survey, settings.survey.valid_range, settings.survey.detection_limit)
        survey, maps = with_ground(job, survey, crs, source.stored), predictors.maps_for(survey)
        if settings.survey.edge is not None:
            survey = replace(survey, edge=read_edge(job, survey, crs, maps))
        others = read_secondaries(job, source, survey, predictors.values, maps)
        survey = replace(survey, secondaries=others) if others else survey
        job.runner.report("Reading", 1.0)
    own = predictors.own.items()
    named = settings.reading.axes or columns.table.geometry is None
    used = {
        "value": survey.value_name,
        "coords": list(source.found.names) if named else [],
        "covariates": [name for key, name in own if key not in survey.factors],
        "error_field": None,
    } | source.fields
    several = {
        "factors": [name for key, name in own if key in survey.factors],
        "secondaries": [each.survey.value_name for each in others],
    }
    used |= {key: names for key, names in several.items() if names}
    units = settings.reading.units or columns.unit(survey.value_name)
    found = count - len(survey), maps, used, source.found.dated, units, predictors.typed
    samples = Samples(survey, crs, *found)
    if source.stored is not None:
        _check_stored(source.stored, samples)
    return samples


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
