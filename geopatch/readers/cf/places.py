"""Which variables of a NetCDF file say where its values are, and in which CRS."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

from geopatch.geometry.crs import WGS84, Crs
from geopatch.readers.drivers import Drivers
from geopatch.readers.netcdf_file import Variable
from geopatch.tables.axes import axis_of

Pair = tuple[Variable, Variable]

_DEGREES = (r"degrees?_?e(ast)?", r"degrees?_?n(orth)?")
_STANDARD_NAMES = {
    True: ("longitude", "latitude"),
    False: ("projection_x_coordinate", "projection_y_coordinate"),
}
_METRES = {"km": 1000.0, "kilometer": 1000.0, "kilometre": 1000.0}


def find_pair(variables: Sequence[Variable], value: Variable | None, degrees: bool) -> Pair | None:
    """The east and north variables, in degrees or on a plane.

    Those that the value lists as its `coordinates` go first, then those that place most points,
    since a swath may have the satellite's own position too.
    """
    listed = (
        {name.rpartition("/")[2] for name in value.said("coordinates").split()} if value else ()
    )

    def merit(variable: Variable, axis: int) -> tuple[int, ...]:
        near = value is not None and variable.group == value.group
        signs = _signs(variable, axis, degrees)
        return variable.name in listed, len(variable.dimensions), near, signs, -len(variable.name)

    pair = []
    for axis in (0, 1):
        rivals = [each for each in variables if not each.is_text and _signs(each, axis, degrees)]
        if not rivals:
            return None
        pair.append(max(rivals, key=partial(merit, axis=axis)))
    return pair[0], pair[1]


def _signs(variable: Variable, axis: int, degrees: bool) -> int:
    """In how many ways a variable says that it is this axis."""
    standard = variable.said("standard_name")
    if standard.startswith("grid_"):  # of a rotated pole
        return 0
    family, named_axis = axis_of(variable.name) or ("", -1)
    by_name = named_axis == axis and (family == "degrees") == degrees
    units = variable.said("units").lower()
    by_kind = variable.said("axis") == "XY"[axis] and not units.startswith("deg")
    by_kind = bool(re.fullmatch(_DEGREES[axis], units)) if degrees else by_kind
    return (standard == _STANDARD_NAMES[degrees][axis]) + by_name + by_kind


def grid_mapping(variables: Sequence[Variable], value: Variable | None) -> Variable | None:
    """The value's grid mapping, or the file's only one."""
    named = value.said("grid_mapping").replace(":", " ").split()[:1] if value else []
    keys = {"grid_mapping_name", "crs_wkt", "spatial_ref", "epsg_code"}
    mappings = [each for each in variables if keys & each.attributes.keys()]
    mappings = [each for each in mappings if [each.name] == named] or mappings
    return mappings[0] if len(mappings) == 1 else None


def crs_of_degrees(pair: Pair, stated: Crs | None, drivers: Drivers) -> Crs | None:
    """The CRS of longitudes and latitudes, unless their names will give WGS 84 as a table's do."""
    if stated and stated.geographic and "DERIVINGCONVERSION" not in stated.wkt.upper():
        return stated
    usual = [axis_of(each.name) for each in pair] == [("degrees", 0), ("degrees", 1)]
    return None if usual else drivers.parse_crs(WGS84)


def scale_to(crs: Crs | None, axis: Variable) -> float:
    """What takes a projected coordinate to the unit of its CRS. Models count kilometres."""
    metres = _METRES.get(axis.said("units").lower().removesuffix("s"))
    return metres / crs.earth.metres if metres and crs and crs.earth else 1.0
