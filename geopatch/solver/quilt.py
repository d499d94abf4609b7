"""A posterior made of patches on a tree, shared by every engine that has seams."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geopatch.arrays import Floats, Indices, runs
from geopatch.partition.feathering import Feather
from geopatch.partition.tree import Tree
from geopatch.running import Runner
from geopatch.solver.posterior import LeaveOneOutTerms, Moments, Posterior, join

_SITES_IN_A_TASK = 16_384
_PATCHES_IN_A_TASK = 32


class Predictor(Protocol):
    """One solved patch."""

    def predict(self, sites: Floats, *, alone: bool = False) -> Moments:
        """Its own prediction; if `alone`, from its own points only."""


class Patches(Protocol):
    """The solved patches, wherever they are kept."""

    def predict(self, sites: Floats, patches: Indices, runner: Runner, alone: bool) -> Moments:
        """Predictions at one or more sites, which are sorted by their patch."""


@dataclass(frozen=True, eq=False)
class LocalPatches:
    """Patches in this process."""

    solved: Sequence[Predictor]

    def predict(self, sites: Floats, patches: Indices, runner: Runner, alone: bool) -> Moments:
        starts = np.union1d(runs(patches)[:-1], np.arange(0, len(sites), _SITES_IN_A_TASK))
        edges = np.append(starts, len(sites))
        tasks = runs(starts // _SITES_IN_A_TASK + np.arange(len(starts)) // _PATCHES_IN_A_TASK)

        def task(span: tuple[int, int]) -> Moments:
            own = edges[span[0] : span[1] + 1]
            solved = [self.solved[patch] for patch in patches[own[:-1]].tolist()]
            return self.in_turn(solved, sites[own[0] : own[-1]], np.diff(own), alone)

        return join(runner.map(task, list(zip(tasks, tasks[1:])), "Predicting"))

    def in_turn(
        self, patches: Sequence[Predictor], sites: Floats, counts: Indices, alone: bool
    ) -> Moments:
        """The patches' predictions at consecutive runs of sites, one run to a patch."""
        parts = np.split(sites, np.cumsum(counts)[:-1])
        return join([patch.predict(part, alone=alone) for patch, part in zip(patches, parts)])


@dataclass(frozen=True, eq=False)
class Quilt(Posterior):
    """Predicts each site from its patch, and with a `feather` blends the patches near a cut."""

    tree: Tree
    patches: Patches
    gram: Floats
    leave_one_out: LeaveOneOutTerms
    stitch_places: Floats
    feather: Feather | None

    @property
    def seams(self) -> Quilt:
        """The patches, which this posterior holds itself."""
        return self

    @property
    def blended(self) -> bool:
        """Whether the steps that are left at the seams are blended away."""
        return self.feather is not None

    def by_patch(
        self, sites: Floats, patches: Indices, runner: Runner, *, alone: bool = False
    ) -> Moments:
        """The given patch's own prediction at each site."""
        means, variance = np.empty((len(sites), len(self.gram))), np.empty(len(sites))
        if len(sites):
            # Short integers are sorted by radix, several times faster.
            order = np.argsort(patches.astype(np.min_scalar_type(patches.max())), kind="stable")
            found = self.patches.predict(sites.take(order, axis=0), patches[order], runner, alone)
            back = np.empty_like(order)
            back[order] = np.arange(len(order))
            means, variance = found.means.take(back, axis=0), found.variance.take(back)
        return Moments(means, variance)

    def predict(self, sites: Floats, runner: Runner) -> Moments:
        """Krige at these sites, whose axes may be followed by what only the covariance reads."""
        places = sites[:, : len(self.tree.frame)]
        if self.feather is None:
            return self.by_patch(sites, self.tree.locate(places), runner)
        owners, patches, weights = self.feather.share(places)
        means, variance = self.by_patch(sites.take(owners, axis=0), patches, runner)
        # The side with less variance gets more weight, so a noise-free sample is honoured.
        weights /= variance + 1e-200
        weights /= np.bincount(owners, weights).take(owners)
        blended = [np.bincount(owners, weights * column) for column in (*means.T, variance)]
        return Moments(np.column_stack(blended[:-1]), blended[-1])
