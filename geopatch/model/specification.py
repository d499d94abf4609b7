"""The model of a survey: read from a file, or fitted where the options leave it open."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from geopatch.blas import single_threaded_blas
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.kernels import Kernel, Nugget, is_fixed
from geopatch.covariance.spec import parse_kernel
from geopatch.engines.options import EngineOptions
from geopatch.engines.table import engine_for
from geopatch.errors import InputError, listening
from geopatch.fitting.candidates import Allowed
from geopatch.model.adapting import adapted, check_ground, kept_adaptation
from geopatch.model.censored import first_guess, propagate
from geopatch.model.coregion_fit import coregionalised
from geopatch.model.design import Design, check_domain
from geopatch.model.estimation import estimate_kernel
from geopatch.model.fitted import Model
from geopatch.model.ground import with_barriers
from geopatch.model.inspection import Findings, inspect
from geopatch.model.model_file import load_model
from geopatch.model.places import find_places
from geopatch.model.refitting import refit_by_engine
from geopatch.model.survey import Survey
from geopatch.model.transforms import TRANSFORMS
from geopatch.options import ModelOptions, flag_of
from geopatch.running import Runner

_PILOT = "matern(nu=1.5) + nugget"
_REFITS = 2
_STORED = {"kernel", "mean", "trend", "transform", "isotropic", "direction"}
_MAY_CHANGE = ("calibrate", "tracks", "outliers", "minimum", "maximum")  # even of a stored model


@single_threaded_blas()
def fit_model(
    survey: Survey, options: ModelOptions, engine: EngineOptions, runner: Runner
) -> tuple[Model, Design, Findings]:
    """The model, the survey laid out for it, and the faults that were taken out on the way."""
    if not survey.is_amount:
        kind, flag = ("classes", "--classes") if survey.classes else ("directions", "--circular")
        raise InputError(
            f"This job rests on the variance of an amount, which {kind} do not have. "
            f"Leave out {flag}, or use krige, predict, simulate, zonal or validate."
        )
    engine_for(engine, runner).check(len(find_places(survey).first), survey.coordinates.shape[1])
    if survey.secondaries:
        engine_for(engine, runner).require_cokriging()
    if options.model is not None and engine.engine_fit:
        raise InputError("--model already sets the kernel. Leave out --engine-fit.")
    model = _assumed(survey, options) if options.model is None else _stored_model(survey, options)
    asked: dict[str, Any] = {
        key: each for key, each in options.given().items() if key in _MAY_CHANGE
    }
    asked["tracks"] = str(asked.get("tracks", model.tracks))  # a column of X may be a number
    model = replace(model, **asked)
    if model.tracks not in ("auto", "none") and survey.track_labels is None:
        raise InputError(
            f"The tracks are named by {model.tracks!r}, which the points lack. See --tracks."
        )
    model.bounds.check(survey)
    survey, model = with_barriers(survey, model, engine)
    check_ground(survey, model, options, engine)
    model = kept_adaptation(survey, model, options, engine)
    design = Design.of(survey, model)
    design, findings = inspect(survey, design, model.tracks, model.outliers, runner)
    if options.model is not None:
        return model, design, findings
    # The fit gets a copy of the design, so that what it caches there is freed with it.
    stretch = not options.isotropic and survey.flow is None
    allowed, fitted = Allowed(stretch, model.tracks == "none", findings.along), replace(design)
    if design.sides.any():
        fitted = _for_fitting(design, model.given, engine, runner, allowed)
    estimate = estimate_kernel(fitted, model.given, engine, runner, allowed)
    if engine.engine_fit or engine.local_kernels:
        estimate = refit_by_engine(fitted, estimate, model.given, engine, runner)
    # Local kernels already follow the roughness; calibrating them would count it twice.
    calibrate = asked.get("calibrate", estimate.fitted and not engine.local_kernels)
    model = replace(model, kernel=estimate.kernel, chosen_by=estimate.chosen_by)
    model = replace(model, calibrate=bool(calibrate))
    model = adapted(model, estimate.others, survey, fitted, findings, options, engine, runner)
    if survey.secondaries:
        model = coregionalised(model, survey, fitted, options, engine, runner)
    return model, design, findings


def _assumed(survey: Survey, options: ModelOptions) -> Model:
    """The model before its kernel is fitted. A complete kernel gets nothing automatic."""
    check_domain(survey, TRANSFORMS[options.transform])
    given = None if options.kernel is None else parse_kernel(options.kernel)
    automatic = given is None or not is_fixed(given)
    return Model(
        kernel=given or Nugget(),
        transform=TRANSFORMS[options.transform].fitted(survey.with_edge().values),
        mean=options.mean,
        trend=options.trend,
        covariates=tuple(survey.covariates),
        calibrate=False,
        dimensions=survey.coordinates.shape[1],
        geographic=survey.geographic,
        chosen_by="given",
        given=given,
        tracks=survey.usual_tracks if automatic else "none",
        outliers="auto" if automatic else "keep",
        factors=tuple(survey.factors),
    )


def _for_fitting(
    design: Design, given: Kernel | None, engine: EngineOptions, runner: Runner, allowed: Allowed
) -> Design:
    """Stand-ins for the limits, from a simple kernel that is fitted to them in turn."""
    standing_in = first_guess(design)
    for _ in range(_REFITS if given is None or not is_fixed(given) else 0):
        with listening(lambda _: None, divert=True):
            kernel = estimate_kernel(standing_in, given or _PILOT, engine, runner, allowed).kernel
        standing_in = propagate(design, Covariance(kernel, design.space), runner)
    return standing_in


def _stored_model(survey: Survey, options: ModelOptions) -> Model:
    model = load_model(options.model)
    clashes = sorted(options.given().keys() & _STORED)
    if clashes:
        raise InputError(f"--model already sets {flag_of(clashes[0])}. Give one or the other.")
    if model.parts:
        kind, flag = ("classes", "--classes") if model.classes else ("directions", "--circular")
        raise InputError(f"The model is one of {kind}. Give {flag}, or fit again.")
    secondaries = [each.survey.value_name for each in survey.secondaries]
    for kind, flag, fitted, given in (
        ("factors", "--factor", model.factors, survey.factors),
        ("covariates", "--covariate", model.covariates, survey.covariates),
        ("secondary values", "--secondary", [each.name for each in model.secondaries], secondaries),
    ):
        if set(fitted) != set(given):
            wanted = ", ".join(map(repr, fitted)) or f"no {kind}"
            raise InputError(f"The model was fitted with {wanted}. Make {flag} agree with it.")
    if (model.dimensions, model.geographic) != (survey.coordinates.shape[1], survey.geographic):
        kind = "geographic" if model.geographic else "planar"
        raise InputError(
            f"The model was fitted to {model.dimensions} {kind} coordinates, which these points "
            "do not have. Check --coords and --crs, or fit again."
        )
    return model
