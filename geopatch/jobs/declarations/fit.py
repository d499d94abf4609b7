"""The declaration of `fit`."""

from __future__ import annotations

from geopatch.jobs.declarations.common import KERNEL, Declaration, Output

FIT = Declaration(
    "fit",
    "Fit a kriging model",
    (
        "Fit the covariance, trend and transform, and save them without the data.",
        "Give the file to the other algorithms as their <b>model file</b>, to skip the fit or to "
        "map several surveys in the same way. The command line reads it too.",
    ),
    (Output("output", "model", "Model", "The model file, as JSON, for --model.", required=True),),
    prominent=("kernel", "trend", "transform", "covariate"),
    scalars=KERNEL,
)
