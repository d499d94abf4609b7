"""The linear model of coregionalisation (Journel and Huijbregts 1978; Goovaerts 1997).

With ρₖ the correlation of the k-th structure, and Bₖ its matrix of sills and cross sills, the
covariance between the variables i and j is Σₖ Bₖ[i, j] ρₖ. That is valid if each Bₖ is positive
semi-definite.

A point may stand for any weighted sum of the variables: its axes are then followed by the weights
w, and its covariance with another is Σₖ (wᵀ Bₖ w′) ρₖ. A plain point stands for the first variable.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.covariance import binding
from geopatch.covariance.adaptation import Adaptation
from geopatch.covariance.adaptive import covariance_of
from geopatch.covariance.evaluation import Blocks, Covariance
from geopatch.covariance.kernels import Kernel, Nugget, Structure, Sum
from geopatch.covariance.spaces import Space
from geopatch.covariance.waves import Waves


@dataclass(frozen=True, eq=False)
class Coregionalisation:
    """The `structures`, each of sill 1, their `sills` Bₖ (k, p, p), and the `nugget` (p, p).

    The first variable is the one that is mapped. The nugget is shared only by samples at one place.
    """

    structures: tuple[Structure, ...]
    sills: Floats
    nugget: Floats

    @property
    def kernel(self) -> Kernel:
        """The kernel of the first variable alone."""
        own = zip(self.structures, self.sills[:, 0, 0].tolist())
        terms = [replace(term, sill=sill) for term, sill in own if sill]
        return Sum((*terms, Nugget(float(self.nugget[0, 0]))))

    @property
    def total(self) -> Floats:
        """The covariance of the variables at one place."""
        return self.sills.sum(axis=0) + self.nugget

    def summary(self) -> dict[str, Any]:
        """The model as plain data."""
        terms = zip(map(repr, self.structures), self.sills.tolist())
        listed = [{"structure": structure, "sills": sills} for structure, sills in terms]
        return {"terms": listed, "nugget": self.nugget.tolist()}

    def scaled(self, factors: Floats) -> Coregionalisation:
        """The model of the variables times these factors."""
        both = np.outer(factors, factors)
        return replace(self, sills=self.sills * both, nugget=self.nugget * both)

    def padded(self, adaptation: Adaptation | None) -> Adaptation | None:
        """An adaptation of `kernel`, with a column too for each structure that the kernel lacks."""
        own = np.append(self.sills[:, 0, 0] > 0, True)
        return adaptation and with_terms(adaptation, own.sum() - 1, own.cumsum() * own - 1)


def with_terms(adaptation: Adaptation, count: int, chosen: Any) -> Adaptation:
    """Of the columns for `count` terms and the nugget, those `chosen`. −1 gives one of zeros."""
    stretch, logs = np.hsplit(adaptation.table, [-count - 1])
    return replace(
        adaptation, table=np.hstack([stretch, np.pad(logs, ((0, 0), (0, 1)))[:, chosen]])
    )


def each_structure(
    structures: tuple[Structure, ...], space: Space, adaptation: Adaptation | None
) -> list[Covariance]:
    """A covariance for each structure, whose sill the `adaptation` may vary."""
    count = len(structures)
    return [
        covariance_of(term, space, adaptation and with_terms(adaptation, count, [k, count]))
        for k, term in enumerate(structures)
    ]


class CoregionalCovariance(Covariance):
    """The signal of all the variables. `sill` is that of the largest, and the nugget is not here.

    The `adaptation` has a column for each structure, and holds for all the variables alike.
    """

    def __init__(
        self, model: Coregionalisation, space: Space, adaptation: Adaptation | None
    ) -> None:
        super().__init__(Sum(model.structures), space)
        self.sill = float(model.sills.sum(axis=0).diagonal().max())
        self._whole = covariance_of(self.kernel, space, adaptation)
        self._each = each_structure(model.structures, space, adaptation)
        self._loadings = list(map(_root, model.sills))  # (p, rank) each
        self._axes, self._variables = space.horizontal + space.extra, len(model.nugget)

    def _split(self, points: Floats) -> tuple[Floats, Floats]:
        """The places, and the weights of the variables."""
        if points.shape[-1] > self._axes:
            return points[..., : self._axes], points[..., self._axes :]
        first = np.eye(self._variables)[0]
        return points, np.broadcast_to(first, (*points.shape[:-1], self._variables))

    def lift(self, points: Floats) -> Floats:
        places, weights = self._split(points)
        return np.concatenate([self.space.lift(places), weights], axis=-1)

    def _bind(self) -> binding.Compiled | None:
        whole = self._whole._bind()
        return whole and binding.with_loadings(whole, self._loadings)

    def _between(self, points: Floats, sites: Floats, exactly: bool) -> Floats:
        (here, own), (there, theirs) = self._split(points), self._split(sites)
        total = np.zeros((*points.shape[:-1], sites.shape[-2]))
        for term, loadings in zip(self._each, self._loadings):
            shared = (own @ loadings) @ (theirs @ loadings).swapaxes(-1, -2)
            total += shared * term.between(here, there, exactly=exactly)
        return total

    def with_own(self, sites: Floats, points: Floats) -> Floats:
        return self.between(sites[:, None], points, exactly=True)[:, 0]

    def variance_at(self, points: Floats) -> Floats:
        places, weights = self._split(points)
        shares = (np.square(weights @ loadings).sum(axis=-1) for loadings in self._loadings)
        return np.sum([b * term.variance_at(places) for b, term in zip(shares, self._each)], axis=0)

    def blocks(self, points: list[Floats], sites: Floats, counts: Indices) -> Blocks:
        return _PlainBlocks(self, points, sites)


class _PlainBlocks(Blocks):
    def __init__(self, covariance: Covariance, points: list[Floats], sites: Floats) -> None:
        self._covariance, self._points, self._sites, self._narrow = covariance, points, sites, False

    def between(self, group: int, sites: slice) -> Floats:
        return self._covariance.between(self._points[group], self._sites[sites])


class CoregionalWaves:
    """As `Waves`, for all the variables: each loading of each structure has a field of its own."""

    def __init__(
        self,
        covariance: CoregionalCovariance,
        spacing: float,
        count: int,
        generator: np.random.Generator,
        places: Floats,
    ) -> None:
        self._covariance, self._count = covariance, count
        self._waves = [
            Waves(term, spacing, count * loadings.shape[1], generator, places)
            for term, loadings in zip(covariance._each, covariance._loadings)
        ]

    def at(self, points: Floats) -> Floats:
        """The realizations, (points, count)."""
        places, weights = self._covariance._split(points)
        values = np.zeros((len(points), self._count))
        for waves, loadings in zip(self._waves, self._covariance._loadings):
            fields = waves.at(places).reshape(len(points), loadings.shape[1], self._count)
            values += np.einsum("ir,irc->ic", weights @ loadings, fields)
        return values


def _root(matrix: Floats) -> Floats:
    """A with A Aᵀ = matrix, and no more columns than its rank, but at least one."""
    variances, directions = np.linalg.eigh(matrix)
    kept = variances >= min(1e-14 * variances[-1], variances[-1])
    return directions[:, kept] * np.sqrt(variances[kept].clip(min=0.0))
