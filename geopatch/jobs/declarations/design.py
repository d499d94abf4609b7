"""The declaration of `design`."""

from __future__ import annotations

from dataclasses import dataclass

from geopatch.jobs.declarations.common import Declaration, Output
from geopatch.jobs.settings import GridOptions
from geopatch.options import Options, option


@dataclass(frozen=True)
class DesignOptions(Options):
    """How many samples `design` places."""

    add: int = option(int, "How many samples to add.", 10, metavar="N", above=0, required=True)


DESIGN = Declaration(
    "design",
    "Choose where to sample next",
    ("Choose where to sample next.",),
    (Output("output", "points", "Next samples", "The places, by rank.", True),),
    prominent=("add", "mask"),
    groups=(GridOptions,),
    own=DesignOptions,
)
