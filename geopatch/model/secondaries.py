"""The secondary values of cokriging, laid out in the space of the value that is mapped."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.model.censored import first_guess
from geopatch.model.design import Design
from geopatch.model.fitted import Model, SecondaryModel
from geopatch.model.inspection import Findings, inspect
from geopatch.model.survey import Secondary, Survey
from geopatch.model.transforms import TRANSFORMS, Transform
from geopatch.neighbours import Neighbours
from geopatch.running import Runner

_PAIRS = 20_000
_TRIED = ("none", "sqrt", "log")


def pairs_with(design: Design, survey: Survey) -> tuple[Floats, Floats]:
    """Values on the kriged scale, and the secondary values at the nearest places.

    Each pair starts from a sample of whichever is sparser, so that its two are close.
    """
    rows, frame = design.honest[design.honest < design.samples], design.space
    own, theirs = design.points[design.places.of_row[rows]], frame.embed(survey.coordinates)
    spread = np.where(np.arange(own.shape[1]) < frame.horizontal, np.ptp(own[:, 0]), np.ptp(own, 0))
    own, theirs = (each / np.where(spread > 0, spread, 1.0) for each in (own, theirs))
    sparse, dense = (own, theirs) if len(own) <= len(theirs) else (theirs, own)
    some = np.arange(len(sparse))[:: len(sparse) // _PAIRS + 1]
    nearest = Neighbours(dense).nearest(sparse[some], 1)[1][:, 0]
    mine, other = (some, nearest) if sparse is own else (nearest, some)
    return design.columns[rows[mine], 0], survey.values[other]


def assumed(
    design: Design, secondary: Secondary, usual: str | None
) -> tuple[SecondaryModel, float]:
    """A secondary value's transform, and the size of its correlation with the mapped value.

    If it is left open it is the `usual` one, unless a line through the pairs of the two values fits
    clearly better under another. Without a usual one it is none.
    """
    survey, (own, theirs) = secondary.survey, pairs_with(design, secondary.survey)
    names = (
        [usual, *_TRIED] if usual and not secondary.transform else [secondary.transform or "none"]
    )
    able = [TRANSFORMS[name] for name in names if not TRANSFORMS[name].refuses(survey.values).any()]
    if not able:
        raise InputError(_refusal(survey, TRANSFORMS[names[0]]))
    transforms, own = [kind.fitted(survey.values) for kind in able], own - own.mean()
    left = np.array([_left_by_a_line(own, each.forward(theirs)).var() for each in transforms])
    # Choosing another counts as one more parameter, under Schwarz's criterion.
    charge = np.log(len(own)) * (np.arange(len(left)) > 0)
    best = int(np.argmin(len(own) * np.log(left + 1e-300) + charge))
    explained = 1 - left[best] / (own.var() or 1.0)
    return SecondaryModel(survey.value_name, transforms[best]), max(explained, 0.0) ** 0.5


def _left_by_a_line(centred: Floats, predictor: Floats) -> Floats:
    predictor = predictor - predictor.mean()
    return centred - predictor * (predictor @ centred) / (predictor @ predictor or 1.0)


def laid_out(
    survey: Survey, own: SecondaryModel, model: Model, primary: Design, runner: Runner
) -> tuple[Design, Findings]:
    """A secondary value's design, levelled and despiked as the model's own value is."""
    if own.transform.refuses(survey.values).any():
        raise InputError(_refusal(survey, own.transform))
    plain = replace(model, transform=own.transform, mean=None, minimum=None, maximum=None)
    design = Design.of(survey, plain, primary.space)
    tracks = "none" if model.tracks == "none" else "auto"
    design, findings = inspect(survey, design, tracks, model.outliers, runner)
    design = first_guess(design) if design.sides.any() else design
    width = design.columns.shape[1] - design.uncertain
    return replace(design, columns=design.columns[:, :width], uncertain=0), findings


def _refusal(survey: Survey, transform: Transform | type[Transform]) -> str:
    return (
        f"The transform {transform.name} needs values {transform.needs}, but the secondary value "
        f"{survey.value_name!r} has zeros or negatives. Give another --secondary-transform."
    )
