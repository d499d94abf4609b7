"""Fitting the kernel's departures from place to place, by local likelihood, from coarse to fine.

Each conditional has a score g and an information I for the parameters at its place. On a lattice
these are summed at the nodes, and one step of Fisher scoring under a Gaussian prior gives a node
(Σ I + P)⁻¹ Σ g. The next lattice is twice as fine, and adds to it. Each sample is predicted with
fields that lack its own score, so its errors show how fine a lattice the data support.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.lattice import Lattice
from geopatch.fitting.conditionals import Conditionals, Predicted
from geopatch.fitting.layers import Layer
from geopatch.running import Runner

_FREEDOM = 5.0  # errors are Student-t, so that no one sample makes its ground rough
_LONGEST_STEP, _SETTLED, _MOST_STEPS = 2.0, 0.001, 12


class Refinement(NamedTuple):
    """A layer, the predictions with it, and the degrees of freedom `spent` on each sample."""

    layer: Layer
    found: Predicted
    spent: float


@dataclass(frozen=True, eq=False)
class LocalFit:
    """`loadings` (n, parameters, fields) take the fields to each conditional's own parameters.

    `spreads` has the prior sd of what one lattice adds to each field.
    """

    conditionals: Conditionals
    covariance: Covariance
    loadings: Floats
    spreads: Floats
    runner: Runner

    def predict(self, fields: Floats) -> Predicted:
        """Predict with these fields, which are the same for all or (n, fields)."""
        local = (self.loadings @ fields[..., None])[..., 0]
        found = self.conditionals.predict(self.covariance, local, self.runner)
        pulls, widenings = ((each[:, None] @ self.loadings)[:, 0] for each in found[2:])
        return Predicted(found.errors, found.variances, pulls, widenings)

    def steadied(self) -> tuple[Floats, Predicted]:
        """The likeliest fields that are the same everywhere, and their predictions."""
        fields = np.zeros(len(self.spreads))
        found = self.predict(fields)
        for _ in range(_MOST_STEPS):
            score, information = (each.sum(axis=0) for each in score_of(found))
            step = _limited(
                np.linalg.solve(information + np.eye(len(fields)), score - fields)[None]
            )
            if step[0] @ information @ step[0] < _SETTLED * len(found.errors):
                break
            fields = fields + step[0]
            found = self.predict(fields)
        return fields, found

    def refined(
        self, constant: Floats, found: Predicted, lattices: list[Lattice]
    ) -> Iterator[Refinement]:
        """Each further layer in turn. `found` are the predictions with the `constant` fields."""
        fields, count, spent = constant, len(constant), 0.0
        points = self.conditionals.points
        for lattice in lattices:
            scores, information = score_of(found)
            sums = lattice.spread(np.hstack([scores, information.reshape(len(scores), -1)]), points)
            nodes, weights = lattice.taps(points)
            touched = np.bincount(nodes.ravel(), minlength=lattice.size) > 0
            summed = sums[touched, count:].reshape(-1, count, count)
            doubts = np.linalg.inv(summed + np.diag(self.spreads**-2.0))
            table = np.zeros((lattice.size, count))
            table[touched] = _limited(_times(doubts, sums[touched, :count]))
            ranks = (touched.cumsum() - 1)[nodes]
            own = sum(w[:, None] ** 2 * _times(doubts[at], scores) for w, at in zip(weights, ranks))
            fields = fields + lattice.read(table, points) - own
            found = self.predict(fields)
            spent += float(np.vdot(own, scores)) / len(scores)  # as in Takeuchi's criterion
            yield Refinement(Layer(lattice, table), found, spent)


def score_of(found: Predicted) -> tuple[Floats, Floats]:
    """The gradient of each sample's log likelihood, and its Fisher information."""
    sd = np.sqrt(found.variances)[:, None]
    z, pulls, widenings = found.errors[:, None] / sd, found.pulls / sd, found.widenings
    weights = (_FREEDOM + 1) / (_FREEDOM + z**2)
    rows = np.stack([np.sqrt(_FREEDOM + 1) * pulls, np.sqrt(_FREEDOM / 2) * widenings], axis=1)
    scores = weights * z * pulls + (weights * z**2 - 1) / 2 * widenings
    return scores, rows.swapaxes(1, 2) @ rows / (_FREEDOM + 3)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _limited(steps: Floats) -> Floats:
    return steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
