"""The declaration of `validate`."""

from __future__ import annotations

from dataclasses import dataclass

from geopatch.engines.options import ENGINE_NAMES
from geopatch.jobs.declarations.common import Declaration, Output
from geopatch.options import Options, option

FOLDS = ("loo", "random", "blocks", "tracks")
_SCORES = {
    "rmse": "Root mean squared error",
    "mae": "Mean absolute error",
    "nlpd": "Negative log predictive density",
    "crps": "Continuous ranked probability score",
    "coverage": "Share inside the 95% intervals",
    "map_rmse": "Root mean squared error between the samples",
    "accuracy": "Share of the classes that are right",
    "log_loss": "Log loss of the classes",
}
_CONFUSION = "With --classes, the confusion matrix: a row for each engine and true class."
_RESIDUALS = "The residuals: a point for each engine and sample."


@dataclass(frozen=True)
class ValidationOptions(Options):
    """What `validate` compares, and how."""

    engine: tuple[str, ...] = option(
        str,
        "An engine to score. Several share one fitted kernel.",
        choices=ENGINE_NAMES,
        repeatable=True,
        label="Engines",
    )
    folds: str | None = option(
        str,
        "Leave out one point, a random share, spatial blocks or a track at a time. "
        "The default is loo if every engine has it in closed form, and else random.",
        choices=FOLDS,
    )
    fold_count: int = option(
        int, "The number of random or block folds, or for over 50 tracks.", 5, metavar="K", above=1
    )
    group: str | None = option(
        str,
        "A field that names wells, holes or lines, each of which is left out whole.",
        metavar="FIELD",
        takes="field",
    )
    against_exact: bool = option(
        bool,
        "Also score the distance from exact kriging: I-MSE, B-MSE and MSM, of mean and variance.",
        False,
        label="Against exact kriging",
    )


VALIDATE = Declaration(
    "validate",
    "Cross-validate kriging",
    (
        "Score one or more engines by predicting points that were left out.",
        "<b>Folds</b>: loo leaves out one point at a time, random a share of them, blocks "
        "whole areas, and tracks whole lines. A <b>group</b> field keeps wells or holes whole.",
        "MAP_RMSE estimates the error of a map between the samples, whatever the folds.",
        "Lower is better for RMSE, MAE, NLPD and CRPS. Coverage should be near 0.95. Among the "
        "residuals, a z-score beyond 3 marks a point worth checking.",
    ),
    (
        Output("output", "points", "Residuals", _RESIDUALS, title="residuals", colour="z_score"),
        Output("scores", "table", "Scores", "The scores: a table with a row for each engine."),
        Output("confusion", "table", "Confusion matrix", _CONFUSION, wanted=False),
    ),
    prominent=("engine", "folds", "transform", "covariate"),
    own=ValidationOptions,
    scalars={name: (float, f"{label}, of the first engine") for name, label in _SCORES.items()},
    printed=True,
)
