"""The overlay of a map in sectors: their own patches and seams, and the borders between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.blas import single_threaded_blas
from geopatch.cluster.findings import Weighted
from geopatch.cluster.sectors import Sectors, in_space
from geopatch.cluster.solving import Solved
from geopatch.diagnostics.mismatch import PROBES_ON_A_SEAM, uncalibrated
from geopatch.diagnostics.overlay import Overlay, Patch, Seam, seam_overlay
from geopatch.geometry.grid import Bounds

PATCHES_A_SECTOR = 1_000_000  # so that a patch has its number before the others are counted
_SEAM_LENGTH = 14  # in spacings, about the side of a patch
_MOST_SEAMS = 100  # on one border
_FIGURES = Seam._fields[2:6]


@dataclass(frozen=True, eq=False)
class Borders:
    """Short stretches between two `sectors` (k, 2), with their `ends` (k, 2, 2)."""

    sectors: Indices
    ends: Floats

    @classmethod
    def of(cls, sectors: Sectors, bounds: Bounds) -> Borders:
        """Those inside some bounds."""
        shown = [(n, box) for n in range(len(sectors)) for box in sectors.shown(n, bounds)]
        numbers = np.array([number for number, _ in shown], dtype=np.intp)
        boxes = np.reshape([box for _, box in shown], (-1, 2, 2))
        pairs, ends = [np.zeros((0, 2), dtype=np.intp)], [np.zeros((0, 2, 2))]
        for (number, box), axis in product(zip(numbers, boxes), (0, 1)):
            shared = boxes.clip(*box)
            touches = np.isclose(boxes[:, 0, axis], box[1, axis], rtol=1e-14, atol=1e-12)
            touches &= (shared[:, 0, 1 - axis] < shared[:, 1, 1 - axis]) & (numbers != number)
            for other, line in zip(numbers[touches], shared[touches]):
                steps = in_space(np.linspace(line[0], line[1], 9), sectors.west is not None)
                length = np.linalg.norm(np.diff(steps, axis=0), axis=1).sum()
                count = length / _SEAM_LENGTH / sectors.spacings[[number, other]].max()
                corners = np.linspace(line[0], line[1], int(min(count, _MOST_SEAMS)) + 2)
                ends.append(np.stack([corners[:-1], corners[1:]], axis=1))
                pairs.append(np.tile([number, other], (len(corners) - 1, 1)))
        return cls(np.vstack(pairs), np.vstack(ends))

    def probes(self, sector: int) -> Floats:
        """The (k, probes, 2) places at which a sector is compared with its neighbours."""
        ends = self.ends[(self.sectors == sector).any(axis=1)]
        shares = (np.arange(PROBES_ON_A_SEAM)[:, None] + 0.5) / PROBES_ON_A_SEAM
        return ends[:, :1] + shares * (ends[:, 1:] - ends[:, :1])

    def seams(self, readings: Mapping[int, Floats]) -> Overlay:
        """The borders whose two sectors have given their `read_probes`, as seams."""
        sides = np.full((len(self.sectors), 2, PROBES_ON_A_SEAM, 4), np.nan)
        for sector, found in readings.items():
            sides[self.sectors == sector] = found
        both = np.isfinite(sides[:, :, 0, 3]).all(axis=1)
        sides, ends = sides[both], self.ends[both]
        gaps = (np.diff(sides[..., :3], axis=1)[:, 0] ** 2).mean(axis=1)
        figures = np.column_stack([gaps, sides[..., 1].mean(axis=(1, 2))]).tolist()
        patches = sides[:, :, PROBES_ON_A_SEAM // 2, 3].astype(np.int64).tolist()
        lines = ([np.linspace(line[0], line[1], 5)] for line in ends)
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
    """A sector's overlay, cut to its box. A patch counts only the sector's own points."""
    field, first = solved.field, solved.number * PATCHES_A_SECTOR
    pieces = [seam_overlay(field, box) for box in sectors.shown(solved.number, bounds)]
    counts, rings = own_counts(solved), dict[int, list[Floats]]()
    for patch in (each for piece in pieces for each in piece.patches):
        rings.setdefault(patch.patch, []).extend(patch.rings)
    seams = (each for piece in pieces for each in piece.seams)
    overlay = Overlay(
        [Patch(first + patch, int(counts[patch]), rings[patch]) for patch in sorted(rings)],
        [each._replace(left=first + each.left, right=first + each.right) for each in seams],
    )
    return replace(overlay, stitches=np.vstack([overlay.stitches, *(n.stitches for n in pieces)]))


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
