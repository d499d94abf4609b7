"""The lines that `Kriging` takes as `barrier` and `direction`, as plain arrays."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.model.ground import barriers_near, flow_along
from geopatch.model.survey import Survey
from geopatch.options import ModelOptions

_MEMBERS = ("features", "geometries", "geometry", "coordinates")  # of GeoJSON's objects


def with_lines(survey: Survey, options: ModelOptions) -> Survey:
    """The survey with the barriers and the flow lines of the options."""
    if options.direction is not None:
        survey = replace(survey, flow=flow_along(survey, _lines(options.direction, "direction")))
    if options.barrier is not None:
        lines = _lines(options.barrier, "barrier")
        survey = replace(survey, barriers=barriers_near(survey, lines))
    return survey


def _lines(given: Any, name: str) -> list[Floats]:
    try:
        lines = list(_paths(given))
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(
            f"Kriging takes `{name}` as (k, 2) arrays of finite vertices in the coordinates of X, "
            "or as objects with a __geo_interface__. For a file, use geopatch.krige."
        ) from error
    if not lines:
        raise InputError(f"There is no line or polygon in `{name}`.")
    return lines


def _paths(item: Any) -> Iterator[Floats]:
    item = getattr(item, "__geo_interface__", item)
    if isinstance(item, (str, bytes, os.PathLike)):
        raise TypeError(item)
    if isinstance(item, Mapping):
        if not item["type"].endswith("Point"):
            yield from _paths([item[key] for key in _MEMBERS if key in item])
    elif item is not None and len(item):
        if not _is_vertex(item[0]):
            yield from (path for part in item for path in _paths(part))
        elif not np.isfinite(path := np.array(item, dtype=float)[:, :2]).all():
            raise ValueError(path)
        elif len(path) > 1:
            yield path


def _is_vertex(item: Any) -> bool:
    return isinstance(item, (list, tuple, np.ndarray)) and len(item) > 1 and np.isscalar(item[0])
