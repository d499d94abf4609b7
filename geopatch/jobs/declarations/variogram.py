"""The declaration of `variogram`."""

from __future__ import annotations

from geopatch.jobs.declarations.common import Declaration, Output

VARIOGRAM = Declaration(
    "variogram",
    "Variogram",
    ("Compare the samples' variogram with the model's, by direction.",),
    (Output("output", "table", "Variogram", "The variogram.", True),),
    prominent=("kernel", "transform"),
)
