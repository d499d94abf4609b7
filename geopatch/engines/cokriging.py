"""Several variables on one layout of patches. A stitch holds a value of each."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geopatch.arrays import Floats, Indices, repeated
from geopatch.covariance.coregional import CoregionalCovariance
from geopatch.covariance.evaluation import Covariance
from geopatch.engines.exact import check_size
from geopatch.engines.options import EngineOptions
from geopatch.engines.patching import patch_size
from geopatch.engines.patchwork import lay_out
from geopatch.engines.table import EXACT, INDEPENDENT
from geopatch.partition.layout import Layout
from geopatch.partition.stitches import Stitches
from geopatch.running import Runner
from geopatch.solver.factor import Dissection, factor
from geopatch.solver.posterior import Observations

_MOST_IN_ONE_PATCH = 1500  # observations


def condition(
    places: Floats,
    of_observation: Indices,
    observations: Observations,
    alone: Covariance,
    together: CoregionalCovariance,
    options: EngineOptions,
    runner: Runner,
) -> Dissection:
    """Solve for observations whose points are their `places`, followed by the variables' weights.

    The layout is that of the distinct places, under the covariance of the first variable `alone`.
    """
    if options.engine == EXACT.name:
        check_size(len(observations))
        options = replace(options, patch_size=max(len(places), 2))
    elif options.patch_size is None and len(observations) > _MOST_IN_ONE_PATCH:
        usual = patch_size(options, _MOST_IN_ONE_PATCH) * (2.5 if alone.space.extra else 1)
        # Stitches grow with the variables as observations do, so patches shrink only by the root.
        options = replace(options, patch_size=int(usual * (len(places) / len(observations)) ** 0.5))
    if options.engine == INDEPENDENT.name:
        options = replace(options, stitches=0)
    layout = lay_out(places, alone, options, runner)
    variables = observations.points.shape[1] - places.shape[1]
    solved = factor(_of_all(layout, of_observation, variables), observations, together, runner)
    return replace(solved, tree=layout.tree, stitch_places=layout.stitches.places)


def _of_all(layout: Layout, of_observation: Indices, variables: int) -> Layout:
    """The layout with every observation of each place, and each stitch once for every variable."""
    tree, stitches = layout.tree, layout.stitches
    ranks = np.argsort(tree.order)[of_observation]
    order = np.argsort(ranks, kind="stable")
    tree = replace(tree, order=order, spans=ranks[order].searchsorted(tree.spans))
    stitch, variable = repeated(np.full(len(stitches), variables))
    places = np.hstack([stitches.places[stitch], np.eye(variables)[variable]])
    each = Stitches(
        stitches.node[stitch], stitches.anchors[stitch], places, stitches.spacing[stitch]
    )
    crossing = {
        node: (variables * shared[:, None] + np.arange(variables)).ravel()
        for node, shared in layout.crossing.items()
    }
    return replace(layout, tree=tree, stitches=each, crossing=crossing)
