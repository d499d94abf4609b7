"""A sector's tree: the cuts above it, with its own subtree and those of its halo below them."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import cast

import numpy as np

from geopatch.arrays import Floats
from geopatch.cluster.sectors import Sectors
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.options import EngineOptions
from geopatch.engines.patching import cut_into_patches, cutting_frame
from geopatch.partition.tree import Cut, Tree, grow_tree


@dataclass(frozen=True)
class SectorOptions(EngineOptions):
    """The engine's options, under which a sector gets the patches that it has on one machine."""

    _whole = cast("tuple[EngineOptions, Sectors, int]", None)

    @classmethod
    def of(cls, options: EngineOptions, sectors: Sectors, number: int) -> SectorOptions:
        """Those of one sector."""
        own = cls(**{each.name: getattr(options, each.name) for each in fields(options)})
        object.__setattr__(own, "_whole", (options, sectors, number))
        return own

    def own_tree(self, points: Floats, covariance: Covariance) -> Tree | None:
        """None if these points lie in another space than the whole survey."""
        (options, sectors, number), space = self._whole, covariance.space
        top, frame = sectors.top, cutting_frame(covariance)
        shift = space.origin - top.space.origin
        if space.name != top.space.name or (space.name == "projected" and shift.any()):
            return None
        offsets = top.offsets - (top.normals @ shift if space.name == "plane" else 0)
        above, back = dict(sectors.path(number)), np.linalg.inv(frame)

        def split(held: Floats, place: tuple[Tree, int]) -> Cut | None:
            tree, node = place
            while tree is top and node in above:
                beyond = back @ top.normals[node] @ held > offsets[node]
                if beyond.any() and not beyond.all():
                    break
                node = top.children[node, int(beyond.any())]  # no point is on the other side
            if tree is top and node not in above:
                tree, node = cut_into_patches(held.T @ back, covariance, options), 0
            if tree.patches[node] >= 0:
                return None
            offset = (offsets if tree is top else tree.offsets)[node]
            left, right = tree.children[node]
            return back @ tree.normals[node], offset, (tree, left), (tree, right)

        return grow_tree(points, space, frame, split, (top, 0))
