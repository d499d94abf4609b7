"""Weighted means of the field over groups of sites: cell averages and zones."""

from __future__ import annotations

from typing import cast

import numpy as np

from geopatch.arrays import Floats, Indices
from geopatch.blas import single_threaded_blas
from geopatch.model.field import Field
from geopatch.model.prediction import Prediction
from geopatch.model.transforms import Log, Transform
from geopatch.model.trend import Covariates
from geopatch.running import Runner
from geopatch.solver.posterior import Patchwork, Terms
from geopatch.solver.quilt import Quilt

TASK = "Averaging over cells (--block) or zones"
_STAGE = "Averaging"
_FIRST_LOOK = 37
_SEEN_WELL = 1.5  # a patch's own variance at a site, over the blended one


@single_threaded_blas()
def average(
    field: Field,
    coordinates: Floats,
    groups: Indices,
    weights: Floats,
    covariates: Covariates | None = None,
    runner: Runner | None = None,
) -> Prediction:
    """The distribution of the weighted mean over each group of sites, without the nugget.

    It combines each site's own distribution with the correlation that the posterior gives. Under a
    transform that is the correlation on the kriged scale, which can only overstate it. A group
    with an unusable site gets NaN.
    """
    (seams, joint), runner = field.joint(TASK), runner or field.quiet
    sites, count = field.sites(coordinates, covariates), int(groups.max()) + 1
    spoilt = np.bincount(groups, ~sites.usable) > 0
    weights = (weights / np.bincount(groups, weights)[groups])[sites.usable]
    groups = groups[sites.usable]
    if not len(groups):
        return Prediction(np.full(count, np.nan), np.full(count, np.nan), Transform())
    moments = field.posterior.predict(sites.points, runner.within(_STAGE, 0, 0.25))
    latent = field.predictive.latent(moments, sites.points, sites.basis)
    noise = field.noise_at(sites.points)
    each = field.predictive.distribution(latent, noise)
    gains = weights * np.sqrt(each.variance / (latent.signal + noise + 1e-300))
    floor, choosing = 1e-6 * field.covariance.sill + 1e-300, runner.within(_STAGE, 0.25, 0.5)
    patches, excess = _patches_of(seams, sites.points, groups, moments.variance, floor, choosing)
    terms = Terms(sites.points, gains / np.sqrt(excess), groups)
    found = joint.sum_variances(terms, patches, runner.within(_STAGE, 0.5, 1))
    unexplained = np.zeros((count, sites.basis.shape[1]))
    for total, column in zip(unexplained.T, (sites.basis - moments.means[:, 1:]).T):
        total[:] = np.bincount(groups, gains * column, count)
    variance = np.pad(found, (0, count - len(found)))
    variance += field.predictive.coefficients.uncertainty(unexplained)
    mean = np.where(spoilt, np.nan, np.bincount(groups, weights * each.mean, count))
    return with_moments(mean, np.where(spoilt, np.nan, variance), each)


def _patches_of(
    seams: Patchwork, points: Floats, groups: Indices, blended: Floats, floor: float, runner: Runner
) -> tuple[Indices, Floats]:
    """The patch for each site, and that patch's variance there over the `blended` one.

    Between stitches the tree knows no correlation across a seam. So a small group on a seam goes
    whole to the patch at its middle, if that patch sees all of it well.
    """
    patches, blended = seams.tree.locate(points), blended + floor
    if not len(seams.tree.branches):
        return patches, np.ones(len(points))
    quiet = Runner(runner.threads, None, runner.client)
    sizes = np.maximum(np.bincount(groups), 1)
    middles = np.column_stack([np.bincount(groups, axis) / sizes for axis in points.T])
    homes = seams.tree.locate(middles)[groups]
    strays, too_wide = np.flatnonzero(homes != patches), np.zeros(len(sizes), dtype=bool)
    # A few of its sites are enough to rule a large group out.
    for chosen in (strays[::_FIRST_LOOK], strays):
        chosen = chosen[~too_wide[groups[chosen]]]
        seen = seams.by_patch(points[chosen], homes[chosen], quiet).variance + floor
        too_wide[groups[chosen[seen > _SEEN_WELL * blended[chosen]]]] = True
    moved, own = strays[~too_wide[groups[strays]]], blended.copy()
    patches[moved] = homes[moved]
    again = np.union1d(moved, _blended_sites(seams, points))
    own[again] = seams.by_patch(points[again], patches[again], runner).variance + floor
    return patches, own / blended


def _blended_sites(seams: Patchwork, points: Floats) -> Indices:
    feather = cast(Quilt, seams).feather
    return (
        np.zeros(0, dtype=np.intp) if feather is None else feather.share(points)[0][len(points) :]
    )


def with_moments(mean: Floats, variance: Floats, like: Prediction) -> Prediction:
    """A normal variable with these moments, or a lognormal one where values must be positive."""
    within = like.bounds, (like.bounds.clip(mean), variance)
    if not like.transform.needs:
        return Prediction(mean, np.sqrt(variance), Transform(), *within)
    mean = np.maximum(mean, 1e-100)
    spread = np.log1p(variance / mean**2)
    return Prediction(np.log(mean) - spread / 2, np.sqrt(spread), Log(), *within)
