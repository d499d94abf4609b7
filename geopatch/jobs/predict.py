"""The job `predict`: values at the rows of another layer or table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices, slices
from geopatch.covariance.spaces import on_unit_sphere
from geopatch.diagnostics.cautions import check_means
from geopatch.errors import DataWarning, InputError, name_rows, warn
from geopatch.jobs.bands import bands_of
from geopatch.jobs.components import class_names, component_bands, condition_components
from geopatch.jobs.conditioning import condition
from geopatch.jobs.elsewhere import locate_beside
from geopatch.jobs.host import Features
from geopatch.jobs.job import Job
from geopatch.jobs.predictors import at_sites
from geopatch.jobs.products import Extended
from geopatch.jobs.samples import Samples, read_samples
from geopatch.jobs.settings import ReadOptions
from geopatch.model.nodata import is_nowhere
from geopatch.tables.columns import Columns
from geopatch.tables.locations import moved
from geopatch.tables.table import Table

_BLOCK = 65_536  # sites a task


@dataclass(frozen=True)
class Sites:
    """The `rows` of `--at`, their `coordinates` in the samples' CRS, and the `usable` ones."""

    rows: Features
    coordinates: Floats
    covariates: dict[str, Floats]
    usable: Indices

    def with_columns(self, added: dict[str, Any]) -> Features:
        """The rows with their results."""
        return replace(self.rows, columns=added)


def predict(job: Job, points: Any, value: str, at: Any, at_layer: Any = None) -> Extended:
    """Predict at each row of `at`. A row that lacks a coordinate or a covariate gets NaN."""
    samples = read_samples(job, points, value)
    sites = read_sites(job, samples, at, at_layer)
    survey, bands = samples.survey, bands_of(job.settings.bands)
    components = None if survey.is_amount else condition_components(job, samples)
    field = components.leading if components else condition(job, samples)
    bands = component_bands(survey) if components else bands
    added = {name: np.full(len(sites.coordinates), np.nan) for name in bands}

    def fill(part: slice) -> None:
        rows = sites.usable[part]
        known = {name: column[rows] for name, column in sites.covariates.items()}
        prediction = (components or field).predict(sites.coordinates[rows], known)
        for name, band in bands.items():
            added[name][rows] = band(prediction)

    with job.step("predicting"):
        job.runner.map(fill, slices(len(sites.usable), _BLOCK), "Predicting")
        if survey.is_amount:
            check_means(added["mean"], field, "the sites")
    if survey.classes:
        added["class"] = class_names(survey, added["class"])
    return Extended(job, samples, field, sites.with_columns(added)).of(components)


def read_sites(job: Job, samples: Samples, at: Any, at_layer: Any) -> Sites:
    """Read and place the rows of `at`, with their covariates."""
    with job.step("sites"):
        reading = job.settings.reading
        try:
            table = job.host.read_table(at, ReadOptions(at_layer, decimal=reading.decimal), ())
        except InputError as error:
            raise InputError(str(error).replace("--layer", "--at-layer")) from error
        columns = Columns(table, reading.decimal, reading.missing)
        if len(columns.rows) != len(table.rows):
            raise InputError("Features of --at hold several points each. Split them into points.")
        locations = locate_beside(job, columns, samples.survey, samples.crs, samples.dated, "--at")
        coordinates = locations.coordinates
        if samples.crs:
            coordinates = moved(locations, samples.crs, job.host).coordinates
        covariates = samples.rasters_at(coordinates)
        covariates |= at_sites(columns, samples.typed, samples.survey)
        samples.warn_of_unsampled()
        usable = _usable(coordinates, covariates, samples, table)
    return Sites(Features({}, locations, at, table), coordinates, covariates, usable)


def _usable(
    sites: Floats, covariates: dict[str, Floats], samples: Samples, table: Table
) -> Indices:
    known = np.isfinite(np.column_stack([sites, *covariates.values()])).all(axis=1)
    known &= ~is_nowhere(np.vstack([sites, samples.survey.coordinates]))[: len(sites)]
    if not known.any():
        raise InputError("No site of --at has all its coordinates and covariates.")
    if samples.survey.geographic and (beyond := known & (np.abs(sites[:, 1]) > 90)).any():
        raise InputError(
            f"The sites of --at have latitudes past 90 in {name_rows(table.rows[beyond])}. "
            "Give them as longitude and latitude, or as a layer that has a CRS."
        )
    if not known.all():
        warn(
            DataWarning(
                "The sites of --at lack a coordinate or a covariate in "
                f"{name_rows(table.rows[~known])}, which get no prediction."
            )
        )
    embed = on_unit_sphere if samples.survey.geographic else np.asarray
    points = embed(samples.survey.coordinates[:, :2])
    low, high = points.min(axis=0), points.max(axis=0)
    beside = np.abs(embed(sites[known, :2]) - (low + high) / 2) <= 3 * (high - low).max()
    later, sampled = sites[known, 2:], samples.survey.coordinates[:, 2:]
    in_reach = np.abs(later - sampled.mean(axis=0)) <= 3 * np.ptp(sampled, axis=0)
    if not (beside.all(axis=1) & in_reach.all(axis=1)).any():
        warn(
            DataWarning(
                "Every site of --at is far from the points. Check that their CRS is right, and "
                "that any depth or time is in the same unit."
            )
        )
    return np.flatnonzero(known)
