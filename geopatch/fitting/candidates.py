"""The kernels that are tried, each fitted from the simpler ones before it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.kernels import (
    Exponential,
    Kernel,
    Matern,
    Nugget,
    Sum,
    nugget_of,
    structures_of,
)
from geopatch.fitting.parameters import Parameters
from geopatch.fitting.search import Fit, Search, Start

FAMILIES = (Exponential(), Matern(nu=1.5), Matern(nu=2.5))
_BETWEEN_TRACKS = Matern(nu=1.5) + Exponential() + Nugget()
_SMOOTH_PAIR = FAMILIES[1] + FAMILIES[1] + Nugget()
_STREAK = 2.3  # the log of long over short


@dataclass(frozen=True)
class Allowed:
    """What may shape the kernel.

    Without `stretch` it is isotropic. `streaks` lets it copy the errors of scan lines. No long axis
    may lie along `tracks`, the direction of tracks that have errors.
    """

    stretch: bool = True
    streaks: bool = True
    tracks: Floats | None = None


Step = Callable[[Search, list[Fit], Allowed], list[Fit]]
"""Gives further candidates, from those so far."""


def steps_for(template: Kernel | None) -> tuple[Step, ...]:
    """The steps that follow the first, plain fit. A template keeps its terms."""
    if template is None:
        return _smoother, _nested, _stretched, _streaked, _spaced
    return (_stretched,)


def _smoother(search: Search, fits: list[Fit], _: Allowed) -> list[Fit]:
    """Ever smoother families, until the likelihood stops improving."""
    fits = fits[:1]
    for family in FAMILIES[1:]:
        start = {
            key: value - 0.8 * key[1].startswith("range") for key, value in fits[-1].named.items()
        }
        start[1, "sill"] = max(start[1, "sill"], start[0, "sill"] - 8)
        fits.append(search.fit(family + Nugget(), fits[0].parameters.shape, start))
        if fits[-1].cost > fits[-2].cost:
            break
    return fits[1:]


def _nested(search: Search, singles: list[Fit], _: Allowed) -> list[Fit]:
    """A short term under a long one, grown from the single terms."""
    rough, smooth = singles[0], min(singles[1:], key=lambda fit: fit.cost)
    pairs = [(smooth, rough), (singles[1], singles[1])]
    return [_grown(search, short, long) for short, long in pairs]


def _grown(search: Search, short: Fit, long: Fit) -> Fit:
    terms = short.parameters.template.terms[0], long.parameters.template.terms[0], Nugget()
    scales = search.scales
    shortest = math.log(4 * scales.spacing) - short.named[0, "range"]
    shrink = min(max(shortest, -2.0), -0.7)
    start: Start = {(2, "sill"): short.named[1, "sill"] - 0.3}
    for (term, name), value in short.named.items():
        if term == 0:
            rise = 2 * min(structures_of(short.kernel)[0]._smoothness, 1)
            change = shrink * rise - 0.5 if name == "sill" else shrink * name.startswith("range")
            start[0, name] = value + change
    for (term, name), value in long.named.items():
        if term == 0:
            start[1, name] = value + 1.0 * name.startswith("range")
    return search.fit(Sum(terms), short.parameters.shape, start)


def _stretched(search: Search, fits: list[Fit], allowed: Allowed) -> list[Fit]:
    """One anisotropy serves all the terms: a long term has too few cycles to show its own."""
    if not allowed.stretch or fits[0].parameters.shape != "round":
        return []
    found = [
        search.fit(fit.parameters.template, "shared", fit.named)
        for fit in _leaders(search, fits)
        if len(Parameters(fit.parameters.template, "shared", search.scales).slots) > len(fit.vector)
    ]
    along = allowed.tracks
    return [fit for fit in found if along is None or not _follows(search, fit, along)]


def _leaders(search: Search, fits: list[Fit]) -> list[Fit]:
    """The likeliest single term and nested pair, and the roughest, the safest in wide gaps.

    On small data a fit is cheap, and the family is less sure, so every single term goes on.
    """
    sizes = sorted({len(fit.vector) for fit in fits})
    groups = [[fit for fit in fits if len(fit.vector) == size] for size in sizes]
    likeliest = [min(group, key=lambda fit: round(fit.cost, 6)) for group in groups]
    return list(dict.fromkeys(likeliest + (groups[0] if search.is_exact else fits[:1])))


def _follows(search: Search, fit: Fit, along: Floats) -> bool:
    """Whether a kernel's long axis lies within 30° of this direction."""
    axes = np.linalg.svd(Covariance(fit.kernel, search.space).frame())[0]
    return bool(abs(along @ axes[:, -1]) > math.cos(math.pi / 6))


def _streaked(search: Search, fits: list[Fit], allowed: Allowed) -> list[Fit]:
    """A further, narrow term, for the errors that scan lines and gridded products share.

    These show most where the field is steep, where a robust likelihood gives little weight.
    """
    if not (allowed.streaks and allowed.stretch and search.space.is_surface) or search.is_exact:
        return []
    fit = max(fits, key=lambda fit: (len(fit.vector), -round(fit.cost, 6)))
    spacing, inflation = search.scales.spacing, math.log(fit.inflation)
    start = {
        (term + 1, name): value + inflation * (name == "sill")
        for (term, name), value in fit.named.items()
    }
    start[0, "sill"] = math.log(0.3 * semivariance(fit.kernel, spacing))
    start[0, "range"] = math.log(6 * spacing)
    turns = ("north",) if search.space.round else ("north", "northeast")
    starts = [start | {(0, turn): sign * _STREAK} for turn in turns for sign in (1, -1)]
    template = Exponential() + fit.parameters.template
    return [replace(search.fit(template, "free", *starts, robust=False), comparable=False)]


def semivariance(kernel: Kernel, distance: float) -> float:
    """That of a kernel along its long axis."""
    nugget = nugget_of(kernel)
    rises = (term._rise(distance / (term.range or 1.0)) for term in structures_of(kernel))
    return max(sum(rises) + ((nugget and nugget.sill) or 0.0), 1e-300)


def _spaced(search: Search, fits: list[Fit], _: Allowed) -> list[Fit]:
    """A kernel that suits the steps along a dense track can overshoot between the tracks."""
    sparse = search.declustered() if search.space.is_surface and not search.is_exact else None
    return [replace(sparse.fit(_BETWEEN_TRACKS, "round"), comparable=False)] if sparse else []


def for_scan_lines(search: Search, fits: list[Fit], allowed: Allowed) -> list[Fit]:
    """A kernel with the narrow term, and two smooth terms that leave its part to the nugget."""
    pairs = [fit for fit in fits if fit.parameters.template.terms == _SMOOTH_PAIR.terms]
    streaked = _streaked(search, fits, replace(allowed, streaks=True)) if pairs else []
    return [*streaked, pairs[-1]] if streaked else []


def tilted(search: Search, fit: Fit, allowed: Allowed) -> list[Fit]:
    """The same candidate with dipping layers, if there are three coordinates and room for them."""
    template, shape, space = fit.parameters.template, fit.parameters.shape, search.space
    if space.extra != 1 or space.round or not allowed.stretch:
        return []
    if len(Parameters(template, shape, search.scales, tilted=True).slots) == len(fit.vector):
        return []
    return [search.fit(template, shape, fit.named, tilted=True)]
