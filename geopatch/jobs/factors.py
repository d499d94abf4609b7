"""Factors that are known everywhere: the classes of a raster, or of a layer of polygons."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, InputError, warn
from geopatch.geometry.containment import Containment
from geopatch.geometry.crs import Crs, note_assumed_crs, transform_between
from geopatch.geometry.date_line import wrapped_into
from geopatch.jobs.covariates import raster_covariate
from geopatch.jobs.host import Shapes
from geopatch.jobs.job import Job
from geopatch.tables.classes import classes_of, listed, name_of
from geopatch.tables.columns import Columns


@dataclass(frozen=True)
class FactorMap:
    """`codes_at` numbers the class at any places, and `name_of` names a number.

    Only the `sampled` classes have an effect. Elsewhere the factor is NaN, so that no value is
    made up, and the classes that are met there are gathered in `unsampled`.
    """

    codes_at: Callable[[Floats], Floats]
    name_of: Callable[[float], str]
    sampled: tuple[float, ...] = ()
    unsampled: set[float] = field(default_factory=set)

    def at(self, points: Floats) -> Floats:
        """The code at each point."""
        codes = self.codes_at(points)
        unknown = np.isfinite(codes) & ~np.isin(codes, self.sampled)
        self.unsampled.update(np.unique(codes[unknown]).tolist())
        return np.where(unknown, np.nan, codes)

    near = at


def warn_of_unsampled(factor: str, classes: Any) -> None:
    """Name the classes that get no result, if there are any."""
    if names := list(classes):
        warn(
            DataWarning(
                f"No sample has the class {listed(names)} of the factor {factor!r}, so there is no "
                "result where it lies. Merge it with a class that has samples, or sample it."
            )
        )


def read_factor(job: Job, name: str, source: Any, crs: Crs | None, points: Floats) -> FactorMap:
    """The factor of a raster or of polygons, for points in the CRS `crs`."""
    try:
        shapes = job.host.read_shapes(source)
    except InputError as as_polygons:
        if not isinstance(source, (str, os.PathLike)):
            raise
        try:
            raster = raster_covariate(job, source, crs, points)
        except InputError as as_raster:
            raise InputError(
                f"--factor {name} takes a raster or polygons. {as_raster} As a layer: {as_polygons}"
            ) from as_raster
        return FactorMap(raster.at, name_of)
    return _of_polygons(job, name, source, shapes, crs)


def _of_polygons(job: Job, name: str, source: Any, shapes: Shapes, crs: Crs | None) -> FactorMap:
    what = f"the layer of --factor {name}"
    if not any(shapes.features):
        raise InputError(f"There is no polygon in {what}.")
    note_assumed_crs(what, shapes.crs, crs)
    own = shapes.crs or crs
    columns = Columns(job.host.read_fields(source), missing=job.settings.reading.missing)
    codes, names = classes_of(columns.labels(_field_of(columns, name), "--factor"))
    codes, polygons = np.append(codes, np.nan), Containment(shapes.features)
    transform = transform_between(crs, own, job.host)
    west, east = polygons.boxes[:, 0].min(), polygons.boxes[:, 2].max()

    def codes_at(points: Floats) -> Floats:
        places = transform(points[:, :2])
        if own and own.geographic:
            places = wrapped_into(np.where(np.isfinite(places), places, np.nan), west, east)
        return codes[polygons.holder(places)]

    return FactorMap(codes_at, lambda code: names[int(code)])


def _field_of(columns: Columns, name: str) -> str:
    """The field of this name, or else the only one."""
    names = columns.table.names
    if not columns.has(name) and len(names) != 1:
        raise InputError(
            f"The polygons of --factor have no field {name!r}. In NAME=POLYGONS, NAME is the field "
            f"that holds the class. They have: {', '.join(names)[:500] or 'none'}."
        )
    return name if columns.has(name) else names[0]
