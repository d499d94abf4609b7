"""Cross-validation: leave-one-out in closed form, and folds that are each solved again."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.diagnostics.cautions import check_scores
from geopatch.diagnostics.folds import NEVER, assign_folds
from geopatch.diagnostics.gaps import between_samples
from geopatch.diagnostics.mismatch import overall_mismatch
from geopatch.diagnostics.scores import score, scored_rows, scored_values
from geopatch.engines.options import EngineOptions
from geopatch.engines.table import engine_for
from geopatch.errors import InputError, listening
from geopatch.model.conditioning import condition_field
from geopatch.model.description import describe_secondaries, describe_survey, kernel_figures
from geopatch.model.field import Field
from geopatch.model.places import is_revisited
from geopatch.model.prediction import Prediction
from geopatch.model.predictive import Latent
from geopatch.model.survey import Survey
from geopatch.options import ModelOptions
from geopatch.running import Runner

_QUICK_ROWS = 20_000
_SUSPECTS, _OUTLIERS, _SPIKES = 1000, 10, 100  # rows that are calibrated, and listed of each kind
_OUTLYING = 3.0  # in standard deviations


@dataclass(frozen=True, eq=False)
class Validation:
    """The scores, and for each row its held-out prediction and its fold.

    `values` are what the predictions are compared with, in the rows that are `scored`. `between`
    is the estimate of the error between the samples, and `notes` say what was done to the survey.
    `fit` names the kernel.
    """

    scores: dict[str, float | None]
    mean: Floats
    variance: Floats
    fold: Indices
    values: Floats
    scored: Flags
    between: dict[str, float] | None
    notes: list[str]
    fit: dict[str, str]


def cross_validate(
    survey: Survey,
    model: ModelOptions,
    engine: EngineOptions,
    folds: str,
    runner: Runner,
    fold_count: int = 5,
) -> Validation:
    """Predict each place from the others. The kernel is fitted once, to all the data.

    Replicates are held out together, and so are all the dates or depths of one station, or all the
    samples of a group. Variances are those of the held-out measurements.
    """
    check_folds(survey, engine, folds, runner)
    started = time.perf_counter()
    field = condition_field(survey, model, engine, runner)
    fold, closed_form = folds_of(field, folds, fold_count)
    values, prediction = held_out(field, fold, closed_form)
    scored = scored_rows(field) & (fold != NEVER) & np.isfinite(prediction.centre)
    if not scored.any():
        raise InputError("Every held-out sample is a limit or a spike, so none can be scored.")
    counted = replace(prediction, centre=prediction.centre[scored], sd=prediction.sd[scored])
    scores: dict[str, float | None] = dict(score(values[scored], counted))
    del scores["interval_score"]
    scores["seconds"] = time.perf_counter() - started
    scores["msm"] = overall_mismatch(field)
    between = between_samples(field)
    scores |= {f"map_{name}": between[name] if between else None for name in ("rmse", "coverage")}
    check_scores(scores, survey.take(scored), field.model)
    mean, variance = prediction.mean, prediction.variance
    notes = describe_survey(survey, field.model, field.findings) + describe_secondaries(field.model)
    return Validation(
        scores, mean, variance, fold, values, scored, between, notes, kernel_figures(field.model)
    )


def check_folds(survey: Survey, engine: EngineOptions, folds: str, runner: Runner) -> None:
    """Refuse leave-one-out where it would take a solve for each sample."""
    closed_form = folds == "loo" and survey.groups is None
    if closed_form and not engine_for(engine, runner).exact_leave_one_out:
        raise InputError(
            f"The {engine.engine} engine has no closed-form leave-one-out. "
            "Use --folds random or --folds blocks."
        )


def folds_of(field: Field, folds: str, count: int) -> tuple[Indices, bool]:
    """The fold of each sample, and whether each place is one, so that no more solves are needed."""
    survey = field.survey
    if folds == "loo" and survey.groups is None and not is_revisited(survey):
        return np.unique(field.design.places.of_row[: len(survey)], return_inverse=True)[1], True
    return assign_folds(field, folds, count), False


def quick_scores(field: Field) -> dict[str, float] | None:
    """Leave-one-out scores on up to 20,000 evenly chosen rows, if the engine has them for free."""
    if not field.engine.exact_leave_one_out or not (scored := scored_rows(field)).any():
        return None
    rows = quick_rows(field, scored)
    return score(scored_values(field)[rows], field.leave_one_out(rows))


def quick_rows(field: Field, scored: Flags) -> Indices:
    """Up to 20,000 of the `scored` samples, spread evenly whatever the order of the file."""
    rows = np.argsort(field.design.places.of_row[: len(scored)], kind="stable")
    rows = rows[scored[rows]]
    return rows[:: -(-len(rows) // _QUICK_ROWS)]


def surprise(values: Floats, prediction: Prediction) -> Floats:
    """Each value's error in standard deviations, on the kriged scale."""
    scores = prediction.transform.forward(values)
    floor = 1e-12 * (np.abs(scores).max() or 1.0)
    return (scores - prediction.centre) / np.maximum(prediction.sd, floor)


