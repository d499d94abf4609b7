"""A posterior made of patches on a tree, shared by every engine that has seams."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.engines.protocol import Deletion, Moments
from geopatch.partition.feathering import Feather
from geopatch.partition.tree import Tree
from geopatch.running import Runner

_SITES_IN_A_TASK = 8192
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
    """Patches in this process, numbered from `first`."""

    solved: Sequence[Predictor]
    first: int = 0

    def predict(self, sites: Floats, patches: Indices, runner: Runner, alone: bool) -> Moments:
        starts = np.union1d(runs(patches)[:-1], np.arange(0, len(sites), _SITES_IN_A_TASK))
        pieces = np.column_stack([patches[starts] - self.first, starts, [*starts[1:], len(sites)]])
        labels = starts // _SITES_IN_A_TASK + np.arange(len(starts)) // _PATCHES_IN_A_TASK

        def task(batch: Indices) -> Moments:
            return join(
                [
                    self.solved[patch].predict(sites[a:b], alone=alone)
                    for patch, a, b in batch.tolist()
                ]
            )

        return join(runner.map(task, np.split(pieces, runs(labels)[1:-1]), "Predicting"))


@dataclass(frozen=True, eq=False)
class Quilt:
    """Predicts each site from its patch, and with a `feather` blends the patches near a cut."""

    tree: Tree
    patches: Patches
    gram: Floats
    deletion: Deletion
    stitch_places: Floats
    feather: Feather | None = None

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
        """Krige at these sites."""
        if self.feather is None:
            return self.by_patch(sites, self.tree.locate(sites), runner)
        owners, patches, weights = self.feather.share(sites)
        means, variance = self.by_patch(sites.take(owners, axis=0), patches, runner)
        # The side that knows more counts for more, so a noise-free sample is still honoured.
        weights /= variance + 1e-200
        weights /= np.bincount(owners, weights).take(owners)
        blended = [np.bincount(owners, weights * column) for column in (*means.T, variance)]
        return Moments(np.column_stack(blended[:-1]), blended[-1])


def runs(labels: Indices) -> Indices:
    """Where each run of equal labels starts, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(labels[1:] != labels[:-1]) + 1, [len(labels)]])


def join(parts: Sequence[Moments]) -> Moments:
    """The moments of several blocks of sites, one after another."""
    return Moments(*(np.concatenate(column) for column in zip(*parts)))
