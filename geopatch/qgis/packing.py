"""NetCDF points that are packed by the CF conventions. QGIS shows their stored integers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal

from geopatch.errors import InputError
from geopatch.qgis.gdal_errors import raising
from geopatch.tables.units import stated_unit

_RULES = {"scale_factor", "add_offset", "missing_value", "valid_min", "valid_max", "valid_range"}
_PLACES = ("longitude", "latitude", "projection_", "degree")


@dataclass(frozen=True)
class Packing:
    """The attributes of one variable. Its missing and valid values are in stored units.

    One that is `as_stored` only has a unit.
    """

    scale: float
    offset: float
    missing: tuple[float, ...]
    low: float
    high: float
    unit: str | None
    as_stored: bool

    def unpacked(self, stored: float | None) -> float | None:
        """The value that a stored number stands for."""
        if stored is None or stored in self.missing or not self.low <= stored <= self.high:
            return None
        return stored * self.scale + self.offset


def attributes_in(path: str, layer: str) -> dict[str, dict[str, Any]]:
    """Those of each variable of a layer, which is the whole file or a group."""
    with raising(lambda cause: InputError(f"The attributes of {path} cannot be read: {cause}")):
        group = gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER).GetRootGroup()
        if layer in (group.GetGroupNames() or ()):
            group = group.OpenGroup(layer)
        return {name: attributes_of(group.OpenMDArray(name)) for name in group.GetMDArrayNames()}


def packings(variables: dict[str, dict[str, Any]], fields: list[str]) -> dict[str, Packing]:
    """The packed fields among a layer's variables, and those with a unit."""
    found = {}
    for name, attributes in variables.items():
        if name not in fields:
            _check_place(name, attributes)
        elif {*_RULES, "units"} & attributes.keys():
            found[name] = packing_of(attributes)
    return found


def in_degrees(variables: dict[str, dict[str, Any]], fields: list[str]) -> bool:
    """Whether the variables that QGIS has made the geometry are longitude and latitude."""
    places = [each for name, each in variables.items() if name not in fields]
    words = {str(each.get(key)) for each in places for key in ("standard_name", "units")}
    return bool(words & {"longitude", "degrees_east"}) and "projection_x_coordinate" not in words


def attributes_of(variable: Any) -> dict[str, Any]:
    """All those of one of GDAL's arrays."""
    return {each.GetName(): each.Read() for each in variable.GetAttributes(["SHOW_ALL=YES"])}


def packing_of(attributes: dict[str, Any]) -> Packing:
    """What a variable's attributes say of its values."""

    def numbers(name: str, *default: float) -> list[float]:
        given = attributes.get(name)
        return np.ravel(default if given is None or isinstance(given, str) else given).tolist()

    ends = *numbers("valid_min", -math.inf), *numbers("valid_max", math.inf)
    valid = numbers("valid_range", *ends)
    scale, offset = numbers("scale_factor", 1)[0], numbers("add_offset", 0)[0]
    missing, unit = tuple(numbers("missing_value")), stated_unit(str(attributes.get("units", "")))
    as_stored = not _RULES & attributes.keys()
    return Packing(float(scale), offset, missing, min(valid), max(valid), unit, as_stored)


def _check_place(name: str, attributes: dict[str, Any]) -> None:
    words = (str(attributes.get(key)) for key in ("standard_name", "units"))
    place = "axis" in attributes or any(word.startswith(_PLACES) for word in words)
    packing = packing_of(attributes)
    if place and (packing.scale, packing.offset) != (1, 0):
        raise InputError(
            f"The coordinate {name} is packed, so QGIS misplaces these points. "
            "Make a layer of the file with geopatch:read."
        )
