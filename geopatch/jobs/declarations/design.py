"""The declaration of `design`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geopatch.jobs.declarations.common import Declaration, Output
from geopatch.jobs.settings import BandOptions, GridOptions
from geopatch.options import Options, option

_PLACES = "The places to sample, by rank."
_MOST_ADDED = 1000


@dataclass(frozen=True)
class DesignOptions(Options):
    """How many samples `design` places, and where it may."""

    add: int = option(
        int,
        "How many samples to add.",
        10,
        metavar="N",
        above=0,
        below=_MOST_ADDED + 1,
        required=True,
        label="Add this many samples",
    )
    candidates: Any = option(
        object,
        "Choose among these points, and keep their fields. By default any mapped cell will do.",
        metavar="LAYER",
        takes="points",
        label="Candidates (places that can be sampled)",
    )
    candidates_layer: Any = option(
        object, "The candidates' layer or sheet, among several.", metavar="NAME", in_qgis=False
    )


DESIGN = Declaration(
    "design",
    "Choose where to sample next",
    (
        "Choose where to sample next.",
        "The new samples lower the mean variance over the mapped area as far as they can. With a "
        "limit to exceed or to fall below, they lower the doubt about where it is passed instead. "
        "Each place has its <code>rank</code>, the <code>gain</code> that it brings after those "
        "before it, the variance or doubt then <code>remaining</code>, and today's prediction.",
    ),
    (Output("output", "points", "Next samples", _PLACES, True, None, "next samples", "rank"),),
    prominent=("add", "mask", "candidates", "exceed", "below", "transform"),
    groups=(GridOptions, BandOptions),
    own=DesignOptions,
    without=("block", "quantile", "sd"),
)
