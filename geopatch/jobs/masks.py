"""What limits a map to a part of its grid: polygons, rasters, and the distance from the samples."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.covariance.spaces import EARTH_RADIUS, on_unit_sphere
from geopatch.errors import InputError
from geopatch.geometry.crs import Crs, differ, note_assumed_crs, transform_between
from geopatch.geometry.date_line import goes_round
from geopatch.geometry.grid import Bounds, Grid, Raster
from geopatch.geometry.masks import (
    Mask,
    Overlap,
    RasterMask,
    beside,
    hull_of,
    reprojected,
    stencil_of,
)
from geopatch.geometry.polygons import Polygon
from geopatch.geometry.raster_cells import is_blank, outline_of
from geopatch.jobs.host import Host
from geopatch.jobs.job import Job
from geopatch.jobs.rasters import with_crs
from geopatch.model.survey import Survey

# GDAL would read a table of evenly spaced points as a raster.
_LAYERS = (".csv", ".shp", ".geojson", ".kml", ".dxf", ".bln")


def read_polygons(
    host: Host, source: Any, flag: str, points_crs: Crs | None, target: Crs | None
) -> list[list[Polygon]]:
    """The polygons of each feature of a layer, in the `target` CRS."""
    shapes, what = host.read_shapes(source), f"the {flag} layer"
    if not any(shapes.features):
        raise InputError(f"There is no polygon in {what}.")
    note_assumed_crs(what, shapes.crs, points_crs)
    crs = shapes.crs or points_crs
    if crs is None or target is None or crs.same_as(target):
        return shapes.features
    return reprojected(shapes.features, crs, target, host, what)


def read_mask(
    job: Job, points: Floats, data: Bounds, points_crs: Crs | None, crs: Crs | None
) -> list[Polygon] | Raster:
    """`--mask`: a raster, or polygons in the map's CRS, in which `points` and their box are too."""
    options, geographic = job.settings.grid, bool(crs and crs.geographic)
    if options.mask is None:
        return []
    if options.mask_is_hull:
        return [hull_of(points, data, geographic)]
    try:
        features = read_polygons(job.host, options.mask, "--mask", points_crs, crs)
    except InputError as as_layer:
        return with_crs(job, _as_raster(job, as_layer), "the --mask raster", points_crs)
    return [beside(part, data) if geographic else part for parts in features for part in parts]


def _as_raster(job: Job, as_layer: InputError) -> Raster:
    source = job.settings.grid.mask
    if not isinstance(source, (str, os.PathLike)) or str(source).lower().endswith(_LAYERS):
        raise as_layer
    try:
        return job.host.open_raster(source)
    except InputError as as_raster:
        raise InputError(
            f"--mask takes outlines or a raster. {as_layer} As a raster: {as_raster}"
        ) from as_raster


def has_extent(mask: list[Polygon] | Raster, crs: Crs | None) -> bool:
    """Whether a mask has a box in the map's CRS. A raster of the globe has none in a projection."""
    if not isinstance(mask, Raster):
        return bool(mask)
    longitudes = outline_of(mask)[:, 0]
    round_the_globe = goes_round(longitudes.min(), longitudes.max(), gap=abs(mask.affine[0]))
    return not (round_the_globe and mask.crs and mask.crs.geographic and crs and not crs.geographic)


def mask_outlines(job: Job, mask: list[Polygon] | Raster, data: Bounds, crs: Crs | None) -> Floats:
    """The outer vertices of a mask, in the map's CRS."""
    if isinstance(mask, Raster):
        own, mask = mask.crs, [[outline_of(mask)]]
        if own and crs and differ(own, crs):
            [mask] = reprojected([mask], own, crs, job.host, "the whole --mask raster")
        mask = [beside(part, data) if crs and crs.geographic else part for part in mask]
    return np.vstack([polygon[0] for polygon in mask])


def stencil_on(
    job: Job, grid: Grid, crs: Crs | None, mask: list[Polygon] | Raster, like: Raster | None
) -> Mask | None:
    """The cells that `--mask` and the nodata of `--like` leave. A blank `like` is only a grid."""
    masks: list[Mask] = []
    if isinstance(mask, Raster):
        masks.append(RasterMask(mask, grid, transform_between(crs, mask.crs, job.host), 0))
    elif mask:
        masks.append(stencil_of(mask, grid, bool(crs and crs.geographic)))
    if like and not is_blank(like):
        masks.append(RasterMask(like, grid, lambda places: places))
    return Overlap(masks) if len(masks) > 1 else next(iter(masks), None)


def within_distance(survey: Survey, distance: float) -> Callable[[Floats], Flags]:
    """A test of whether places are at most `distance` from a sample, seen from above."""
    from scipy.spatial import cKDTree

    embed = on_unit_sphere if survey.geographic else np.asarray
    if survey.geographic:
        distance = 2 * math.sin(min(distance / EARTH_RADIUS, math.pi) / 2)
    tree = cKDTree(embed(survey.coordinates[:, :2]), balanced_tree=False)
    reach = distance * (1 + 1e-12)
    return lambda places: np.isfinite(tree.query(embed(places), distance_upper_bound=reach)[0])
