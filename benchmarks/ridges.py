"""Made-up fields whose truth is known: ridges that bend, and stationary ground."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from geopatch.arrays import Floats

_WAVES, _SITES, _NOISE = 600, 2000, 0.05


class MadeUp(NamedTuple):
    """Samples, sites with their true values, and flow lines along any ridges."""

    points: Floats
    values: Floats
    sites: Floats
    truth: Floats
    flow: list[Floats]


def _field(places: Floats, nu: float, rng: np.random.Generator) -> Floats:
    """A Matérn field of range 1 and sill 1, as a sum of waves."""
    vectors = rng.standard_normal((2, _WAVES)) / np.sqrt(rng.chisquare(2 * nu, _WAVES))
    phases = places @ vectors + rng.uniform(0, 2 * np.pi, _WAVES)
    return np.cos(phases).sum(axis=1) * np.sqrt(2 / _WAVES)


def _sampled(places: Floats, field: Floats, flow: list[Floats], rng: np.random.Generator) -> MadeUp:
    values = field[_SITES:] + rng.normal(0, _NOISE, len(field) - _SITES)
    return MadeUp(places[_SITES:], values, places[:_SITES], field[:_SITES], flow)


def ridges(count: int, seed: int) -> MadeUp:
    """Ridges 12 times as long as wide, in a unit square. They are arcs, or for odd seeds meanders.

    Their width is about the spacing of the samples.
    """
    rng = np.random.default_rng([seed, count])
    places, steps = rng.random((count + _SITES, 2)), np.linspace(0, 1, 200)
    x, y = places.T
    if seed % 2:
        along, across = x, y - 0.25 * np.sin(2 * np.pi * x)
        bend = 0.25 * np.sin(2 * np.pi * steps)
        flow = [np.column_stack([steps, bend + shift]) for shift in np.arange(-0.2, 1.25, 0.1)]
    else:
        along, across = 0.6 * np.arctan2(y + 0.1, x - 0.5), np.hypot(y + 0.1, x - 0.5)
        arc = np.column_stack([np.cos(np.pi * steps), np.sin(np.pi * steps)])
        flow = [radius * arc + [0.5, -0.1] for radius in np.arange(0.1, 1.25, 0.1)]
    field = _field(np.column_stack([along / 12, across]) * count**0.5 / 0.8, 1.5, rng)
    return _sampled(places, field, flow, rng)


def stationary(count: int, seed: int) -> MadeUp:
    """One Matérn field, whose order, range and stretch differ from seed to seed.

    It is drawn exactly. In a sum of waves the shortest show as stripes, which a fit can pick out.
    """
    rng = np.random.default_rng([seed, count])
    places = rng.random((count + _SITES, 2))
    scaled = places / rng.uniform(0.03, 0.15) / [(1, 1, 3)[seed % 3], 1]
    t = cdist(scaled, scaled)
    matrix = (1 + t * (seed % 2)) * np.exp(-t) + 1e-9 * np.eye(len(t))
    return _sampled(places, np.linalg.cholesky(matrix) @ rng.standard_normal(len(t)), [], rng)
