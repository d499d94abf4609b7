"""A continuous partition of unity over the patches, which differs from 0 and 1 only near cuts."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.compiled.calls import call, is_on, rows_of
from geopatch.partition.stitches import Stitches
from geopatch.partition.tree import Tree

_STRIP = 8  # the fewest patches in a strip, and its least length in widths


class Feather:
    """Shares each site among patches.

    Going down the tree, a site within `width` stitch spacings of a cut takes both sides, with
    smoothstep weights. Weights multiply along a path, so they are continuous at T-junctions too.
    """

    def __init__(self, tree: Tree, stitches: Stitches, width: float) -> None:
        self._tree = tree
        widths = width * np.minimum(stitches.spacing, _slab_breadths(tree)[stitches.node])
        self._widest = np.zeros(len(tree.offsets))
        np.maximum.at(self._widest, stitches.node, widths)
        self._tangents = tree.tangents if tree.space.is_surface else np.zeros_like(tree.normals)
        along = np.einsum("ij,ij->i", stitches.anchors, self._tangents[stitches.node])
        self._first = np.full(len(tree.offsets), np.inf)
        self._last = np.full(len(tree.offsets), -np.inf)
        np.minimum.at(self._first, stitches.node, along)
        np.maximum.at(self._last, stitches.node, along)
        keys = self._keys(stitches.node, stitches.anchors)
        order = np.argsort(keys)
        self._knots, self._widths = keys[order], widths[order]

    def _keys(self, nodes: Indices, sites: Floats) -> Floats:
        """Places along all the cuts, laid end to end on one axis so that one table serves."""
        along = np.einsum("ij,ij->i", sites, self._tangents.take(nodes, axis=0))
        first, last = self._first.take(nodes), self._last.take(nodes)
        return 2.0 * nodes + (along.clip(first, last) - first) / np.maximum(last - first, 1e-300)

    def share(self, sites: Floats) -> tuple[Indices, Indices, Floats]:
        """Triples of site, patch and weight. The first `len(sites)` are the sites in order."""
        return self._share_compiled(sites, 2 * len(sites)) if is_on() else self._share(sites)

    def _share_compiled(self, sites: Floats, room: int) -> tuple[Indices, Indices, Floats]:
        tree = self._tree
        along = self._widest, self._tangents, self._first, self._last, self._knots, self._widths
        links = (each.ravel().astype(np.int64) for each in (tree.children, tree.patches))
        cuts = rows_of(tree.normals), tree.offsets, *links
        (owners, patches), weights = np.empty((2, room), np.int64), np.empty(room)
        count = np.zeros(1, np.int64)
        shares = owners, patches, weights, count
        call("share_sites", (*cuts, *map(rows_of, along)), rows_of(sites), shares)
        if (needed := count.item()) > room:
            return self._share_compiled(sites, needed)
        return owners[:needed], patches[:needed], weights[:needed]

    def _share(self, sites: Floats) -> tuple[Indices, Indices, Floats]:
        tree = self._tree
        owners, weights = np.arange(len(sites)), np.ones(len(sites))
        nodes = np.zeros(len(sites), dtype=np.intp)
        while (tree.patches.take(nodes) < 0).any():
            distance = tree.distance(nodes, sites)
            slots = 2 * nodes + (distance > 0)
            near = np.flatnonzero(np.abs(distance) < self._widest.take(nodes))
            if len(near):
                keys = self._keys(nodes.take(near), sites.take(near, axis=0))
                depth = np.abs(distance.take(near)) / np.interp(keys, self._knots, self._widths)
                near, depth = near[depth < 1], depth[depth < 1]
                other = weights.take(near) * (1 - depth) ** 2 * (2 + depth) / 4
                weights[near] -= other
                weights = np.concatenate([weights, other])
                owners = np.concatenate([owners, owners.take(near)])
                sites = np.concatenate([sites, sites.take(near, axis=0)])
                slots = np.concatenate([slots, slots.take(near) ^ 1])
            nodes = tree.children.take(slots)
        return owners, tree.patches.take(nodes), weights


def _slab_breadths(tree: Tree) -> Floats:
    """For each node in a strip of patches, as along a transect, their breadth; elsewhere infinity.

    The cuts of a strip are parallel. Far from it the stitches lie many patches apart, and a blend
    as wide as their spacing would krige each site from all of those.
    """
    breadths = np.full(len(tree.offsets), np.inf)
    centres = tree.centres[tree.leaves] @ tree.frame
    spans = tree.spans[tree.leaves, 0].searchsorted(tree.spans).tolist()
    for node in tree.branches if tree.space.is_surface else ():
        first, stop = spans[node]
        if stop - first >= _STRIP:
            centred = centres[first:stop] - centres[first:stop].mean(axis=0)
            axes = np.linalg.eigh(centred.T @ centred)[1]
            across, along = np.ptp(centred @ axes, axis=0)[-2:]
            if along > _STRIP * across:
                breadths[node] = max(across, along / (stop - first))
        breadths[tree.children[node]] = breadths[node]
    return breadths