def outliers(field: Field) -> list[dict[str, float]] | None:
    """The rows that their neighbours most contradict, if the engine has leave-one-out for free.

    Spikes come first. Limits are not judged.
    """
    if not field.engine.exact_leave_one_out:
        return None
    survey, (residuals, variances) = field.survey, field.held_out
    misfits = (residuals**2 / variances)[field.design.places.of_row[: len(survey)]]
    spikes = field.design.spikes[: len(survey)]
    candidates = np.flatnonzero(scored_rows(field))
    if len(candidates) > _SUSPECTS:
        candidates = candidates[np.argpartition(-misfits[candidates], _SUSPECTS)[:_SUSPECTS]]
    rows = np.append(np.flatnonzero(spikes), candidates)
    found = field.leave_one_out(rows)
    z = surprise(np.where(spikes, field.levelled, scored_values(field))[rows], found)
    values = survey.values[rows]
    columns = {"row": survey.row_numbers[rows], "value": values, "mean": found.mean, "z": z}
    order = np.argsort(-np.abs(z))
    wild, far = spikes[rows[order]], np.abs(z[order]) > _OUTLYING
    worst = [*order[wild][:_SPIKES], *order[far & ~wild][:_OUTLIERS]]
    return [{name: column[at].item() for name, column in columns.items()} for at in worst]


def held_out(field: Field, fold: Indices, closed_form: bool) -> tuple[Floats, Prediction]:
    """The values to score, and their prediction from the other folds.

    Each fold is levelled and despiked anew, without the samples that it holds out. A track that is
    held out whole is a new track: its raw values are scored, and its unknown error is noise.
    """
    if closed_form:
        return scored_values(field), field.leave_one_out()
    survey, findings, count = field.survey, field.findings, int(fold.max()) + 1
    latent = np.full((len(Latent._fields), len(survey)), np.nan)
    values, noise = scored_values(field).copy(), field.design.known_noise[: len(survey)].copy()
    model = field.model
    if not findings.levelled:  # what the whole survey lacks is not looked for in its parts
        model = replace(model, tracks="none")
    if not field.design.spikes.any():
        model = replace(model, outliers="keep")
    options = ModelOptions(model=model)
    engine = replace(field.options, engine_fit=False)
    for index in range(count):
        held = fold == index
        runner = field.runner.within("Cross-validating", index / count, (index + 1) / count)
        with listening(lambda _: None, divert=True):  # the whole survey has given its warnings
            rest = condition_field(survey.take(~held), options, engine, runner)
        hidden = survey.take(held)
        rest = replace(rest, predictive=rest.predictive.of_the_ground())
        latent[:, held], own = rest.latent_and_noise(hidden.coordinates, hidden.covariates)
        noise[held] += own - rest.findings.track_variance  # which only a new track has
        del rest  # or two folds would be in memory at once
        if findings.tracks is not None and findings.levelled:
            track = findings.tracks.of_row
            new = (track >= 0) & ~np.isin(track, track[~held])
            values[new] = model.bounds.clip(survey.values[new])
            noise[new] += findings.track_variance / latent[-1, new]  # it is not to be calibrated
    return values, field.predictive.distribution(Latent(*latent), noise)
