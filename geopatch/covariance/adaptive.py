"""A covariance whose shape and sills vary from place to place (Paciorek and Schervish 2006).

Each point has a shape S of determinant 1, and an amplitude a for each term. With d the lag on the
map and M the mean of the two shapes, a term is

    a a′ |M|^−½ ρ(t),    t² = dᵀ M⁻¹ d / range² + the squared lag along further axes

which is valid for any S and a if ρ is a mixture of Gaussians, as all but the spherical kernel are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance import adaptation as fields
from geopatch.covariance import binding
from geopatch.covariance.adaptation import Adaptation
from geopatch.covariance.evaluation import Blocks, Covariance, squared_distances
from geopatch.covariance.kernels import Kernel
from geopatch.covariance.matern import FARTHEST
from geopatch.covariance.shape_pairs import paired, paired_exactly
from geopatch.covariance.spaces import EARTH_RADIUS, Space


class Attributes(NamedTuple):
    """What the covariance needs of some points (..., n).

    `shapes` is (..., n, own stretches, h, h), `amplitudes` is (..., n, terms), and `lifted` has the
    points with all their axes.
    """

    lifted: Floats
    shapes: Floats
    amplitudes: Floats

    def take(self, chosen: slice) -> Attributes:
        """Those of some of the points."""
        return Attributes(*(each[chosen] for each in self))


class AdaptiveCovariance(Covariance):
    """A kernel and its `adaptation`. `sill` and `nugget` are the kernel's own.

    Terms with the same stretch of their own share their shapes: `stretch_of` says which each has.
    """

    def __init__(self, kernel: Kernel, space: Space, adaptation: Adaptation) -> None:
        super().__init__(kernel, space)
        self.adaptation = adaptation
        own = list(map(fields.stretch_of, self.structures))
        self.stretches = list(dict.fromkeys(own))
        self.stretch_of = list(map(self.stretches.index, own))
        self.ranges = list(map(fields.mean_range, self.structures))
        self.further = [fields.further_metric(space, term) for term in self.structures]

    def attributes(self, points: Floats) -> Attributes:
        """Look the points up."""
        flat, stack = points.reshape(-1, points.shape[-1]), points.shape[:-1]
        stretch, logs = self.adaptation.at(flat)
        share = fields.own_share(self.space, flat)
        shapes = np.stack(
            [fields.shapes(self.space, flat, stretch + share * own) for own in self.stretches], 1
        )
        amplitudes = np.sqrt(self.sills) * np.exp(logs[:, :-1] / 2)
        return Attributes(
            self.space.lift(points),
            shapes.reshape(*stack, *shapes.shape[1:]),
            amplitudes.reshape(*stack, len(self.sills)),
        )

    def variance_at(self, points: Floats) -> Floats:
        return np.exp(self._logs(points)[..., :-1]) @ self.sills

    def nugget_at(self, points: Floats) -> Floats:
        return self.nugget * np.exp(self._logs(points)[..., -1])

    def _logs(self, points: Floats) -> Floats:
        count, lattice = len(self.sills) + 1, self.adaptation.lattice
        found = lattice.read(self.adaptation.table, points.reshape(-1, points.shape[-1]))
        return found[:, -count:].reshape(*points.shape[:-1], count)

    def _bind(self) -> binding.Compiled | None:
        found = len(self.adaptation.lattice.shape), self.adaptation.table.shape[1] - len(self.sills)
        if found != ((3, 7) if self.space.round else (2, 3)):  # its axes, and its further columns
            return None
        stretches = map(fields.stretch_of, self.structures)
        terms = list(map(binding.term_of, self.structures, self.further, self.ranges, stretches))
        table = self.adaptation.lattice.bound(self.adaptation.table)
        return binding.sum_of(terms, table, fields.POLAR_CAP * EARTH_RADIUS)

    def _between(self, points: Floats, sites: Floats, exactly: bool) -> Floats:
        own = self.attributes(points)
        return self.of(own, own if sites is points else self.attributes(sites), exactly=exactly)

    def with_own(self, sites: Floats, points: Floats) -> Floats:
        return self.between(sites[:, None], points, exactly=True)[:, 0]

    def blocks(self, points: list[Floats], sites: Floats, counts: Indices) -> Blocks:
        return _AdaptiveBlocks(self, points, sites)

    def of(self, points: Attributes, sites: Attributes, *, exactly: bool = False) -> Floats:
        """The (points, sites) matrix, or a stack of them."""
        origin, across = points.lifted[..., :1, :], slice(self.space.horizontal)
        here, there = points.lifted - origin, sites.lifted - origin
        total = None
        for index in range(len(self.stretches)):
            squares, shrinking = (paired_exactly if exactly else paired)(
                here[..., across],
                points.shapes[..., index, :, :],
                there[..., across],
                sites.shapes[..., index, :, :],
            )
            own = None
            for rank in np.flatnonzero(np.equal(self.stretch_of, index)).tolist():
                scaled, further = squares * self.ranges[rank] ** -2, self.further[rank]
                if further.size:
                    scaled += squared_distances(here @ further, there @ further)
                term = self.structures[rank]._covariance(scaled.clip(0, FARTHEST**2, scaled), 1.0)
                term *= points.amplitudes[..., :, None, rank]
                term *= np.ascontiguousarray(sites.amplitudes[..., None, :, rank])
                own = term if own is None else np.add(own, term, out=own)
            own *= shrinking
            total = own if total is None else np.add(total, own, out=total)
        return np.asarray(total)


class _AdaptiveBlocks(Blocks):
    def __init__(self, covariance: AdaptiveCovariance, points: list[Floats], sites: Floats) -> None:
        self._of, self._edges = covariance.of, np.cumsum([0, *map(len, points)]).tolist()
        self._own, self._others = map(covariance.attributes, (np.vstack(points), sites))

    def between(self, group: int, sites: slice) -> Floats:
        own, others = (
            self._own.take(slice(*self._edges[group : group + 2])),
            self._others.take(sites),
        )
        if not len(own.lifted):
            return np.zeros((0, len(others.lifted)))
        return self._of(own, others)


def covariance_of(kernel: Kernel, space: Space, adaptation: Adaptation | None) -> Covariance:
    """The kernel in a space, adapted if there is an adaptation."""
    if adaptation is None:
        return Covariance(kernel, space)
    return AdaptiveCovariance(kernel, space, adaptation)
