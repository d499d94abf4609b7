"""From the options and the samples to the cells that are mapped."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.errors import DataWarning, InputError, warn
from geopatch.geometry import date_line, extent
from geopatch.geometry.crs import WGS84, Crs, differ, transform_between
from geopatch.geometry.footprint import Footprint
from geopatch.geometry.grid import Bounds, Grid, Raster
from geopatch.geometry.polygons import Polygon
from geopatch.geometry.target import TargetGrid
from geopatch.jobs.host import Host
from geopatch.jobs.job import Job
from geopatch.jobs.masks import has_extent, mask_outlines, read_mask, stencil_on, within_distance
from geopatch.jobs.rasters import open_raster
from geopatch.jobs.samples import Samples
from geopatch.limits import MIN_POINTS


def plan_target(job: Job, samples: Samples) -> TargetGrid:
    """Settle the grid and the masks. This comes before the fit, so that a refusal is quick."""
    with job.step("grid"):
        options, host = job.settings.grid, job.host
        levels = samples.plane_levels(options.slice)
        like, crs = None, samples.crs
        if options.like is not None:
            like = open_raster(job, options.like, "the --like raster", crs)
            crs = like.crs
        elif options.out_crs is not None:
            if crs is None:
                raise InputError("--out-crs needs the CRS of the points. Give it with --crs.")
            crs = host.parse_crs(options.out_crs)
        from_samples = transform_between(samples.crs, crs, host)
        points = from_samples(samples.survey.coordinates[:, :2])
        if differ(samples.crs, crs):
            held = np.isfinite(points[:, 0] + points[:, 1])
            masked = options.mask is not None and not options.mask_is_hull
            if not (like or options.bounds or masked) and crs and held.any():
                held = _within_reach(points, held, crs, host)
            points = points[held]
        if not len(points):
            raise InputError("The map's CRS cannot hold any point. Check --crs and --out-crs.")
        geographic = bool(crs and crs.geographic)
        data = extent.bounds_of(points, geographic)
        mask = read_mask(job, points, data, samples.crs, crs)
        count = len(points) * samples.count // len(samples.survey)
        grid = extent.grid_like(like) if like else _grid(job, data, count, mask, crs)
        _check_placement(grid, data, crs)
        to_samples = transform_between(crs, samples.crs, host)
        footprint = None
        if samples.crs and samples.crs.geographic and not geographic:
            footprint = Footprint(grid, to_samples, from_samples)
            _check_edge(footprint, samples)
        stencil = stencil_on(job, grid, crs, mask, like)
        reach = options.max_distance
        near = within_distance(samples.survey, reach) if reach else None
        return TargetGrid(grid, crs, to_samples, from_samples, levels, stencil, near, footprint)


def _within_reach(points: Floats, held: Flags, crs: Crs, host: Host) -> Flags:
    """The points that set the extent, where a projection sends some of them very far out.

    Those are the points in its area of use or, if it states none, within half the Earth's
    circumference of its origin.
    """
    if crs.geographic or crs.earth is None:
        return held
    half_way = np.pi * crs.earth.radius / crs.earth.metres
    if np.ptp(points[held], axis=0).max() <= 2.01 * half_way and (held.all() or not crs.earth.area):
        return held
    near = held & (np.abs(points) <= half_way).all(axis=1)
    if crs.earth.area:
        west, south, east, north = crs.earth.area
        longitude, latitude = host.transform(crs, host.parse_crs(WGS84))(points[held]).T
        across = date_line.are_between(longitude, west, east)
        near[held] = across & (south <= latitude) & (latitude <= north)
    if near.sum() < MIN_POINTS:
        raise InputError(f"{crs.name} is not made for where the points are. Check --out-crs.")
    warn(
        DataWarning(
            f"The map's CRS cannot show all the points, so the map covers the {near.sum():,} that "
            "it is made for. Give --bounds for another part, or another --out-crs."
        )
    )
    return near


def _grid(
    job: Job, data: Bounds, count: int, mask: list[Polygon] | Raster, crs: Crs | None
) -> Grid:
    options, geographic = job.settings.grid, bool(crs and crs.geographic)
    masked = has_extent(mask, crs) and not options.mask_is_hull
    if options.bounds:
        bounds = _checked_bounds(options.bounds, geographic)
    elif masked:
        bounds = extent.bounds_of(mask_outlines(job, mask, data, crs), geographic=False)
    else:
        bounds = extent.widened(data)
    size = options.resolution or extent.default_resolution(bounds, count)
    if size > max(bounds[2] - bounds[0], bounds[3] - bounds[1]) * (1 + 1e-9) and not options.bounds:
        raise InputError(
            f"One cell of {size:g} is larger than the whole map, which spans "
            f"{bounds[2] - bounds[0]:.4g} x {bounds[3] - bounds[1]:.4g}. The unit is "
            f"{extent.unit_in_words(crs)}. Give --resolution in that unit, or another --out-crs."
        )
    if options.bounds:
        return extent.grid_from_corner(bounds, size, crs)
    return extent.grid_around(bounds, size, crs, margin=not masked)


def _checked_bounds(bounds: tuple[float, ...], geographic: bool) -> Bounds:
    west, south, east, north = map(float, bounds)
    if geographic and max(abs(south), abs(north)) > 91:
        raise InputError("--bounds has latitudes past 90. It is W S E N, in the map's degrees.")
    if geographic:
        west, east = date_line.span_between(west, east)
    if not (west < east and south < north):
        raise InputError("--bounds is W S E N, with west below east and south below north.")
    return west, south, east, north


def _check_edge(footprint: Footprint, samples: Samples) -> None:
    if footprint.splits(samples.survey.coordinates[:, :2]):
        warn(
            DataWarning(
                "The edge of the map's CRS runs through the points, so they lie at both sides "
                "of the world. Give an --out-crs that is centred on them."
            )
        )


def _check_placement(grid: Grid, data: Bounds, crs: Crs | None) -> None:
    west, south, east, north = grid.bounds
    meets = data[0] <= east and data[2] >= west
    if crs and crs.geographic:
        meets = bool(date_line.turns_into(np.array(data[::2]), west, east))
    if not (meets and data[1] <= north and data[3] >= south):
        warn(
            DataWarning(
                "The map lies outside the points, which span "
                f"{' '.join(f'{edge:.8g}' for edge in data)} (W S E N) in its CRS. "
                "Check --bounds, --like, --mask and --crs."
            )
        )
