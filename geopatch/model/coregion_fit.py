"""The linear model of coregionalisation of a survey and its secondary values.

Its structures are those that the value shows alone, and those of the secondary value that follows
it best, which is often denser and so shows shorter ranges. Every variable may load on every one.
So the value's own kernel is a special case, which is kept if the rest is no clear gain.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.adaptation import Adaptation
from geopatch.covariance.adaptive import covariance_of
from geopatch.covariance.coregional import Coregionalisation, each_structure, with_terms
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.kernels import Kernel, Nugget, Structure, Sum, is_fixed
from geopatch.engines.options import EngineOptions
from geopatch.errors import listening
from geopatch.fitting.candidates import Allowed
from geopatch.fitting.coregionalisation import Block, Sills, block_of, choose_blocks, fit_sills
from geopatch.fitting.data import FittingData
from geopatch.model.adapting import adapted
from geopatch.model.design import Design
from geopatch.model.estimation import estimate_kernel
from geopatch.model.fitted import Model
from geopatch.model.inspection import Findings
from geopatch.model.secondaries import assumed, laid_out
from geopatch.model.survey import Survey
from geopatch.options import ModelOptions
from geopatch.running import Runner

_START = 0.02  # of a variable's variance, on a structure that is not its own
_TOLERANCE = 0.02  # in the log likelihood, for each block


def coregionalised(
    model: Model,
    survey: Survey,
    design: Design,
    options: ModelOptions,
    engine: EngineOptions,
    runner: Runner,
) -> Model:
    """The model of the value alone, extended to the survey's secondary values."""
    here, fixed = Runner(runner.threads, runner.progress), _is_given(model)
    found = [assumed(design, each, not fixed) for each in survey.secondaries]
    model = replace(model, secondaries=tuple(own for own, _ in found))
    others = [
        laid_out(each.survey, own, model, design, here)
        for each, own in zip(survey.secondaries, model.secondaries)
    ]
    data = [design.fitting_data[0], *(other.fitting_data[0] for other, _ in others)]
    if not all(each.variance > 0 for each in data):
        return model
    leader = int(np.argmax([strength for _, strength in found]))
    # The denser of the two knows better how the ground varies from place to place.
    adapts = not fixed and len(data[1 + leader]) > len(data[0])
    led = _own_model(model, survey, *others[leader], adapts, options, engine, here)
    own, theirs = (Covariance(each.kernel, design.space) for each in (model, led))
    if not (structures := [*own.structures, *theirs.structures]):
        return model
    count, terms = len(own.structures), np.arange(len(structures))
    adaptation: Adaptation | None
    if adapts and led.adaptation is not None:
        columns = np.append((terms - count).clip(min=-1), len(theirs.structures))
        adaptation = with_terms(led.adaptation, len(theirs.structures), columns)
    else:
        columns = np.append(np.where(terms < count, terms, -1), count)
        adaptation = model.adaptation and with_terms(model.adaptation, count, columns)
    sizes = np.sqrt([each.variance for each in data])
    start = np.zeros((len(structures) + 1, len(data)))
    start[:count, 0], start[-1, 0] = own.sills, own.nugget
    start[count:-1, 1:], start[-1, 1:] = np.array(theirs.sills)[:, None], theirs.nugget
    start /= np.where(np.arange(len(data)), sizes[1 + leader], sizes[0]) ** 2
    units = tuple(replace(term, sill=1.0) for term in structures)
    scaled = list(map(_standardised, data))
    fitted = _fit(scaled, units, start, adaptation, fixed, design, engine.seed, here)
    if fitted is None:
        return model
    kept, matrices = fitted
    matrices *= np.outer(sizes, sizes)
    coregion = Coregionalisation(tuple(units[k] for k in kept), matrices[:-1], matrices[-1])
    if fixed:
        return replace(model, coregion=coregion)
    adaptation = adaptation and with_terms(adaptation, len(units), np.append(kept, len(units)))
    chosen_by = "fitted together with the secondary values"
    changes = {"kernel": coregion.kernel, "adaptation": adaptation, "chosen_by": chosen_by}
    return replace(model, coregion=coregion, **changes)  # type: ignore[arg-type]


def _is_given(model: Model) -> bool:
    return model.given is not None and is_fixed(model.given)


