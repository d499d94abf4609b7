"""The linear model of coregionalisation of a survey and its secondary values.

Its structures are those that the value shows alone, and those of the secondary value that follows
it best, which is often denser and so shows shorter ranges. Every variable may load on every one.
So the value's own kernel is a special case, which is kept if the rest is no clear gain.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance.adaptation import Adaptation
from geopatch.covariance.adaptive import covariance_of
from geopatch.covariance.coregional import Coregionalisation, each_structure, with_terms
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.kernels import Kernel, Nugget, Structure, Sum, is_fixed
from geopatch.covariance.spaces import Space
from geopatch.engines.options import EngineOptions
from geopatch.errors import listening
from geopatch.fitting.candidates import Allowed
from geopatch.fitting.coregionalisation import Block, block_of, choose_blocks, fit_sills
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
_NO_SHARE = 1e-6
_TOLERANCE = 0.02  # in the log likelihood, for each block


def coregionalised(
    model: Model,
    survey: Survey,
    design: Design,
    options: ModelOptions,
    engine: EngineOptions,
    runner: Runner,
) -> Model:
    """The model of the value alone, extended to the survey's secondary values if they help."""
    here, fixed = Runner(runner.threads, runner.progress), _states_a_sill(model)
    usual = None if model.chosen_by == "given" else model.transform.name
    found = [assumed(design, each, usual) for each in survey.secondaries]
    model = replace(model, secondaries=tuple(own for own, _ in found))
    others = [
        laid_out(each.survey, own, model, design, here)
        for each, own in zip(survey.secondaries, model.secondaries)
    ]
    data = [design.fitting_data[0], *(other.fitting_data[0] for other, _ in others)]
    if not all(each.variance > 0 for each in data):
        return model
    leader = 1 + int(np.argmax([strength for _, strength in found]))
    # The denser of the two knows better how the ground varies from place to place.
    adapts = not fixed and len(data[leader]) > len(data[0])
    led = _own_model(model, survey, *others[leader - 1], adapts, options, engine, here)
    alone = _Terms.of(model, design.space, data[0].variance)
    theirs = _Terms.of(led, design.space, data[leader].variance)
    if not (alone.structures or theirs.structures):
        return model
    terms = alone.joined(theirs, adapts and led.adaptation is not None, len(data))
    scaled = list(map(_standardised, data))
    matrices = _fit(scaled, terms, alone, fixed, design.space, engine.seed, here)
    if matrices is None:
        return model
    rounding = [
        0.0 if fixed and not rank else each.coarseness.mean() for rank, each in enumerate(scaled)
    ]
    matrices[-1] += np.diag(rounding)
    # A structure that has no share in any variable would only slow the map.
    shares = matrices.diagonal(axis1=1, axis2=2)
    counts = (shares > _NO_SHARE * shares.sum(axis=0)).any(axis=1) | (fixed & (shares[:, 0] > 0))
    kept = np.flatnonzero(counts[:-1]).tolist() or [0]
    coregion = Coregionalisation(
        tuple(terms.structures[k] for k in kept), matrices[kept], matrices[-1]
    ).scaled(np.sqrt([each.variance for each in data]))
    if fixed:
        return replace(model, coregion=coregion)
    count = len(terms.structures)
    return replace(
        model,
        coregion=coregion,
        kernel=coregion.kernel,
        adaptation=terms.adaptation and with_terms(terms.adaptation, count, [*kept, count]),
        chosen_by="fitted together with the secondary values",
    )


class _Terms(NamedTuple):
    """Structures of sill 1, their adaptation, and each variable's `sills` (k + 1, p) to start from.

    The last row is the nugget's, and each variable has a variance of 1.
    """

    structures: tuple[Structure, ...]
    adaptation: Adaptation | None
    sills: Floats

    @classmethod
    def of(cls, model: Model, space: Space, variance: float) -> _Terms:
        own = Covariance(model.kernel, space)
        units = tuple(replace(term, sill=1.0) for term in own.structures)
        return cls(units, model.adaptation, np.array([[*own.sills, own.nugget]]).T / variance)

    def joined(self, other: _Terms, as_other: bool, variables: int) -> _Terms:
        """These for the first variable and the `other`'s for the rest, adapted as one of them."""
        own, theirs = len(self.structures), len(other.structures)
        sills = np.zeros((own + theirs + 1, variables))
        sills[[*range(own), -1], :1], sills[own:, 1:] = self.sills, other.sills
        if as_other:
            lead, count, columns = other, theirs, [*[-1] * own, *range(theirs + 1)]
        else:
            lead, count, columns = self, own, [*range(own), *[-1] * theirs, own]
        adaptation = lead.adaptation and with_terms(lead.adaptation, count, columns)
        return _Terms(self.structures + other.structures, adaptation, sills)

    def blocks(
        self, data: Sequence[FittingData], chosen: list[list[Indices]], space: Space, runner: Runner
    ) -> list[Block]:
        count, adaptation = len(self.structures), self.adaptation
        each = each_structure(self.structures, space, adaptation)
        noise = covariance_of(
            Nugget(1.0), space, adaptation and with_terms(adaptation, count, [count])
        )
        return runner.map(lambda rows: block_of(data, rows, each, noise), chosen)


def _states_a_sill(model: Model) -> bool:
    """Then the value keeps the kernel that it has alone, and only the rest is fitted."""
    return model.given is not None and any(term.sill is not None for term in model.given.terms)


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
    if model.given is not None and not is_fixed(model.given):  # of the same families and ranges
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
    terms: _Terms,
    alone: _Terms,
    fixed: bool,
    space: Space,
    seed: int,
    runner: Runner,
) -> Floats | None:
    """The matrices, or None if the first variable does as well `alone`. It may be `fixed`."""
    frame = Covariance(Sum(terms.structures), space).frame()
    chosen = choose_blocks([own.points @ frame for own in data], seed)
    if fixed:
        data = [replace(data[0], coarseness=0 * data[0].coarseness), *data[1:]]
    blocks, tolerance = terms.blocks(data, chosen, space, runner), _TOLERANCE * len(chosen)
    movable = np.arange(len(data)) >= fixed
    roots = np.sqrt(terms.sills + _START * movable)[..., None] * np.eye(len(data))
    free = np.broadcast_to(np.tri(len(data), dtype=bool), roots.shape).copy()
    if fixed:
        free[:, 0, 0] = free[terms.sills[:, 0] == 0, :, 0] = False
    apart = free.copy()
    apart[:, 1:, 0] = False
    independent = fit_sills(blocks, roots, apart, runner, tolerance)
    # A loading that starts at zero could never move.
    lifted = np.linalg.cholesky(
        independent.matrices + np.diag(np.where(movable, _START / 4, 1e-300))
    )
    best = fit_sills(blocks, np.where(free, lifted, roots), free, runner, tolerance)
    # For independent variables twice the gain is χ², which it must pass by two deviations.
    firsts, crossing = np.concatenate([rows[0] for rows in chosen]), np.sum(free & ~apart)
    gain = (independent.cost - best.cost) * len(np.unique(firsts)) / len(firsts)
    if not 2 * gain > crossing + 2 * math.sqrt(2 * crossing):
        return None
    own = alone.blocks(data[:1], [rows[:1] for rows in chosen], space, runner)
    before = sum(block.loss(alone.sills[..., None]) for block in own)
    return best.matrices if sum(block.loss(best.matrices) for block in blocks) < before else None
