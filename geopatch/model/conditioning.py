"""From a survey and options to a field that predicts."""

from __future__ import annotations

import time

from geopatch.blas import single_threaded_blas
from geopatch.covariance.adaptive import covariance_of
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.options import EngineOptions
from geopatch.engines.table import ENGINES, INDEPENDENT
from geopatch.model.calibration import FEWEST, Calibration
from geopatch.model.censored import propagate
from geopatch.model.cokriging import cokrige
from geopatch.model.design import Design
from geopatch.model.evidence import Evidence
from geopatch.model.field import Field
from geopatch.model.fitted import Model
from geopatch.model.predictive import Predictive
from geopatch.model.refitting import free_parameters
from geopatch.model.specification import fit_model
from geopatch.model.survey import Survey
from geopatch.options import ModelOptions
from geopatch.running import Runner
from geopatch.solver.gls import Coefficients
from geopatch.solver.posterior import Observations, Posterior


def condition_field(
    survey: Survey, options: ModelOptions, engine: EngineOptions, runner: Runner
) -> Field:
    """Fit what the options leave out, solve, and calibrate. The survey must have been screened."""
    clock = [time.perf_counter()]
    with single_threaded_blas():
        model, design, findings = fit_model(survey, options, engine, runner)
        clock.append(time.perf_counter())
        covariance = covariance_of(model.kernel, design.space, model.adaptation)
        as_read = design
        if design.sides.any():
            design = propagate(design, covariance, runner)
        nuggets, companions = design.nuggets(covariance), None
        if model.coregion is not None:
            design, posterior, companions = cokrige(
                survey, design, model, covariance, engine, runner
            )
            as_read = as_read.widened(design.columns.shape[1])
        observations = design.observations(nuggets)
        if companions is None:
            posterior = _solve(design, observations, model, covariance, engine, runner)
        scatter = design.replicate_gram(nuggets, observations)
        coefficients, calibration = Coefficients(posterior.gram + scatter, design.uncertain), None
        clock.append(time.perf_counter())
        if model.calibrate and covariance.sill:
            terms, spent = posterior.leave_one_out, model.adaptation and model.adaptation.spent
            data = Evidence.of(as_read, observations, terms, coefficients, findings.tracks)
            if len(data) >= FEWEST:
                here = Runner(runner.threads, runner.progress)
                calibration = Calibration(data, covariance, spent or 0.0, engine.seed, here)
            clock.append(time.perf_counter())
    quiet = Runner(runner.threads, None, runner.client)
    included = (
        (covariance.nugget, findings.track_variance) if options.variance != "signal" else (0.0, 0.0)
    )
    predictive = Predictive(
        coefficients,
        design.offset,
        model.transform,
        model.bounds,
        calibration,
        quiet,
        included if findings.levelled else None,
    )
    steps = zip(("fit", "condition", "calibrate"), clock, clock[1:])
    timings = {name: stop - start for name, start, stop in steps}
    solved = covariance, observations, posterior, predictive
    fitted = survey, design, findings, model, engine, options.variance
    return Field(*fitted, *solved, runner, timings, companions)


def _solve(
    design: Design,
    observations: Observations,
    model: Model,
    covariance: Covariance,
    engine: EngineOptions,
    runner: Runner,
) -> Posterior:
    # Without any spatial structure, every method gives what independent patches do.
    engine = engine if covariance.sill else EngineOptions(INDEPENDENT.name)
    free = [free_parameters(design, model.kernel, model.given)] if engine.local_kernels else []
    return ENGINES[engine.engine].module.condition(observations, covariance, engine, runner, *free)
