"""The geometry of a solve, which does not depend on the values or their noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from geopatch.arrays import Indices
from geopatch.partition.feathering import Feather
from geopatch.partition.stitches import Stitches
from geopatch.partition.tree import Tree


@dataclass(frozen=True, eq=False)
class Layout:
    """The patches and their stitches. It is built once, and serves any number of solves.

    A stitch within `overlap` spacings of a later cut belongs to both sides of that cut, and so
    do the stitches that `crossing` lists for its node. With a `feather`, predictions near a cut are
    blended from both sides.
    """

    tree: Tree
    stitches: Stitches
    overlap: float = 0.0
    feather: Feather | None = None
    crossing: Mapping[int, Indices] = field(default_factory=dict)
