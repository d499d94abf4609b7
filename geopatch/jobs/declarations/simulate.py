"""The declaration of `simulate`."""

from __future__ import annotations

from dataclasses import dataclass

from geopatch.jobs.declarations.common import Declaration, Output
from geopatch.jobs.settings import GridOptions
from geopatch.options import Options, option

_DRAWS = "The raster, with a band for each realization."


@dataclass(frozen=True)
class DrawOptions(Options):
    """How much `simulate` draws."""

    realizations: int = option(int, "How many maps to draw.", 10, above=0, required=True)


SIMULATE = Declaration(
    "simulate",
    "Simulate realizations",
    (
        "Draw equally likely maps that agree with the points, one band each.",
        "A kriged map is smoother than the truth, and a realization is as rough. Run an analysis "
        "on each band to see how far its answer can vary. The same <b>seed</b> gives the same "
        "draws. The layer shows the first; choose another band under Symbology.",
    ),
    (Output("output", "raster", "Realizations", _DRAWS, True, title="realization"),),
    prominent=("realizations", "resolution", "bounds", "mask", "transform", "seed", "covariate"),
    groups=(GridOptions,),
    own=DrawOptions,
    without=("block",),
)
