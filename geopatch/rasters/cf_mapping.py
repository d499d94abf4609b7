"""A CRS as the attributes of a CF grid mapping (CF conventions, appendix F).

pyproj has this, but QGIS lacks pyproj, and GDAL's own translation aborts on some projections.
"""

from __future__ import annotations

import math
import re
from typing import Any

from geopatch.geometry.crs import Crs

_ORIGIN = {"latitude": "latitude_of_projection_origin"}
_MERIDIAN = {"longitude": "longitude_of_central_meridian"}
_CENTRE = {**_ORIGIN, "longitude": "longitude_of_projection_origin"}
_SCALE = {"scale_factor": "scale_factor_at_projection_origin"}
_PARALLELS = {"standard_parallel": "standard_parallel"}
_EQUATOR = {"longitude": _CENTRE["longitude"]}
# By their names in WKT 1: the name in CF, and the attribute that each parameter becomes.
_PROJECTIONS = {
    "albers_conic_equal_area": ("albers_conical_equal_area", _ORIGIN | _MERIDIAN | _PARALLELS),
    "azimuthal_equidistant": ("azimuthal_equidistant", _CENTRE),
    "cylindrical_equal_area": ("lambert_cylindrical_equal_area", _MERIDIAN | _PARALLELS),
    "lambert_azimuthal_equal_area": ("lambert_azimuthal_equal_area", _CENTRE),
    "lambert_conformal_conic_2sp": ("lambert_conformal_conic", _ORIGIN | _MERIDIAN | _PARALLELS),
    "mercator_1sp": ("mercator", _EQUATOR | _SCALE),
    "mercator_2sp": ("mercator", _EQUATOR | _PARALLELS),
    "oblique_stereographic": ("stereographic", _CENTRE | _SCALE),
    "orthographic": ("orthographic", _CENTRE),
    "sinusoidal": ("sinusoidal", _EQUATOR),
    "stereographic": ("stereographic", _CENTRE | _SCALE),
    "polar_stereographic": (
        "polar_stereographic",
        _ORIGIN | _SCALE | {"longitude": "straight_vertical_longitude_from_pole"},
    ),
    "transverse_mercator": (
        "transverse_mercator",
        _ORIGIN | _MERIDIAN | {"scale_factor": "scale_factor_at_central_meridian"},
    ),
}
_SYNONYMS = {
    "central_meridian": "longitude",
    "longitude_of_center": "longitude",
    "latitude_of_origin": "latitude",
    "latitude_of_center": "latitude",
    "standard_parallel_1": "standard_parallel",
}
_NEAREST = "CF has no double stereographic projection, so this is the nearest. crs_wkt is exact."


def grid_mapping(crs: Crs) -> dict[str, Any]:
    """The parameters of the ellipsoid and, if CF knows it, of the projection."""
    attributes: dict[str, Any] = {}
    meridian = re.search(r'PRIMEM\["[^"]*",([^,\]]+).*?UNIT\["degree"', crs.wkt, re.IGNORECASE)
    if crs.earth is None or meridian is None:
        return attributes
    radius, flattening = crs.earth.radius, crs.earth.flattening
    if not flattening or f"+b={radius:.15g} " in crs.wkt:  # as the Mercator of web maps has
        attributes["earth_radius"] = radius
    else:
        attributes.update(semi_major_axis=radius, inverse_flattening=1 / flattening)
    attributes["longitude_of_prime_meridian"] = float(meridian[1])
    if crs.wkt.startswith("GEOGCS"):
        return attributes | {"grid_mapping_name": "latitude_longitude"}
    return attributes | _projection(crs.wkt)


def _projection(wkt: str) -> dict[str, Any]:
    method = "".join(re.findall(r'PROJECTION\["([^"]*)"', wkt)).lower()
    pairs = re.findall(r'PARAMETER\["([^"]*)",([^,\]]+)', wkt)
    given: dict[str, Any] = {_SYNONYMS.get(name, name): float(number) for name, number in pairs}
    if method not in _PROJECTIONS:
        return {}
    if "standard_parallel_2" in given:
        given["standard_parallel"] = [given["standard_parallel"], given["standard_parallel_2"]]
    name, parameters = _PROJECTIONS[method]
    found: dict[str, Any] = {"grid_mapping_name": name}
    found |= {attribute: given[key] for key, attribute in parameters.items() if key in given}
    found |= {key: given.get(key, 0.0) for key in ("false_easting", "false_northing")}
    if method == "polar_stereographic" and abs(given["latitude"]) != 90:
        # WKT 1 gives the latitude of true scale as that of the origin.
        found.pop(_SCALE["scale_factor"], None)
        found["standard_parallel"] = given["latitude"]
        found[_ORIGIN["latitude"]] = math.copysign(90, given["latitude"])
    return found | ({"comment": _NEAREST} if method == "oblique_stereographic" else {})
