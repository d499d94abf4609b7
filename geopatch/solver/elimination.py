"""The algebra of one cut."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geopatch import linalg
from geopatch.arrays import Floats, Indices
from geopatch.compiled.calls import call, is_on, rows_of
from geopatch.covariance.evaluation import Covariance
from geopatch.solver.plan import STITCH_JITTER, Belief, Branch, Message


@dataclass(frozen=True, eq=False)
class Conditional:
    """The cut given the rest: its mean is `gain` [a, outer], and `root` rootᵀ its precision."""

    gain: Floats
    root: Floats

    def descend(self, outer: Belief, shares: tuple[Indices, ...]) -> list[Belief]:
        """The posteriors of the children's boundary stitches, from that of the outer boundary."""
        size, columns = outer.means.shape
        if is_on():
            beliefs = [Belief(np.empty((n, columns)), np.empty((n, n))) for n in map(len, shares)]
            children = [(share, *belief) for share, belief in zip(shares, beliefs)]
            call("descend_cut", *map(rows_of, (self.gain, self.root, *outer)), children)
            return beliefs
        gain = self.outer_gain(size)
        means = np.vstack([outer.means, self.gain[:, :columns] + gain @ outer.means])
        across = gain @ outer.covariance
        spread = linalg.invert(self.root.copy())
        front = np.empty((len(means), len(means)))
        front[:size, :size] = outer.covariance
        front[size:, :size], front[:size, size:] = across, across.T
        front[size:, size:] = across @ gain.T + spread.T @ spread
        return [
            Belief(means.take(share, axis=0), front.take(share, axis=0).take(share, axis=1))
            for share in shares
        ]

    def outer_gain(self, outer: int) -> Floats:
        """How the cut's mean follows the `outer` stitches."""
        return self.gain[:, self.gain.shape[1] - outer :]

    def draw(self, outer: Floats, innovations: Floats) -> Floats:
        """The cut's departures from its posterior mean, given those (b, k) of the outer stitches.

        `innovations` (cut, k) are standard normal, and are overwritten.
        """
        scatter = linalg.solve(self.root, innovations, transposed=True)
        return self.outer_gain(len(outer)) @ outer + scatter


def eliminate(branch: Branch, messages: list[Message]) -> tuple[Conditional, Message]:
    """Add the children's forms and the cut's prior, and integrate the cut out."""
    columns = len(messages[0].form) - len(branch.shares[0])
    task = branch, messages, columns
    return _eliminate_compiled(*task) or _eliminate_in_numpy(*task)


def _eliminate_compiled(
    branch: Branch, messages: list[Message], columns: int
) -> tuple[Conditional, Message] | None:
    """None if the cut needs numpy."""
    prior, front, cut = branch.prior, branch.front, branch.cut
    kernel = prior.compiled() if prior else None
    if not is_on() or (prior and not kernel):
        return None
    noise = np.full(len(front), STITCH_JITTER * prior.sill if prior else 0.0)
    stitches = kernel, rows_of(prior.lift(front) if prior else front), noise
    children = [(share, rows_of(each.form)) for share, each in zip(branch.shares, messages)]
    rest = columns + len(front) - cut
    gain, root, remainder = np.empty((cut, rest)), np.empty((cut, cut)), np.empty((rest, rest))
    logarithm = np.array([sum(message.log_determinant for message in messages)], dtype=float)
    if not call("eliminate", *stitches, children, gain, root, remainder, logarithm):
        return None
    return Conditional(gain, root), Message(remainder, logarithm.item())


def _eliminate_in_numpy(
    branch: Branch, messages: list[Message], columns: int
) -> tuple[Conditional, Message]:
    form = np.zeros((columns + len(branch.front),) * 2)
    for message, share in zip(messages, branch.shares):
        _add_at(form, np.concatenate([np.arange(columns), columns + share]), message.form)
    log_determinant = sum(message.log_determinant for message in messages)
    if branch.prior is not None and branch.cut:
        innovations, prior_determinant = _innovations(branch, branch.prior)
        form[columns:, columns:] += innovations @ innovations.T
        log_determinant += prior_determinant
    rest = len(form) - branch.cut
    root = linalg.safe_cholesky(form[rest:, rest:].copy)
    reduced = linalg.solve(root, -form[rest:, :rest])
    remainder = reduced.T @ reduced
    np.subtract(form[:rest, :rest], remainder, out=remainder)
    conditional = Conditional(linalg.solve(root, reduced, transposed=True), root)
    return conditional, Message(remainder, log_determinant + linalg.log_determinant(root))


def _innovations(branch: Branch, prior: Covariance) -> tuple[Floats, float]:
    """The cut's columns of L⁻ᵀ for the front's covariance: p(cut | outer) in whitened form."""
    factor = prior.factor(branch.front, STITCH_JITTER * prior.sill)
    outer = len(factor) - branch.cut
    picked = linalg.solve(factor, np.eye(len(factor), branch.cut, -outer), transposed=True)
    return picked, linalg.log_determinant(factor[outer:, outer:])


def _add_at(form: Floats, places: Indices, part: Floats) -> None:
    """form[places, places] += part, by slices where the places come in a few long runs."""
    breaks = [0, *(np.flatnonzero(places[1:] - places[:-1] != 1) + 1).tolist(), len(places)]
    if len(places) < 24 * len(breaks):
        form.reshape(-1)[len(form) * places[:, None] + places] += part
        return
    spans = [(slice(a, b), slice(places[a], places[a] + b - a)) for a, b in zip(breaks, breaks[1:])]
    for rows, into_rows in spans:
        for columns, into_columns in spans:
            form[into_rows, into_columns] += part[rows, columns]
