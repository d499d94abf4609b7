"""The declaration of `zonal`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geopatch.jobs.declarations.common import Declaration, Output
from geopatch.jobs.settings import BandOptions, GridOptions
from geopatch.options import Options, option

_ZONES = "The zones with their results."


@dataclass(frozen=True)
class ZoneOptions(Options):
    """What `zonal` averages over."""

    zones: Any = option(object, "The zones, in any CRS.", takes="polygons", required=True)


ZONAL = Declaration(
    "zonal",
    "Zonal means and totals",
    (
        "Estimate the mean and the total over polygons, with standard errors.",
        "The errors allow for the correlation between places, which statistics of a variance "
        "raster cannot. The zones gain <code>mean</code>, <code>variance</code>, "
        "<code>mean_se</code>, <code>total</code>, <code>total_se</code> and "
        "<code>zone_area</code>. A total is the mean times the area, as a volume is of a "
        "thickness. Areas are in the units of the points' CRS, or in m² for degrees.",
        "With a limit T to exceed or to fall below, they also gain the area past it and that "
        "area's standard error, as <code>area_exceed_T</code> and <code>area_exceed_T_se</code> "
        "in m², and the same in hectares. With classes they gain the area of each class.",
    ),
    (Output("output", "polygons", "Zonal estimates", _ZONES, True, None, "by zone", "mean"),),
    prominent=("zones", "transform", "covariate", "exceed", "below"),
    groups=(GridOptions, BandOptions),
    own=ZoneOptions,
    without={each.name for each in GridOptions.declared()} - {"slice"} | {"quantile", "sd"},
)
