"""What an engine is given and what it returns.

An engine kriges several columns at once with a known mean of zero: the values, then the columns
of the trend. The model combines them into ordinary or universal kriging, so no engine need know.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

from geopatch.arrays import Floats, Indices
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.spaces import Space
from geopatch.errors import InputError
from geopatch.options import EngineOptions
from geopatch.partition.tree import Tree
from geopatch.running import Runner

if TYPE_CHECKING:
    from geopatch.engines.freedom import Freedom


@dataclass(frozen=True, eq=False)
class Observations:
    """Distinct `points` (n, d), their `columns` Y (n, m), and their `noise` variance (n,)."""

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
    """An engine conditioned on data. C is the covariance that it implies for the observations.

    One with local kernels adds `nugget_at(sites)`, and any may add `details()` for the summary.
    """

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
    `condition_locally` stands in for `condition` under `local_kernels`, and `estimate` refits the
    common kernel under `engine_fit`.
    """

    condition: Callable[[Observations, Covariance, EngineOptions, Runner], Posterior]
    honours: frozenset[str] = frozenset()
    exact_deletion: bool = True
    distributed: bool = False
    check: Callable[[int, Space], None] = lambda count, space: None
    condition_locally: (
        Callable[[Observations, Covariance, EngineOptions, Runner, Freedom], Posterior] | None
    ) = None
    estimate: Callable[[Observations, Freedom, EngineOptions, Runner], Covariance] | None = None


def check_coordinates(engine: str, space: Space, fewest: int, most: int) -> None:
    """Refuse data with a number of coordinates that a method is not made for."""
    if not fewest <= len(space.origin) <= most:
        takes = f"{most}" if fewest == most else f"at most {most}"
        raise InputError(
            f"The {engine} engine takes {takes} coordinates, and the data have "
            f"{len(space.origin)}. Check --coords, or use --engine patchwork, pwk or nngp."
        )
