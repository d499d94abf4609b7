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
        self._left, self._taken_off = self._across.copy(), 0

    def after(self, planned: Sequence[int]) -> Floats:
        """The gain of each option, or −∞ if it is planned. `planned` begins as in the last call."""
        loadings = self._loadings(planned)
        fresh, self._taken_off = loadings[self._taken_off :], len(planned)
        gains = self._gains(self._left, np.arange(len(self.options)), loadings, fresh)
        return np.where(np.isin(self.options, planned), -np.inf, gains)

    def beside(self, planned: Sequence[int], rows: Indices) -> Floats:
        """The gains of some `rows` of the options, given any samples."""
        loadings = self._loadings(planned)
        return self._gains(self._across[rows], rows, loadings, loadings)

    def _gains(self, across: Floats, rows: Indices, loadings: Floats, fresh: Floats) -> Floats:
        """The `fresh` ones among the loadings are first taken off `across`, in place."""
        nodes, columns = slice(len(self._nodes)), len(self._nodes) + rows
        known = linalg.column_squares(loadings)
        explained = np.minimum(known[nodes], 1)
        unknown = np.maximum(self._at_options.variance[rows] - known[columns], 0)
        precision = 1 / (unknown + self._problem.noise[self.options[rows]])
        terms, gains = self._polynomial(explained), np.zeros(len(rows))
        for part in slices(len(rows), _NUMBERS_AT_ONCE // (len(self._nodes) + 1) + 1):
            across[part] -= np.dot(fresh[:, columns[part]].T, fresh[:, nodes])
            shares = np.square(across[part])
            shares *= precision[part, None]
            power = np.minimum(shares, 1 - explained, out=shares)
            gains[part] = power @ terms[0]
            for term in terms[1:]:
                power = power * shares
                gains[part] += power @ term
        return np.maximum(gains, 0.0)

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