def _own_model(
    model: Model,
    survey: Survey,
    design: Design,
    findings: Findings,
    adapts: bool,
    options: ModelOptions,
    engine: EngineOptions,
    runner: Runner,
) -> Model:
    """The kernel of a secondary value alone, which `adapts` if it may."""
    allowed = Allowed(not options.isotropic and survey.flow is None, False, findings.along)
    template: Kernel | None = None
    if model.given is not None and not _is_given(model):  # of the same families and ranges
        template = Sum(tuple(replace(term, sill=None) for term in model.given.terms))
    with listening(lambda _: None, divert=True):
        estimate = estimate_kernel(design, template, engine, runner, allowed)
        own = replace(model, kernel=estimate.kernel, given=template, adaptation=None)
        if not adapts:
            return own
        return adapted(own, estimate.others, survey, design, findings, options, engine, runner)


def _standardised(data: FittingData) -> FittingData:
    variance = data.variance
    noise = {"known_noise": data.known_noise / variance, "coarseness": data.coarseness / variance}
    return replace(data, residuals=data.residuals / math.sqrt(variance), **noise)


def _fit(
    data: Sequence[FittingData],
    structures: tuple[Structure, ...],
    sills: Floats,
    adaptation: Adaptation | None,
    fixed: bool,
    design: Design,
    seed: int,
    runner: Runner,
) -> tuple[list[int], Floats] | None:
    """The structures that are kept and their matrices, or None if the variables are independent.

    The search starts from these `sills` (k + 1, p). If `fixed`, the first variable's stay.
    """
    space, count = design.space, len(structures)
    each = each_structure(structures, space, adaptation)
    nugget = covariance_of(
        Nugget(1.0), space, adaptation and with_terms(adaptation, count, [count])
    )
    frame = Covariance(Sum(structures), space).frame()
    chosen = choose_blocks([own.points @ frame for own in data], seed)
    blocks = runner.map(lambda rows: block_of(data, rows, each, nugget), chosen)
    firsts = np.concatenate([rows[0] for rows in chosen])
    reuse, tolerance = len(firsts) / len(np.unique(firsts)), _TOLERANCE * len(blocks)

    variables = sills.shape[1]
    roots = np.sqrt(sills + _START * (np.arange(variables) >= fixed))[..., None] * np.eye(variables)
    free = np.broadcast_to(np.tri(variables, dtype=bool), roots.shape).copy()
    if fixed:
        free[:, 0, 0] = False
        free[sills[:, 0] == 0, :, 0] = False
    apart = free.copy()
    apart[:, 1:, 0] = False
    independent = fit_sills(blocks, roots, apart, runner, tolerance)
    best = fit_sills(blocks, _factors(independent, roots, fixed), free, runner, tolerance)
    crossing = int(np.sum(free & ~apart))
    # Twice the gain is χ² for independent variables. It must pass its mean by two deviations.
    if 2 * (independent.cost - best.cost) / reuse < crossing + 2 * math.sqrt(2 * crossing):
        return None
    return _pruned(blocks, best, roots, free, fixed, reuse, tolerance, runner)


def _factors(sills: Sills, first: Floats, fixed: bool) -> Floats:
    """Cholesky factors to start from, kept off zero, where they could never move."""
    lift = np.diag(np.where(np.arange(first.shape[1]) >= fixed, _START / 4, 1e-300))
    roots = np.linalg.cholesky(sills.matrices + lift)
    if fixed:
        roots[:, 0, 0] = first[:, 0, 0]
    return roots


def _pruned(
    blocks: Sequence[Block],
    best: Sills,
    roots: Floats,
    free: np.ndarray,
    fixed: bool,
    reuse: float,
    tolerance: float,
    runner: Runner,
) -> tuple[list[int], Floats]:
    """Drop the structures that have no share in any variable, since each slows the map."""
    shares = best.matrices.diagonal(axis1=1, axis2=2)
    counts = (shares > 1e-4 * shares[-1].clip(min=1e-3)).any(axis=1)
    counts |= fixed & (shares[:, 0] > 0)
    kept = np.flatnonzero(counts[:-1]).tolist() or [0]
    return kept, best.matrices[[*kept, -1]]
