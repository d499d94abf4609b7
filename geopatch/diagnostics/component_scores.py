"""Scores of classes and of directions, at samples that were left out."""

from __future__ import annotations

from typing import Any

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.diagnostics.scores import scored_rows
from geopatch.diagnostics.validation import quick_rows
from geopatch.model.components import Components
from geopatch.model.directions import turn
from geopatch.model.survey import Survey

_LEAST_CHANCE = 1e-12  # so that the log loss stays finite


def residuals_of(survey: Survey, prediction: Any) -> dict[str, Floats]:
    """How far each sample is from its prediction.

    A class's z-score is that of a normal value which would be as great a surprise.
    """
    if survey.circular:
        residual = turn(survey.values, prediction.mean)
        return {"residual": residual, "z_score": residual / np.maximum(prediction.sd, 1e-9)}
    from scipy.special import ndtri

    own = prediction.probabilities[np.arange(len(survey)), survey.values.astype(np.intp)]
    rarer = np.where(prediction.probabilities <= own[:, None], prediction.probabilities, 0)
    tail = (rarer.sum(axis=1) + 0 * own).clip(_LEAST_CHANCE, 1)
    return {"probability": own, "z_score": np.abs(ndtri(tail / 2))}


def component_scores(survey: Survey, prediction: Any, scored: Flags) -> dict[str, Any]:
    """Of directions: RMSE and MAE in degrees, and the coverage of 95% intervals.

    Of classes: the share that is right, the log loss, the Brier score, and the `confusion` matrix,
    which counts the predicted classes for each true one.
    """
    found = {name: column[scored] for name, column in residuals_of(survey, prediction).items()}
    if survey.circular:
        return {
            "rmse": float(np.sqrt(np.mean(found["residual"] ** 2))),
            "mae": float(np.abs(found["residual"]).mean()),
            "coverage": float(np.mean(np.abs(found["z_score"]) <= 1.96)),
        }
    truth, chances = survey.values[scored].astype(np.intp), prediction.probabilities[scored]
    counts = np.zeros((len(survey.classes),) * 2, dtype=int)
    np.add.at(counts, (truth, chances.argmax(axis=1)), 1)
    rows = (dict(zip(survey.classes, row)) for row in counts.tolist())
    return {
        "accuracy": float(counts.trace() / len(truth)),
        "log_loss": float(-np.log(found["probability"].clip(min=_LEAST_CHANCE)).mean()),
        "brier": float(np.mean((chances**2).sum(axis=1) - 2 * found["probability"] + 1)),
        "confusion": dict(zip(survey.classes, rows)),
    }


def quick_component_scores(found: Components) -> dict[str, Any] | None:
    """Leave-one-out scores on up to 20,000 evenly chosen rows, if the engine has them for free."""
    first = found.fields[0]
    if not first.engine.exact_leave_one_out or not (scored := scored_rows(first)).any():
        return None
    rows = quick_rows(first, scored)
    prediction = found.combine([field.leave_one_out(rows) for field in found.fields])
    return component_scores(found.survey.take(rows), prediction, scored[rows])


def describe_scores(scores: dict[str, Any]) -> str:
    """The main scores, in words."""
    if "accuracy" in scores:
        return f"{scores['accuracy']:.0%} of the classes right, log loss {scores['log_loss']:.3g}"
    inside = f"{scores['coverage']:.0%} of the points inside their 95% intervals"
    return f"RMSE {scores['rmse']:.3g}°, {inside}"
