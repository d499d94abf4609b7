"""Whether and how finely a kernel should vary across the map."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.covariance.adaptation import Adaptation, plain_space, tensor_loadings
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.lattice import Lattice
from geopatch.covariance.spaces import EARTH_RADIUS, Space
from geopatch.fitting.conditionals import Conditionals, Predicted
from geopatch.fitting.data import FittingData
from geopatch.fitting.flow import Flow
from geopatch.fitting.holes import Holes
from geopatch.fitting.layers import Layer, lattices_over, read_layers
from geopatch.fitting.local_fields import LocalFit, Refinement
from geopatch.fitting.ordering import coarse_to_fine, earlier_neighbours
from geopatch.fitting.verdict import is_better
from geopatch.neighbours import Neighbours
from geopatch.running import Runner

NEIGHBOURS = 10
_TESTS = 1000
_AS_PARAMETERS = 2  # what adapting is charged as: a stretch and the sills
# The shortest steps say little of the gaps that a map has to bridge, so a large survey is thinned.
_ALL_UP_TO, _MOST = 8000, 64_000
_FINEST = 3.0  # spacings in a cell of the last lattice
# The prior sd of what one lattice adds.
_STRETCH_SPREAD, _SILL_SPREAD, _NUGGET_SPREAD = 0.35, 0.25, 0.5
_MOST_STRETCH = math.log(50)


class Freedom(NamedTuple):
    """What may change: the `stretch`, and each of the `sills`, the nugget's last.

    A `flow` sets the long axis. Unless it `varies`, the rest is the same everywhere. `tracks`
    numbers those of the data, if they have errors, and is −1 off them.
    """

    varies: bool
    stretch: bool
    sills: Flags
    flow: Flow | None = None
    tracks: Indices | None = None


@dataclass(frozen=True, eq=False)
class Fields:
    """The fields that are fitted: first those of the stretch, and then the free sills."""

    space: Space
    freedom: Freedom

    @property
    def stretches(self) -> int:
        """How many fields make up the stretch."""
        if self.freedom.flow is not None:
            return 1
        return self.freedom.stretch * (6 if self.space.round else 2)

    @property
    def scaling(self) -> Floats:
        """1 for the fields that are sills, and 0 for the others."""
        return np.repeat([0.0, 1.0], [self.stretches, int(self.freedom.sills.sum())])

    @property
    def spreads(self) -> Floats:
        """The prior sd of what one lattice adds to each field."""
        sills = np.append([_SILL_SPREAD] * (len(self.freedom.sills) - 1), _NUGGET_SPREAD)
        return np.append([_STRETCH_SPREAD] * self.stretches, sills[self.freedom.sills])

    def loadings(self, points: Floats) -> Floats:
        """What takes the fields to the kernel's departures, (points, departures, fields)."""
        flow, sills, count = self.freedom.flow, self.freedom.sills, self.stretches
        found = np.zeros((len(points), 2 + len(sills), len(self.scaling)))
        found[:, 2:, count:] = np.eye(len(sills))[:, sills]
        if flow is not None:
            found[:, :2, 0] = flow.at(points)
        elif count:
            found[:, :2, :count] = tensor_loadings(points) if self.space.round else np.eye(2)
        return found


def adapt(
    data: FittingData, covariance: Covariance, freedom: Freedom, seed: int, runner: Runner
) -> Adaptation | None:
    """The departures from a covariance that predict best, if any are clearly better than none."""
    conditionals, spacing = conditionals_of(data, covariance, freedom.tracks, seed)
    fields = Fields(covariance.space, freedom)
    if not (len(conditionals) and spacing and len(scaling := fields.scaling)):
        return None
    fit = LocalFit(
        conditionals, covariance, fields.loadings(conditionals.points), fields.spreads, runner
    )
    # The layers must beat the best kernel that holds everywhere, and not just the one given.
    constant, found = fit.steadied()
    across = data.points[:, : covariance.space.horizontal]
    lattices = lattices_over(across, _FINEST * spacing) if freedom.varies else []
    # The first comes twice, as one step cannot cover a great contrast.
    kept = _supported(list(fit.refined(constant, found, lattices[:1] + lattices)), found)
    layers = [each.layer for each in kept]
    if not layers and freedom.flow is None:
        return None
    if freedom.flow is None and scaling.any():
        # The kernel's overall mix of terms suits the map's gaps, which conditionals hardly see.
        usual = scaling * (constant + read_layers(layers, conditionals.points).mean(axis=0))
        constant = constant - usual + scaling * usual[fields.stretches]
    steps = [layer.lattice.step for layer in layers] + ([freedom.flow.step] if freedom.flow else [])
    lattice, space = lattices_over(across, min(steps))[-1], covariance.space
    table, spent = _baked(fields, constant, layers, lattice), kept[-1].spent if kept else 0.0
    return Adaptation(plain_space(space.name, space.origin), lattice, table, spent)


