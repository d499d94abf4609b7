"""A smooth map of how far samples differ from their neighbours, over what the kernel expects."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Flags, Floats, Indices, grouped, slices
from geopatch.covariance.evaluation import Covariance
from geopatch.fitting.layers import lattices_over
from geopatch.fitting.pyramid import Pyramid
from geopatch.model.evidence import Evidence
from geopatch.running import Runner

_PARTNERS = 3
_PULL = 1.0  # in samples: towards the next coarser lattice
_CAP = 30.0  # on one sample's evidence, over the mean
_MOST_AXES = 3


class Roughness:
    """Local means of the samples' evidence, on ever finer lattices.

    A sample's evidence is its squared leave-one-out residual plus its mean squared step to its
    nearest neighbours, both standardised. Each lattice is drawn towards the one before, so in a
    gap the map grows smoother with the distance from the data.

    It is made once with all the data, and once for each round without what that round hides.
    """

    def __init__(
        self,
        data: Evidence,
        hidden: Flags,
        pyramid: Pyramid,
        covariance: Covariance,
        runner: Runner,
    ) -> None:
        framed, points = pyramid.points, data.points
        own, partners = (
            covariance.variance_at(points) + data.noise,
            pyramid.nearest(0, framed, _PARTNERS + 1)[1][:, 1:],
        )

        def task(part: slice) -> Floats:
            shared = covariance.with_own(points[part], points.take(partners[part], axis=0))
            expected = (own[part, None] + own[partners[part]] - 2 * shared).clip(1e-12 * own[0])
            return ((data.values[part, None] - data.values[partners[part]]) ** 2 / expected).mean(1)

        steps = np.concatenate(runner.map(task, slices(len(points), 8192), "Calibrating"))
        seen = np.column_stack([~hidden, np.ones(len(points), dtype=bool)])
        seen[data.sides != 0] = False
        seen &= np.all([seen[partner] for partner in partners.T], axis=0)  # it tells of them too
        evidence = _tamed(steps, seen[:, -1]) + _tamed(data.residuals**2, seen[:, -1])
        sums = np.stack([seen * evidence[:, None], seen], axis=2).reshape(len(points), -1)
        self._axes = np.eye(framed.shape[1])
        if framed.shape[1] > _MOST_AXES:
            self._axes = np.linalg.eigh(np.cov(framed.T))[1][:, -_MOST_AXES:]
        probes, places = framed[pyramid.members(0)[:300]], framed @ self._axes
        spacing = float(np.median(pyramid.nearest(min(1, pyramid.height - 1), probes, 7)[0][:, -1]))
        self._usual = float(evidence.sum() / max(seen[:, -1].sum(), 1)) or 1.0
        self._lattices = lattices_over(places, spacing / 3)
        self._tables: list[Floats] = []
        for lattice in self._lattices[::-1]:
            table = lattice.spread(sums, places)
            self._tables.insert(0, table.reshape(lattice.size, -1, 2).swapaxes(0, 1).copy())
            if (touched := table[:, -1] > 0).sum() < len(places) / 2:  # they stand for the samples
                sums, places = table[touched], lattice.nodes()[touched]

    def forget(self, kept: int) -> None:
        """Keep only the first rounds, and the map from all the data."""
        self._tables = [table[[*range(kept), -1]] for table in self._tables]

    def at(self, framed: Floats, rounds: Indices | None = None) -> Floats:
        """The log of the ratio at points in the kernel's frame, as given rounds have it."""
        places = framed @ self._axes
        if rounds is None:
            return self._read(places, -1)
        found = np.zeros(len(places))
        for index, group in enumerate(grouped(rounds, rounds.max(initial=0) + 1)):
            found[group] = self._read(places[group], index)
        return found

    def _read(self, places: Floats, index: int) -> Floats:
        ratio = np.full(len(places), self._usual)
        for lattice, table in zip(self._lattices, self._tables):
            total, weight = lattice.read(table[index], places).T
            ratio = (total + _PULL * ratio) / (weight + _PULL)
        return np.log(ratio / self._usual + 1e-6)


def _tamed(squares: Floats, counted: Flags) -> Floats:
    usual = squares[counted].sum() / max(counted.sum(), 1)
    return counted * np.minimum(squares / (usual or 1.0), _CAP)
