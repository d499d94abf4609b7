"""The declaration of `variogram`."""

from __future__ import annotations

from dataclasses import dataclass

from geopatch.jobs.declarations.common import KERNEL, Declaration, Output
from geopatch.options import Options, option

_OUTPUT = "The variogram: a figure if it ends in .png, .jpg, .pdf or .svg, and else a table."


@dataclass(frozen=True)
class VariogramOptions(Options):
    """The classes of distance and direction."""

    lag: float | None = option(
        float,
        "The width of the classes, in the unit of the kernel's range. By default they widen "
        "with distance.",
        metavar="D",
        above=0,
        label="Lag (width of the classes)",
    )
    cutoff: float | None = option(
        float,
        "The greatest distance. By default it is a third of the points' extent.",
        metavar="D",
        above=0,
        label="Cutoff (greatest distance)",
    )
    azimuth: tuple[float, ...] = option(
        float,
        "A direction, in degrees clockwise from north. By default 0, 45, 90 and 135.",
        metavar="A",
        repeatable=True,
        label="Azimuths (as 30; 120)",
    )


VARIOGRAM = Declaration(
    "variogram",
    "Variogram",
    (
        "Compare the samples' variogram with the model's, by direction.",
        "The model is the one that kriging uses with the same options. It is fitted by "
        "likelihood, so the classes do not change it.",
        "<b>Lag</b> and <b>cutoff</b> are in the units of the points' CRS, or in metres for "
        "longitude and latitude.",
    ),
    (
        Output("output", "table", "Variogram", _OUTPUT, required=True),
        Output("plot", "plot", "Plot", "Also draw it: .png, .jpg, .pdf or .svg."),
    ),
    prominent=("lag", "cutoff", "azimuth", "kernel", "transform"),
    own=VariogramOptions,
    scalars=KERNEL,
)
