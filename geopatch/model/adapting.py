"""When a model's kernel varies across the map: by default, as asked, or as a model file has it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.adaptation import Adaptation
from geopatch.covariance.adaptive import covariance_of
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.kernels import (
    Exponential,
    Kernel,
    Nugget,
    Spherical,
    is_fixed,
    nugget_of,
    structures_of,
)
from geopatch.engines.options import EngineOptions
from geopatch.errors import FitWarning, InputError, listening, warn
from geopatch.fitting.adapting import Freedom, adapt, losses_with
from geopatch.fitting.candidates import Allowed
from geopatch.fitting.flow import Flow
from geopatch.fitting.search import ONE_BLOCK
from geopatch.fitting.verdict import is_better
from geopatch.model.design import Design
from geopatch.model.estimation import estimate_kernel
from geopatch.model.fitted import Model
from geopatch.model.ground import check_is_map
from geopatch.model.inspection import Findings
from geopatch.model.survey import Survey
from geopatch.options import ModelOptions
from geopatch.running import Runner

_SMOOTH = "matern(nu=1.5) + nugget"
_MOST_FURTHER_AXES = 1  # with more, the first two coordinates need not be a map


def check_ground(
    survey: Survey, model: Model, options: ModelOptions, engine: EngineOptions
) -> None:
    """Refuse an --adapt, --direction or --isotropic that cannot be honoured."""
    terms = structures_of(model.given or Nugget()) if options.model is None else ()
    stretched = any(term.ratio not in (None, 1.0) or term.azimuth is not None for term in terms)
    if stretched and (options.isotropic or survey.flow is not None):
        flag = "--isotropic" if options.isotropic else "--direction"
        raise InputError(f"With {flag}, leave the azimuth and the ratio out of --kernel.")
    if survey.flow is None and not options.adapt:
        return
    flag = "--adapt" if survey.flow is None else "--direction"
    check_is_map(survey, flag)
    if options.model is not None and model.adaptation is None:
        raise InputError(
            "--model already sets the kernel, which does not adapt. Leave out --adapt."
        )
    if any(isinstance(term, Spherical) for term in terms):
        raise InputError(
            f"The spherical kernel is not valid with {flag}. Use exponential or matern in --kernel."
        )
    if refit := _refits(engine):
        raise InputError(f"{refit} cannot honour {flag}. Leave out one of the two.")


def kept_adaptation(
    survey: Survey, model: Model, options: ModelOptions, engine: EngineOptions
) -> Model:
    """A stored model, without its adaptation if that is turned off or cannot be used."""
    if (adaptation := model.adaptation) is None:
        return model
    if options.adapt is False:
        return replace(model, adaptation=None)
    some = adaptation.space.embed(survey.coordinates[:: len(survey) // 1000 + 1])
    if refit := _refits(engine):
        cause = f"{refit} fits kernels of its own"
    elif adaptation.covers(some).mean() < 0.5:
        cause = "It was adapted to another area; fit again to adapt it to these points"
    else:
        return model
    warn(FitWarning(f"Only the model's overall kernel is used. {cause}."))
    return replace(model, adaptation=None)


def adapted(
    model: Model,
    others: Sequence[Kernel],
    survey: Survey,
    design: Design,
    findings: Findings,
    options: ModelOptions,
    engine: EngineOptions,
    runner: Runner,
) -> Model:
    """The model with the departures from its kernel that the data support.

    One of the `others` replaces that kernel if it is clearly better once both are adapted.
    """
    varies = _is_default(model, design, engine) if options.adapt is None else options.adapt
    if not (varies or survey.flow is not None) or not Covariance(model.kernel, design.space).sill:
        return model
    data, here = design.fitting_data[0], Runner(runner.threads, runner.progress)
    flow = None if survey.flow is None else Flow(survey.flow, design.space, design.points)

    def fitted(kernel: Kernel, varies: bool, apart: Indices | None = None) -> Adaptation | None:
        stretch, sills = _left_open(kernel, None if options.adapt else model.given)
        freedom = Freedom(varies, stretch and not options.isotropic, sills, flow, apart)
        return adapt(data, Covariance(kernel, design.space), freedom, engine.seed, here)

    def losses(kernel: Kernel, adaptation: Adaptation | None) -> Floats:
        return losses_with(data, covariance_of(kernel, design.space, adaptation), here)

    kernel = model.kernel
    if flow is not None and model.given is None:
        kernels = [kernel, *_smooth_kernels(design, engine, runner)]
        kernel = min(kernels, key=lambda each: losses(each, fitted(each, False)).mean())
    found = fitted(kernel, varies)
    # Ridges that bend can pass for several terms that each run their own way.
    for other in others if found else ():
        before, after = losses(kernel, found), losses(other, rival := fitted(other, varies))
        if is_better((after - before) / before.mean(), 0):
            kernel, found = other, rival
    # What is left of the tracks' errors can pass for uneven ground, both along and across them.
    if found is not None and findings.levelled and findings.tracks is not None:
        tracks = design.at_places(findings.tracks.of_row)[design.places.among(design.honest)[1]]
        found = fitted(kernel, varies, tracks)
    return replace(model, kernel=kernel, adaptation=found)


def _smooth_kernels(design: Design, engine: EngineOptions, runner: Runner) -> list[Kernel]:
    """Ridges that were fitted without their direction look rougher and wider than they are."""
    with listening(lambda _: None, divert=True):
        kernel = estimate_kernel(design, _SMOOTH, engine, runner, Allowed(stretch=False)).kernel
    (term,), nugget = structures_of(kernel), kernel.terms[-1]
    return [
        replace(term, range=(term.range or 1.0) * share, scales=scales or None) + nugget
        for share in (1.0, 0.5, 0.25)
        for scales in [tuple(share * scale for scale in term.scales or ())]
    ]


def _is_default(model: Model, design: Design, engine: EngineOptions) -> bool:
    given, space = model.given, design.space
    return (
        (given is None or not is_fixed(given))
        and not any(isinstance(term, Spherical) for term in model.kernel.terms)
        and space.horizontal > 1
        and space.extra <= _MOST_FURTHER_AXES
        and len(design.points) > ONE_BLOCK
        and not _refits(engine)
    )


def _left_open(kernel: Kernel, given: Kernel | None) -> tuple[bool, Flags]:
    """Whether a SPEC leaves the stretch open, and which sills: of each term, then of the nugget."""
    fitted, nugget = structures_of(kernel), nugget_of(kernel)
    stated = structures_of(given) if given else (Exponential(),) * len(fitted)
    own = nugget_of(given) if given else None
    sills = [term.sill is None for term, found in zip(stated, fitted) if found.sill]
    sills.append(bool(nugget and nugget.sill) and (own is None or own.sill is None))
    open_shapes = ((term.range, term.ratio, term.azimuth) == (None,) * 3 for term in stated)
    return all(open_shapes), np.array(sills)


def _refits(engine: EngineOptions) -> str | None:
    """The flag by which an engine fits kernels of its own, which cannot adapt."""
    return "--local-kernels" if engine.local_kernels else "--engine-fit" * engine.engine_fit or None
