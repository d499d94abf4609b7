"""The kernel for a design: as given, completed, or chosen, with the warnings that go with it."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from geopatch import linalg
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.kernels import (
    Kernel,
    Nugget,
    Spherical,
    Sum,
    Term,
    is_fixed,
    structures_of,
)
from geopatch.covariance.spec import parse_kernel
from geopatch.engines.options import EngineOptions
from geopatch.errors import FitWarning, InputError, warn
from geopatch.fitting.candidates import Allowed
from geopatch.fitting.data import FittingData
from geopatch.fitting.pyramid import Pyramid
from geopatch.fitting.search import Search
from geopatch.fitting.selection import choose_kernel
from geopatch.model.design import Design
from geopatch.running import Runner

_NEARLY_SINGULAR = 1e-7  # a conditional variance, as a share of the sill
_ABSURD_MISFIT = 1e3  # a mean squared standardised residual


class Estimate(NamedTuple):
    """A fully specified kernel, where it came from, and whether any of it was fitted.

    `others` are kernels that may do better once they are adapted.
    """

    kernel: Kernel
    chosen_by: str
    fitted: bool
    others: tuple[Kernel, ...] = ()


def estimate_kernel(
    design: Design,
    spec: Any,
    engine: EngineOptions,
    runner: Runner,
    allowed: Allowed,
) -> Estimate:
    """Complete the SPEC, or choose a kernel if there is none, as `choose_kernel` does."""
    template = None if spec is None else _checked(parse_kernel(spec), design)
    fixed = template is not None and is_fixed(template)
    values = design.columns[:, 0]
    if np.ptp(values) == 0:
        warn(FitWarning("All values are equal, so the map is flat. Check --value."))
    if template is not None and fixed and _has_noise(template):
        return Estimate(template, "given", False)
    data, replicates = design.fitting_data
    if data.variance <= 1e-24 * np.mean(values**2):
        if template is not None and fixed:
            return Estimate(template, "given", False)
        scatter = replicates.squares / max(replicates.freedom, 1)
        return Estimate(Nugget(scatter), "nothing is left to explain beyond the trend", False)
    here = Runner(runner.threads, runner.progress)
    search = partial(Search, data, design.space, here, engine.seed, replicates)
    if template is not None and fixed:
        estimate = Estimate(template, "given", False)
    else:
        estimate = _fitted(search(), template, allowed)
    if template is None or not _needs_nugget(estimate.kernel, design, data):
        return estimate
    mended = Sum((*structures_of(template), Nugget()))
    estimate = _fitted(search(), mended, allowed)
    warn(
        FitWarning(
            "A nugget was needed: this kernel is too smooth to pass through every sample. "
            f"nugget({estimate.kernel.terms[-1].sill:.3g}) was fitted; add '+ nugget' to --kernel."
        )
    )
    return estimate._replace(fitted=not fixed)


def _checked(template: Kernel, design: Design) -> Kernel:
    for term in structures_of(template):
        design.space.metric(term)
        if isinstance(term, Spherical) and design.points.shape[1] > 3:
            raise InputError(
                "The spherical kernel is not valid in more than three dimensions. "
                "Use exponential or matern in --kernel."
            )
    if all(term.sill == 0 for term in template.terms):
        raise InputError("Every sill in --kernel is 0. Leave a sill out to have it fitted.")
    return template


def _fitted(search: Search, template: Kernel | None, allowed: Allowed) -> Estimate:
    choice = choose_kernel(search, template, allowed)
    stopped = choice.fit.parameters.on_bounds(choice.fit.vector)
    if choice.flat:
        warn(
            FitWarning(
                "No spatial structure was found: the values look like noise, so the map is flat. "
                "Check --value and --coords, look for outliers, or give a --kernel."
            )
        )
    elif stopped:
        warn(
            FitWarning(
                f"A fitted parameter sits on a bound: {'; '.join(stopped)}. The data do not pin it "
                "down; fix it in --kernel, or try --trend."
            )
        )
    kernel, *others = (
        Sum(tuple(map(_rounded, fit.kernel.terms, template.terms if template else repeat(None))))
        for fit in filter(None, (choice.fit, choice.aligned))
    )
    several = f"the best of {choice.candidates} candidates by {choice.method}"
    method = several if choice.candidates > 1 else "restricted likelihood"
    return Estimate(kernel, method, True, tuple(others))


def _rounded(term: Term, given: Term | None) -> Term:
    """Fitted parameters to nine digits, so that the SPEC stays readable."""
    changes: dict[str, Any] = {}
    for name in (declared.name for declared in fields(term)):
        value = getattr(term, name)
        if value is not None and getattr(given, name, None) is None:
            digits = tuple(float(f"{each:.9g}") for each in np.atleast_1d(value))
            changes[name] = digits if isinstance(value, tuple) else digits[0]
    return replace(term, **changes)


def _has_noise(kernel: Kernel) -> bool:
    total = sum(term.sill or 0.0 for term in kernel.terms)
    noise = (term.sill or 0.0 for term in kernel.terms if isinstance(term, Nugget))
    return sum(noise) > _NEARLY_SINGULAR * total


def _needs_nugget(kernel: Kernel, design: Design, data: FittingData) -> bool:
    """Whether some samples are all but determined by their neighbours, and yet disagree."""
    covariance = Covariance(kernel, design.space)
    if _has_noise(kernel) or covariance.smoothness <= 0.5:
        return False
    pyramid = Pyramid(data.points, 200, np.random.default_rng(0))
    misfits = []
    for chosen in pyramid.blocks(0, 16):
        block = data.take(chosen)
        noise = block.noise(covariance.nugget) + 1e-13 * covariance.sill
        factor = covariance.factor(block.points, noise)
        tight = factor.diagonal() < math.sqrt(_NEARLY_SINGULAR * covariance.sill)
        misfits += linalg.solve(factor, block.residuals[:, None].copy())[tight, 0].tolist()
    scale = max(data.variance / covariance.sill, 1e-300)
    return bool(misfits) and float(np.mean(np.square(misfits))) > _ABSURD_MISFIT * scale
