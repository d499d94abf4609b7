"""The covariates and factors of the samples: columns, and maps that are known everywhere."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.jobs.covariates import Covariate, raster_covariate
from geopatch.jobs.factors import FactorMap, read_factor, warn_of_unsampled
from geopatch.jobs.job import Job
from geopatch.jobs.source import Source
from geopatch.model.fitted import Model
from geopatch.model.survey import Survey
from geopatch.options import named
from geopatch.tables.classes import classes_of, recoded
from geopatch.tables.columns import Columns
from geopatch.tables.names import same_name


@dataclass
class Predictors:
    """Each predictor's `values` at the points. It is one of the `maps`, or else a column.

    `typed` has the user's names for the columns, and `own` the table's. A factor's values are
    codes, whose names are in `factors`.
    """

    values: dict[str, Floats] = field(default_factory=dict)
    maps: dict[str, Covariate] = field(default_factory=dict)
    typed: dict[str, str] = field(default_factory=dict)
    own: dict[str, str] = field(default_factory=dict)
    factors: dict[str, dict[float, str]] = field(default_factory=dict)

    def maps_for(self, survey: Survey) -> dict[str, Covariate]:
        """The maps, whose factors know which classes this survey has."""
        return {
            name: replace(each, sampled=tuple(np.unique(survey.covariates[name]).tolist()))
            if isinstance(each, FactorMap)
            else each
            for name, each in self.maps.items()
        }


def read_predictors(job: Job, source: Source) -> Predictors:
    """All that `--covariate` and `--factor` name."""
    found, columns, settings = Predictors(), source.columns, job.settings
    given = [("--covariate", each) for each in settings.model.covariate]
    for flag, each in [*given, *(("--factor", each) for each in settings.several.factor)]:
        name, layer = named(each)
        own = name if layer is not None else _column(columns, name, flag)
        key = _as_fitted(own, name, source.stored)
        if key in found.values:
            raise InputError(f"{flag} is given the same name twice, {key!r}. Give each its own.")
        if layer is not None:
            _add_map(job, found, key, flag, layer, source)
            continue
        found.typed[key], found.own[key] = name, own
        if flag == "--factor":
            found.values[key], names = classes_of(columns.labels(name, flag))
            found.factors[key] = dict(enumerate(names))
        else:
            found.values[key] = columns.numbers(name, flag)
    return found


def at_sites(columns: Columns, typed: dict[str, str], survey: Survey) -> dict[str, Floats]:
    """The predictors that are columns, from a table of sites."""
    found = {}
    for key, name in typed.items():
        if key not in survey.factors:
            found[key] = columns.numbers(name, "--covariate among the sites of --at")
            continue
        codes, names = classes_of(columns.labels(name, "--factor among the sites of --at"))
        sampled = {survey.factors[key][code]: code for code in np.unique(survey.covariates[key])}
        warn_of_unsampled(key, (each for each in names if each not in sampled))
        found[key] = recoded(codes, names, sampled)
    return found


def _column(columns: Columns, name: str, flag: str) -> str:
    return columns.name(name, f"{flag} (a raster needs NAME=RASTER)")


def _as_fitted(own: str, typed: str, stored: Model | None) -> str:
    """The name under which a model file knows a covariate, or else its own."""
    fitted = stored.covariates if stored else ()
    alike = [name for name in fitted if same_name(name, own)]
    return next((name for name in (own, typed, *alike) if name in fitted), own)


def _add_map(job: Job, found: Predictors, name: str, flag: str, layer: Any, source: Source) -> None:
    crs, points = source.found.crs, source.found.coordinates
    if points.shape[1] < 2:
        raise InputError(f"The raster of {name!r} needs two coordinates. See --coords.")
    if flag == "--factor":
        found.maps[name] = factor = read_factor(job, name, layer, crs, points)
        values = factor.codes_at(points)
        codes = np.unique(values[np.isfinite(values)]).tolist()
        found.factors[name] = {code: factor.name_of(code) for code in codes}
    else:
        bilinear = source.stored is None or source.stored.bilinear
        found.maps[name] = raster_covariate(job, layer, crs, points, bilinear=bilinear)
        values = found.maps[name].at(points)
    if not np.isfinite(values).any():
        what = "layer of the factor" if flag == "--factor" else "raster of the covariate"
        raise InputError(
            f"The {what} {name!r} has no value at any point. "
            "Check that it covers them, and check --crs."
        )
    found.values[name] = values
