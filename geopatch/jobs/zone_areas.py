"""The area of each zone in which an event holds, such as that the value is past a limit.

The estimate is the sum of each node's area times its chance. Its error has two parts. That of the
map is the spread of the same sum over joint draws. That of the lattice shows where the chance
jumps from node to node, and a finer lattice is taken while it matters.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.geometry.ground import MOST_NODES
from geopatch.geometry.thinning import hilbert_order, thinned
from geopatch.jobs.zone_nodes import Nodes, Zones, batches, joined
from geopatch.model.events import Events, Outcomes
from geopatch.neighbours import Neighbours
from geopatch.running import Runner

STAGE = "Measuring areas"
_FEWEST_DRAWS = 64  # a standard error is then good to 9%, and with four times as many to 4%
_PLACES_DRAWN = 2**19  # samples and nodes that are worth so many draws
_FEWEST_DRAWN, _DRAWN_IN_ALL = 128, 2**18  # nodes in a zone, and those that the zones share
_NODES_AT_ONCE = 2**15
_FINER = 9  # times as many nodes
_LATTICE_SHARE = 0.1  # of the variance that the nodes would have if they were independent
_CERTAIN = 1e-7  # a lower p (1 − p) is not worth a draw


class Areas(NamedTuple):
    """Estimates and standard errors, (events, zones + 1). The last is of the zones' sum."""

    expected: Floats
    error: Floats


class _Measured(NamedTuple):
    """For each event, a zone's `expected` area, and the variance that its `lattice` adds.

    The `doubtful` nodes stand for all in the draws, and have these (events, nodes) `chances`.
    """

    expected: Floats
    lattice: Floats
    doubtful: Nodes
    chances: Floats

    def unseen(self, drawn: Floats) -> Floats:
        """The variance from events, or absences, so rare that the draws' mean area misses them.

        What is expected to cover an area a, and turns up with a chance P, has about a² / P.
        """
        weights, variance = self.doubtful.weights, np.zeros(len(drawn))
        for chances, seen in ((self.chances, drawn), (1 - self.chances, weights.sum() - drawn)):
            missed = np.maximum(chances @ weights - 2 * seen.clip(min=0), 0)
            variance += missed**2 / chances.max(axis=1, initial=_CERTAIN)
        return variance


def event_areas(events: Events, zones: Zones, seed: int, runner: Runner) -> Areas:
    """The areas in the unit of the nodes' weights. A zone without nodes gets NaN."""
    measure = partial(_measured, events, zones)
    found = runner.within(STAGE, 0, 0.2).map(measure, zones.from_south(), STAGE)
    measured = [each for each in found if each]
    expected, error = np.full((2, len(zones) + 1, len(events.names)), np.nan)
    if measured:
        doubtful, rows = [each.doubtful for each in measured], [e.doubtful.zone for e in measured]
        places = len(zones.samples.survey) + sum(len(nodes.sites) for nodes in doubtful)
        count = _FEWEST_DRAWS * int(np.clip(_PLACES_DRAWN // places, 1, 4))
        drawn = _drawn(events, doubtful, count, seed, runner.within(STAGE, 0.2, 1))
        further = [e.lattice + e.unseen(own.mean(axis=1)) for e, own in zip(measured, drawn)]
        expected[rows] = [each.expected for each in measured]
        expected[-1] = expected[rows].sum(axis=0)
        error[rows] = np.sqrt(drawn.var(axis=2, ddof=1) + further)
        error[-1] = np.sqrt(drawn.sum(axis=0).var(axis=1, ddof=1) + np.sum(further, axis=0))
    return Areas(expected.T, error.T)


def _measured(events: Events, zones: Zones, zone: int) -> _Measured | None:
    count = zones.count(zone)
    most_drawn = max(zones.count_for_samples(zone), _DRAWN_IN_ALL // len(zones), _FEWEST_DRAWN)
    most_drawn = int(min(most_drawn, count))
    while len((nodes := zones.nodes(zone, count)).sites):
        chances = events.chances(nodes.sites, nodes.covariates)
        doubts, lattice = chances * (1 - chances), _lattice_variance(nodes, chances)
        allowed = _LATTICE_SHARE * (doubts + _CERTAIN) @ nodes.weights**2
        if count >= MOST_NODES or (lattice <= allowed).all():
            rows, weights = _doubtful(nodes, doubts, most_drawn)
            doubtful = nodes.take(rows)._replace(weights=weights)
            return _Measured(chances @ nodes.weights, lattice, doubtful, chances[:, rows])
        count = min(_FINER * count, MOST_NODES)
    return None


def _lattice_variance(nodes: Nodes, chances: Floats) -> Floats:
    """From each chance less the mean of its four neighbours.

    A sharp edge that passes between two nodes of area a leaves ±¼ at each of them. Not knowing
    where it passes adds a² / 12 (Matheron 1965).
    """
    around = Neighbours(nodes.sites[:, :2]).nearest(nodes.sites[:, :2], 5)[1][:, 1:]
    jumps = chances - chances[:, around].mean(axis=2) if around.size else 0 * chances
    return 2 / 3 * jumps**2 @ nodes.weights**2


def _doubtful(nodes: Nodes, doubts: Floats, most: int) -> tuple[Indices, Floats]:
    """Nodes that lie as densely as the events are in doubt, each with the area it stands for."""
    spreads = np.sqrt(doubts * (doubts > _CERTAIN))
    density = (spreads / (spreads @ nodes.weights + 1e-300)[:, None]).sum(axis=0)
    plane = nodes.sites[:, :2] - nodes.sites[:, :2].min(axis=0)
    order = hilbert_order((plane * (4095 / (plane.max() or 1))).astype(np.intp))
    kept, masses = thinned(plane[order], (density * nodes.weights)[order], most)
    return order[kept], masses / density[order[kept]]


def _drawn(events: Events, zones: list[Nodes], count: int, seed: int, runner: Runner) -> Floats:
    """The (zones, events, count) areas in some realizations."""
    areas, done = np.zeros((len(zones), len(events.names), count)), 0
    numbered = (nodes._replace(zone=row) for row, nodes in enumerate(zones))
    groups = list(batches((part for nodes in numbered for part in _split(nodes)), _NODES_AT_ONCE))
    rows = [nodes.zone for group in groups for nodes in group]
    for outcomes in events.draws(count, seed) if groups else ():
        still = runner.within(STAGE, done / count, done / count)  # a chance to cancel
        sums = np.hstack(still.map(partial(_sums, outcomes), groups, STAGE)).swapaxes(0, 1)
        np.add.at(areas[:, :, done : done + sums.shape[2]], rows, sums)
        done += sums.shape[2]
    runner.report(STAGE, 1.0)
    return areas


def _split(nodes: Nodes) -> Iterator[Nodes]:
    for start in range(0, len(nodes.sites), _NODES_AT_ONCE):
        yield nodes.take(slice(start, start + _NODES_AT_ONCE))


def _sums(outcomes: Outcomes, group: list[Nodes]) -> Floats:
    sites, owners, weights, covariates = joined(group)
    starts = owners.searchsorted(range(len(group)))
    return np.add.reduceat(outcomes(sites, covariates) * weights[:, None], starts, axis=1)
