"""The declaration of `predict`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geopatch.jobs.declarations.common import Declaration, Output
from geopatch.jobs.settings import BandOptions
from geopatch.options import Options, option

_SITES = "The sites with their predictions."


@dataclass(frozen=True)
class SiteOptions(Options):
    """Where `predict` predicts."""

    at: Any = option(
        object, "Where to predict.", takes="points", required=True, label="At these sites"
    )
    at_layer: Any = option(
        object, "The sites' layer or sheet, among several.", metavar="NAME", in_qgis=False
    )


PREDICT = Declaration(
    "predict",
    "Predict at sites",
    (
        "Predict at the rows of another layer or table.",
        "The result keeps the sites' features, order and fields, and adds <code>mean</code> and "
        "<code>variance</code>. The sites may be in any CRS. They must have each covariate field "
        "too; a site that lacks one, or a place, gets NULL.",
    ),
    (Output("output", "points", "Predictions", _SITES, True, title="at sites", colour="mean"),),
    prominent=("at", "transform", "covariate"),
    groups=(BandOptions,),
    own=SiteOptions,
)
