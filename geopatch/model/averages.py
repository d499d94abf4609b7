"""Weighted means of the field over groups of sites: cell averages and zones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.engines.dissection.sums import Terms, sum_variances
from geopatch.model.prediction import Prediction
from geopatch.model.transforms import Log, Transform
from geopatch.running import Runner

if TYPE_CHECKING:
    from geopatch.model.field import Field, Sites

_STAGE = "Averaging"
_SEEN_WELL = 1.5  # a patch's own variance at a site, over the blended one


class Averager:
    """Combines each site's own distribution with the correlation that the tree gives.

    Under a transform the correlation is that of the kriged scale, which can only overstate it.
    """

    def __init__(self, field: Field) -> None:
        self._field = field
        self._quilt, self._root, self._cuts = field.joint()

    def __call__(
        self, sites: Sites, groups: Indices, weights: Floats, runner: Runner
    ) -> Prediction:
        """The distribution of each group's mean. A group with an unusable site gets NaN."""
        field, count = self._field, int(groups.max()) + 1
        spoilt = np.bincount(groups, ~sites.usable) > 0
        weights = (weights / np.bincount(groups, weights)[groups])[sites.usable]
        groups = groups[sites.usable]
        if not len(groups):
            return Prediction(np.full(count, np.nan), np.full(count, np.nan), Transform())
        moments = self._quilt.predict(sites.points, runner.within(_STAGE, 0, 0.25))
        centre, signal = field.coefficients.krige(moments, sites.basis)
        scale = field.scale(sites.points, sites.basis, centre, signal)
        total = signal + field.noise_at(sites.points)
        each = Prediction(
            centre + field.design.offset, np.sqrt(scale * total), field.model.transform
        )
        gains = weights * np.sqrt(each.variance / (total + 1e-300))
        floor = 1e-6 * field.covariance.sill + 1e-300
        patches, excess = self._assign(
            sites.points, groups, moments.variance + floor, floor, runner.within(_STAGE, 0.25, 0.5)
        )
        terms = Terms(sites.points, gains / np.sqrt(excess), groups)
        found = sum_variances(self._root, self._cuts, terms, patches, runner.within(_STAGE, 0.5, 1))
        unexplained = np.zeros((count, sites.basis.shape[1]))
        np.add.at(unexplained, groups, gains[:, None] * (sites.basis - moments.means[:, 1:]))
        variance = np.pad(found, (0, count - len(found))) + field.coefficients.uncertainty(
            unexplained
        )
        mean = np.where(spoilt, np.nan, np.bincount(groups, weights * each.mean, count))
        return _with_moments(mean, np.where(spoilt, np.nan, variance), field.model.transform)

    def _assign(
        self, points: Floats, groups: Indices, blended: Floats, floor: float, runner: Runner
    ) -> tuple[Indices, Floats]:
        """The patch for each site, and that patch's variance there over the blended one.

        Between stitches the tree knows no correlation across a seam. So a small group on a seam
        goes whole to the patch at its middle, if that patch sees all of it well.
        """
        quilt = self._quilt
        patches = quilt.tree.locate(points)
        if not len(quilt.tree.branches):
            return patches, np.ones(len(points))
        sizes = np.maximum(np.bincount(groups), 1)
        middles = np.column_stack([np.bincount(groups, axis) / sizes for axis in points.T])
        homes = quilt.tree.locate(middles)[groups]
        strays = np.flatnonzero(homes != patches)
        seen = quilt.by_patch(points[strays], homes[strays], self._field.quiet).variance + floor
        too_wide = np.bincount(groups[strays], seen > _SEEN_WELL * blended[strays], len(sizes)) > 0
        patches = np.where(too_wide[groups], patches, homes)
        return patches, (quilt.by_patch(points, patches, runner).variance + floor) / blended


def _with_moments(mean: Floats, variance: Floats, transform: Transform) -> Prediction:
    """A normal variable with these moments, or a lognormal one where values must be positive."""
    if not transform.needs:
        return Prediction(mean, np.sqrt(variance), Transform())
    mean = np.maximum(mean, 1e-100)
    spread = np.log1p(variance / mean**2)
    return Prediction(np.log(mean) - spread / 2, np.sqrt(spread), Log())
