"""The automatic choice of a kernel among the candidates."""

from __future__ import annotations

import math
from dataclasses import dataclass

from geopatch.covariance.kernels import Kernel, Nugget, structures_of
from geopatch.fitting.candidates import (
    FAMILIES,
    Allowed,
    for_scan_lines,
    semivariance,
    steps_for,
    tilted,
)
from geopatch.fitting.parameters import Shape
from geopatch.fitting.search import Fit, Search
from geopatch.fitting.verdict import is_better

_FEWEST_FOR_FLAT = 20
_OUTRIGHT = 20  # the parameters charged to a candidate that must win by far


@dataclass(frozen=True)
class Choice:
    """The chosen fit, how it was chosen, and whether it found any structure.

    If its terms run in several directions, `aligned` is the best fit whose terms do not.
    """

    fit: Fit
    method: str
    candidates: int
    flat: bool = False
    aligned: Fit | None = None


def choose_kernel(search: Search, template: Kernel | None, allowed: Allowed) -> Choice:
    """Fit what the template leaves out, or choose the whole kernel if there is none."""
    space = search.space
    plain: Shape = "axes" if space.extra > 1 and not space.round and allowed.stretch else "round"
    first = search.fit(template or FAMILIES[0] + Nugget(), plain)
    if space.extra and not search.is_exact and math.isfinite(first.cost):
        for _ in range(2):
            search = search.reframed(first)
            first = search.fit(first.parameters.template, plain, first.named)
    fits = [first]
    for step in steps_for(template):
        fits += step(search, fits, allowed)
    best = _best(search, fits)
    method = "restricted likelihood" if search.is_exact else "validation in holes"
    may_be_flat = template is None or any(term.sill is None for term in structures_of(template))
    if (
        may_be_flat
        and semivariance(first.kernel, search.scales.spacing) > search.data.variance / 10
    ):
        flat = search.fit(Nugget(), plain)
        if _is_flat(search, flat, fits):
            return Choice(flat if template is None else best, method, len(fits) + 1, flat=True)
    if template is None and not allowed.streaks:
        best = _without_scan_lines(search, fits, best, allowed)
    last = tilted(search, best, allowed)
    aligned = None
    if best.parameters.shape == "free":
        aligned = _best(search, [fit for fit in fits if fit is not best])
    return Choice(_best(search, [best, *last]), method, len(fits) + len(last), aligned=aligned)


def _without_scan_lines(search: Search, fits: list[Fit], best: Fit, allowed: Allowed) -> Fit:
    """A rough term copies the errors of scan lines, if a narrow one shows that there are any."""
    rough = any(term._smoothness < 1 for term in structures_of(best.kernel))
    found = for_scan_lines(search, fits, allowed) if rough else []
    if not found or not all(math.isfinite(fit.cost) for fit in found):
        return best
    streaked, smooth = found
    if not is_better(search.compare(streaked, best), _OUTRIGHT):
        return best
    if allowed.tracks is None and smooth.parameters.shape == "round":
        smooth = search.fit(smooth.parameters.template, "shared", smooth.named)
    keeps = not math.isfinite(smooth.cost) or is_better(search.compare(best, smooth), _OUTRIGHT)
    return best if keeps else smooth


def _is_flat(search: Search, flat: Fit, fits: list[Fit]) -> bool:
    """Whether the data show no structure. Small surveys need a smaller gain to show one."""
    count = len(search.data)
    needed = min(count / 50, 3.0) if search.is_exact else 7.0
    simple = [fit for fit in fits if len(fit.vector) == len(fits[0].vector)]
    gain = _data_cost(flat) - min(map(_data_cost, simple))
    return count >= _FEWEST_FOR_FLAT and gain < needed


def _data_cost(fit: Fit) -> float:
    return fit.cost - fit.parameters.prior(fit.vector)[0]


def _best(search: Search, fits: list[Fit]) -> Fit:
    """Each candidate challenges the best so far, from the simplest to the most complex."""
    best, *others = sorted(
        fits, key=lambda fit: (not fit.comparable, len(fit.vector), round(fit.cost, 6))
    )
    for fit in others:
        if math.isfinite(fit.cost) and _beats(search, fit, best):
            best = fit
    return best


def _beats(search: Search, fit: Fit, best: Fit) -> bool:
    """The likelihood decides, unless validation is clear. A small survey has no validation."""
    needed = _handicap(search, fit) - _handicap(search, best) + 1e-6
    likelier = fit.comparable and best.cost - fit.cost > needed
    if search.is_exact:
        return likelier
    return is_better(search.compare(fit, best), len(fit.vector) - len(best.vector), likelier)


def _handicap(search: Search, fit: Fit) -> float:
    """The log odds against a candidate.

    Real fields are seldom as smooth as a few samples make them look. A parameter's prior already
    penalises it, but counts for little beside many blocks.
    """
    terms = structures_of(fit.parameters.template)
    order = min(terms[0]._smoothness, 2.5) if terms else 0.0
    parts = 3.0 * (order + fit.parameters.tilted) + 1.5 * len(terms)
    return search.reuse * (parts + (0.25 if search.is_exact else 4.0) * len(fit.vector))
