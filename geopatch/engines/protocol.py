"""What an engine is given and what it returns.

An engine kriges several columns at once with a known mean of zero: the values, then the columns
of the trend. The model combines them into ordinary or universal kriging, so no engine need know.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from geopatch.arrays import Floats, Indices
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.spaces import Space
from geopatch.options import EngineOptions
from geopatch.partition.tree import Tree
from geopatch.running import Runner


@dataclass(frozen=True, eq=False)
class Observations:
    """Distinct `points` (n, d), their `columns` Y (n, m), and the variance of their `noise` (n,)."""

    points: Floats
    columns: Floats
    noise: Floats

    def __len__(self) -> int:
        return len(self.points)

    def take(self, chosen: Indices) -> Observations:
        """Some of the observations."""
        arrays = self.points, self.columns, self.noise
        return Observations(*(array.take(chosen, axis=0) for array in arrays))


class Moments(NamedTuple):
    """The kriged columns (sites, m), and the variance of the signal (sites,)."""

    means: Floats
    variance: Floats


class Deletion(NamedTuple):
    """C⁻¹Y (n, m) and the diagonal of C⁻¹ (n,), which give leave-one-out residuals."""

    weights: Floats
    precision: Floats


class Posterior(Protocol):
    """An engine conditioned on data. C is the covariance that it implies for the observations."""

    @property
    def gram(self) -> Floats:
        """Yᵀ C⁻¹ Y, (m, m)."""

    @property
    def deletion(self) -> Deletion:
        """The engine's own if it has `exact_deletion`, and else that of its unstitched patches."""

    def predict(self, sites: Floats, runner: Runner) -> Moments:
        """Krige at these sites. Safe to call from several threads."""


class Seamed(Protocol):
    """What a posterior adds if it has seams."""

    @property
    def tree(self) -> Tree:
        """The partition."""

    @property
    def stitch_places(self) -> Floats:
        """Where neighbouring patches are tied together."""

    def by_patch(
        self, sites: Floats, patches: Indices, runner: Runner, *, alone: bool = False
    ) -> Moments:
        """The given patch's own prediction at each site; if `alone`, with no regard to others."""


@dataclass(frozen=True)
class Engine:
    """A method, with the options that it honours besides `engine` and `seed`.

    `check` refuses a number of points or a space that the method cannot take, before any fitting.
    """

    condition: Callable[[Observations, Covariance, EngineOptions, Runner], Posterior]
    honours: frozenset[str] = frozenset()
    exact_deletion: bool = True
    distributed: bool = False
    check: Callable[[int, Space], None] = lambda count, space: None
