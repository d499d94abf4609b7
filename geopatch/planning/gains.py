"""What one more sample gains in a part of the map, given the samples that are already planned.

A sample at c with noise τ² lowers the variance at a node x by cov(x, c)² / (var(c) + τ²). Neither
that nor the covariance that it leaves depends on its value, so both are known beforehand.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats, Indices, slices
from geopatch.model.field import Field
from geopatch.planning.errors import Errors, LocalKriging
from geopatch.planning.goals import Goal
from geopatch.planning.places import Places

_NUMBERS_AT_ONCE = 100_000  # so that they stay in the cache


@dataclass(frozen=True, eq=False)
class Problem:
    """A goal over the `cells`, and the `candidates`, with the `noise` of a sample at each."""

    field: Field
    goal: Goal
    cells: Places
    candidates: Places
    noise: Floats


class Gains:
    """For the candidates `options`, summed over some cells, the `nodes`, which have these `doubts`.

    Only the `observations` are conditioned on.
    """

    def __init__(
        self,
        problem: Problem,
        observations: Indices,
        nodes: Indices,
        doubts: Floats,
        options: Indices,
    ) -> None:
        self._problem, self._nodes, self._doubts, self.options = problem, nodes, doubts, options
        self._kriging = kriging = LocalKriging(problem.field, observations)
        self._at_nodes = kriging.at(problem.cells.take(nodes))
        self._at_options = kriging.at(problem.candidates.take(options))
        # The nodes' errors are counted in standard deviations, so that squares are shares.
        spread = np.sqrt(self._at_nodes.variance) + 1e-150
        self._at_nodes = self._at_nodes._replace(factor=self._at_nodes.factor / spread)
        self._across = kriging.between(self._at_options, self._at_nodes)
        self._planned: dict[int, tuple[Errors, Floats]] = {}

    def given(self, planned: Sequence[int], rows: Indices | None = None) -> Floats:
        """The gain of each option, or of some `rows` of them. It is −∞ for one that is planned."""
        rows = np.arange(len(self.options)) if rows is None else rows
        on_nodes, on_options = np.hsplit(self._loadings(planned), [len(self._nodes)])
        explained, on_options = np.minimum(linalg.column_squares(on_nodes), 1), on_options[:, rows]
        unknown = np.maximum(self._at_options.variance[rows] - linalg.column_squares(on_options), 0)
        precision = 1 / (unknown + self._problem.noise[self.options[rows]])
        terms, gains = self._polynomial(explained), np.zeros(len(rows))
        for part in slices(len(rows), _NUMBERS_AT_ONCE // (len(self._nodes) + 1) + 1):
            shares = self._across[rows[part]]
            shares -= np.dot(on_options[:, part].T, on_nodes)
            shares *= shares
            shares *= precision[part, None]
            power = np.minimum(shares, 1 - explained, out=shares)
            gains[part] = power @ terms[0]
            for term in terms[1:]:
                power = power * shares
                gains[part] += power @ term
        return np.where(np.isin(self.options[rows], planned), -np.inf, np.maximum(gains, 0.0))

    def _polynomial(self, explained: Floats) -> Floats:
        """Each node's gain, as the coefficients (degree, nodes) of the further share explained."""
        goal, rest = self._problem.goal, 1 - explained
        powers = np.arange(1, goal.degree + 1)
        steps = np.sin(np.pi / 2 * powers / (goal.degree + 0.5))[:, None] ** 2  # Chebyshev's
        left = goal.left(self._nodes, np.vstack([explained, explained + steps * rest]))
        terms = np.linalg.inv(steps**powers) @ (left[0] - left[1:])
        return terms * self._doubts / np.maximum(rest, 1e-12) ** powers[:, None]

    def _loadings(self, planned: Sequence[int]) -> Floats:
        """G (planned, nodes and options), such that the planned take GᵀG off the covariance."""
        if not planned:
            return np.zeros((0, len(self._nodes) + len(self.options)))
        errors, rows = zip(*map(self._of_candidate, planned))
        stacked = Errors(*map(np.concatenate, zip(*errors)))
        among = self._kriging.between(stacked, stacked)
        linalg.diagonal(among)[:] = stacked.variance + self._problem.noise[list(planned)]
        return linalg.solve(linalg.safe_cholesky(among.copy), np.vstack(rows))

    def _of_candidate(self, candidate: int) -> tuple[Errors, Floats]:
        if candidate not in self._planned:
            own = self._kriging.at(self._problem.candidates.take([candidate]))
            row = [self._kriging.between(own, each) for each in (self._at_nodes, self._at_options)]
            self._planned[candidate] = own, np.hstack(row)
        return self._planned[candidate]