def losses_with(data: FittingData, covariance: Covariance, runner: Runner) -> Floats:
    """The squared errors of some samples, each kriged from its nearest.

    Unlike the conditionals, this feels what a turning shape does to a long range.
    """
    some = data.points[:: len(data) // _TESTS + 1] @ covariance.frame()
    blocks = Neighbours(data.points @ covariance.frame()).nearest(some, 3 * NEIGHBOURS)[1][:, ::-1]
    shares = data.nugget_share * covariance.nugget_at(data.points) / (covariance.nugget or 1.0)
    holes = Holes(replace(data, nugget_share=shares).take(blocks), np.ones(len(blocks), np.intp))
    return holes.losses(covariance, runner)


def conditionals_of(
    data: FittingData, covariance: Covariance, tracks: Indices | None, seed: int
) -> tuple[Conditionals, float]:
    """Evenly spread samples, each given earlier ones, and their spacing on the map."""
    space, most = covariance.space, min(math.isqrt(_ALL_UP_TO * len(data)), _MOST)
    framed = data.points if space.round and not space.extra else data.points @ covariance.frame()
    order = coarse_to_fine(framed, most, np.random.default_rng(seed))
    some = data.take(order)
    # What is left of a track's error would pass for ground that is drawn out along it.
    groups = np.arange(len(order))
    if tracks is not None:
        groups = np.where(tracks[order] < 0, groups, -1 - tracks[order])
    blocks = earlier_neighbours(framed[order], min(NEIGHBOURS, len(order) // 2), groups)
    # On a quarter of them, since along tracks the last ones lie in rows. Six fill a hexagon.
    quarter = np.unique(some.points[: len(order) // 4 + 2, : space.horizontal], axis=0)
    reach = Neighbours(quarter).nearest(quarter[:: len(quarter) // 500 + 1], 7)[0][:, -1]
    return Conditionals.of(some, blocks, covariance), float(np.median(reach)) / 3


def _supported(refined: list[Refinement], plain: Predicted) -> list[Refinement]:
    """The layers down to the one that predicts best, if that is clearly better than none."""
    changes = [_changes(each.found, plain) for each in refined]
    best = min(range(len(changes)), key=lambda rank: changes[rank].mean(), default=None)
    return (
        refined[: best + 1] if best is not None and is_better(changes[best], _AS_PARAMETERS) else []
    )


def _changes(found: Predicted, plain: Predicted) -> Floats:
    """Halfway between the absolute and the relative change in each squared error.

    Single errors have such heavy tails that a few rough places would otherwise decide alone.
    """
    losses, before = found.errors**2, plain.errors**2
    return (losses - before) / np.sqrt(plain.variances * (losses + before) / 2 + 1e-300)


def _baked(fields: Fields, constant: Floats, layers: list[Layer], lattice: Lattice) -> Floats:
    """All the layers on one lattice, rounded as the model file keeps them."""
    space, nodes = fields.space, lattice.nodes()
    used = np.arange(lattice.size)
    if space.round:
        used = used[np.abs(np.linalg.norm(nodes, axis=1) - EARTH_RADIUS) < 3 * lattice.step]
    nodes = nodes[used]
    found = np.tile(constant, (len(nodes), 1))
    for layer in layers:
        alike = layer.lattice.step == lattice.step
        found += layer.table[used] if alike else read_layers([layer], nodes)
    local = (fields.loadings(nodes) @ found[..., None])[..., 0]
    stretch = local[:, :2] / np.maximum(np.hypot(*local[:, :2].T) / _MOST_STRETCH, 1)[:, None]
    if space.round:
        stretch = (stretch[:, None] @ tensor_loadings(nodes))[:, 0]
    table = np.zeros((lattice.size, stretch.shape[1] + local.shape[1] - 2))
    table[used] = np.hstack([stretch, local[:, 2:]])
    return table.astype(np.float16).astype(float)
