"""Where a table's rows are: which columns are the coordinates, and in which CRS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import CrsWarning, InputError, warn
from geopatch.geometry.crs import WGS84, Crs, Projections, transform_between
from geopatch.tables.axes import axis_of, coordinate_pairs
from geopatch.tables.columns import Columns
from geopatch.tables.names import folded
from geopatch.tables.profiles import with_positions_repeated


@dataclass(frozen=True)
class Locations:
    """(n, d) coordinates, east first, with the names of their axes and the CRS, if known.

    `dated` names the axes that were written as dates.
    """

    coordinates: Floats
    names: tuple[str, ...]
    crs: Crs | None
    dated: tuple[str, ...] = ()

    @property
    def look_like_degrees(self) -> bool:
        """Whether they are named as longitude and latitude, and are not plainly metres.

        The test is wide on purpose: swapped columns must be refused, not taken for a plane.
        """
        if [axis_of(name) for name in self.names[:2]] != [("degrees", 0), ("degrees", 1)]:
            return False
        plane = self.coordinates[np.isfinite(self.coordinates[:, :2]).all(axis=1), :2]
        return not len(plane) or bool((np.median(np.abs(plane), axis=0) <= (1080, 360)).all())


def locate(columns: Columns, axes: Sequence[str], expected: Crs | None) -> Locations:
    """Read the coordinates: the given `axes`, else the file's own, else the usual columns.

    `expected` only chooses between lon/lat and x/y columns where a table has both.
    """
    table = columns.table
    if axes:
        return _from_axes(columns, axes)
    if table.axes is not None:
        plane = _side_by_side(*map(columns.axis, table.axes))
        return Locations(plane, tuple(table.names[index] for index in table.axes), table.crs)
    pairs = coordinate_pairs(table.names)
    if table.geometry is not None and (np.isfinite(table.geometry.points).any() or not pairs):
        return Locations(table.geometry.points[:, :2], ("x", "y"), table.crs)
    if not pairs:
        raise InputError(
            f"No coordinate columns were found among {', '.join(table.names[:30]) or 'none'}. "
            "Name them with --coords X,Y."
        )
    if expected is not None and not expected.geographic and len(pairs) > 1:
        pairs.pop("degrees", None)
    for pair in pairs.values():
        plane = np.column_stack([columns.axis(index) for index in pair])
        if np.isfinite(plane).any():
            break
    return Locations(plane, tuple(table.names[index] for index in pair), None)


def _side_by_side(east: Floats, north: Floats) -> Floats:
    """The (n, 2) plane. A reader of very many points has put them there already."""
    plane = east.base
    if isinstance(plane, np.ndarray) and plane.shape == (len(east), 2):
        halves = zip(plane.T, (east, north))
        if all(half.__array_interface__ == axis.__array_interface__ for half, axis in halves):
            return plane
    return np.column_stack([east, north])


def _from_axes(columns: Columns, axes: Sequence[str]) -> Locations:
    names = [columns.name(name, "--coords") for name in axes]
    if len({folded(name) for name in names}) < len(names):
        raise InputError(f"--coords names a column twice: {','.join(axes)}.")
    # "y,x" is left as typed, since some national grids call the northing x.
    kinds = [axis_of(name) for name in names[:2]]
    if any(kinds == [(family, 1), (family, 0)] for family in ("degrees", "compass")):
        names[:2] = names[1::-1]
    read, dated = zip(*(columns.coordinate(name, "--coords") for name in names))
    coordinates = with_positions_repeated(np.column_stack(read), columns.rows)
    table, geometry = columns.table, columns.table.geometry
    crs = table.crs if table.axes and names[:2] == [table.names[i] for i in table.axes] else None
    if geometry is not None and len(names) > 1:
        # The layer's CRS is that of its geometry, and of columns only if they repeat it.
        repeats = np.isclose(coordinates[:, :2], geometry.points[:, :2], rtol=1e-4)
        crs = table.crs if len(repeats) and repeats.mean() > 0.5 else None
    return Locations(coordinates, tuple(names), crs, tuple(compress(names, dated)))


def settle_crs(found: Locations, declared: Crs | None, host: Projections) -> Locations:
    """Give the samples their CRS: the declared one, the layer's, or WGS 84 by the names."""
    if declared and found.crs and not declared.same_as(found.crs):
        warn(
            CrsWarning(
                f"--crs replaces the layer's own CRS, {found.crs.name}, and moves no point. "
                "To map in another CRS, use --out-crs."
            )
        )
    if declared and not declared.geographic and not found.crs and found.look_like_degrees:
        raise InputError(
            f"The columns {found.names[0]!r} and {found.names[1]!r} hold degrees, but --crs names "
            f"the projected {declared.name}. To map in that CRS, use --out-crs."
        )
    crs = declared or found.crs or (host.parse_crs(WGS84) if found.look_like_degrees else None)
    if crs is None and len(found.names) in (2, 3):
        warn(
            CrsWarning(
                "The points have no CRS, so their coordinates are taken as planar and the output "
                "has none. Give it with --crs, such as --crs EPSG:4326 for longitude and latitude."
            )
        )
    if crs and len(found.names) < 2:
        raise InputError("A CRS needs two coordinates. Name both with --coords X,Y.")
    if crs and crs.geographic and not crs.unit.lower().startswith("deg"):
        warn(CrsWarning(f"The points are in {crs.unit}s, so they are converted to WGS 84."))
        return moved(replace(found, crs=crs), host.parse_crs(WGS84), host)
    return replace(found, crs=crs)


def moved(found: Locations, target: Crs | None, host: Projections) -> Locations:
    """The same places in another CRS."""
    plane = transform_between(found.crs, target, host)(found.coordinates[:, :2])
    return replace(
        found, coordinates=np.column_stack([plane, found.coordinates[:, 2:]]), crs=target
    )
