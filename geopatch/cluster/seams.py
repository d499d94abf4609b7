"""The overlay of a map in sectors: their own patches and seams, and the borders between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices, repeated
from geopatch.blas import single_threaded_blas
from geopatch.cluster.findings import Weighted
from geopatch.cluster.sectors import Sectors
from geopatch.cluster.solving import Solved
from geopatch.diagnostics.facets import facets_over
from geopatch.diagnostics.mismatch import PROBES_ON_A_SEAM, uncalibrated
from geopatch.diagnostics.overlay import Overlay, Seam, seam_overlay
from geopatch.geometry.grid import Bounds
from geopatch.partition.seams import trace_seams

PATCHES_A_SECTOR = 1_000_000  # so that a patch has its number before the others are counted
_SEAM_LENGTH = 14  # in spacings, about the side of a patch
_MOST_SEAMS = 100  # on one border
_FIGURES = Seam._fields[2:6]


@dataclass(frozen=True, eq=False)
class Borders:
    """Short stretches between two `sectors` (k, 2), with `lines`, and `places` on each side."""

    sectors: Indices
    places: Floats
    lines: list[list[Floats]]

    @classmethod
    def of(cls, sectors: Sectors, bounds: Bounds) -> Borders:
        """Those inside some bounds."""
        top, space = sectors.top, sectors.top.space
        facets = facets_over(space, bounds, np.zeros(0))
        corners = np.vstack([facet.corners for facet in facets])
        whole = trace_seams(top, np.array([corners.min(axis=0), corners.max(axis=0)]))
        spacings = np.maximum(sectors.spacings[whole.left], sectors.spacings[whole.right])
        counts = np.linalg.norm(whole.end - whole.start, axis=1) / (
            _SEAM_LENGTH * spacings + 1e-300
        )
        counts = counts.clip(1, _MOST_SEAMS).astype(np.intp)
        seam, rank = repeated(counts)
        start, end = (whole.at(seam, (rank + step) / counts[seam]) for step in (0, 1))
        shown = [facet.lines(replace(whole.take(seam), start=start, end=end)) for facet in facets]
        pairs = np.vstack([np.column_stack([seams.left, seams.right]) for seams, _ in shown])
        ends = np.vstack([np.stack([seams.start, seams.end], axis=1) for seams, _ in shown])
        shares = (np.arange(PROBES_ON_A_SEAM)[:, None] + 0.5) / PROBES_ON_A_SEAM
        probes = (ends[:, :1] + shares * np.diff(ends, axis=1)).reshape(-1, space.horizontal)
        nodes = np.concatenate([seams.node for seams, _ in shown]).repeat(PROBES_ON_A_SEAM)
        hair = np.full(len(probes), 1e-9 * np.linalg.norm(np.ptp(top.box @ top.frame, axis=0)))
        sides = [space.restore(top.moved_across(nodes, probes, sign * hair)) for sign in (-1, 1)]
        places = np.reshape(sides, (2, -1, PROBES_ON_A_SEAM, 2)).swapaxes(0, 1)
        return cls(pairs, places, [each for _, lines in shown for each in lines])

    def probes(self, sector: int) -> Floats:
        """The (k, probes, 2) places at which a sector is compared with its neighbours."""
        return self.places[self.sectors == sector]

    def seams(self, readings: Mapping[int, Floats]) -> Overlay:
        """The borders whose two sectors have given their `read_probes`, as seams."""
        sides = np.full((len(self.sectors), 2, PROBES_ON_A_SEAM, 4), np.nan)
        for sector, found in readings.items():
            sides[self.sectors == sector] = found
        both = np.isfinite(sides[:, :, 0, 3]).all(axis=1)
        sides, lines = sides[both], compress(self.lines, both)
        gaps = (np.diff(sides[..., :3], axis=1)[:, 0] ** 2).mean(axis=1)
        figures = np.column_stack([gaps, sides[..., 1].mean(axis=(1, 2))]).tolist()
        patches = sides[:, :, PROBES_ON_A_SEAM // 2, 3].astype(np.int64).tolist()
        return Overlay(seams=[Seam._make([*p, *f, n]) for p, f, n in zip(patches, figures, lines)])


def read_probes(solved: Solved, probes: Floats) -> Floats:
    """At each probe, a sector's mean and variance, its mean without stitches, and its patch."""
    field, places = solved.field, probes.reshape(-1, 2)
    if not len(places):
        return np.zeros((0, PROBES_ON_A_SEAM, 4))
    posterior: Any = field.posterior.seams
    points = field.design.space.embed(places)
    patches = posterior.tree.locate(points)
    with single_threaded_blas():
        moments = [posterior.by_patch(points, patches, field.quiet, alone=n) for n in (False, True)]
    own, alone = (uncalibrated(field, points, each) for each in moments)
    columns = own.mean, own.variance, alone.mean, solved.number * PATCHES_A_SECTOR + patches
    return np.stack(columns, axis=-1).reshape(len(probes), -1, 4)


def own_overlay(solved: Solved, sectors: Sectors, bounds: Bounds) -> Overlay:
    """A sector's overlay, without its halo."""
    whole, first = seam_overlay(solved.field, bounds), solved.number * PATCHES_A_SECTOR
    own = (own_counts(solved) > 0).tolist()
    patches = [each._replace(patch=first + each.patch) for each in whole.patches if own[each.patch]]
    seams = [
        each._replace(left=first + each.left, right=first + each.right)
        for each in whole.seams
        if own[each.left] and own[each.right]
    ]
    return Overlay(patches, seams, whole.stitches[sectors.holds(solved.number, whole.stitches)])


def own_counts(solved: Solved) -> Indices:
    """How many of its sector's own places each patch holds."""
    posterior: Any = solved.field.posterior.seams
    tree, places = posterior.tree, solved.field.design.places
    own = solved.own[places.first][tree.order]
    return np.diff(np.append(0, own.cumsum())[tree.spans[tree.leaves]], axis=1)[:, 0]


def mismatch_of(overlay: Overlay) -> list[Weighted]:
    """The number of an overlay's seams with their mean figures, if it has any."""
    if not overlay.seams:
        return []
    means = np.mean([seam[2:6] for seam in overlay.seams], axis=0).tolist()
    return [(len(overlay.seams), dict(zip(_FIGURES, means)))]
