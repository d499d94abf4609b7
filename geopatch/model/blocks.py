"""The distribution of the field's mean over each cell of a map."""

from __future__ import annotations

from typing import cast

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.blas import single_threaded_blas
from geopatch.model.averages import with_moments
from geopatch.model.field import Field
from geopatch.model.prediction import Prediction
from geopatch.model.transforms import Transform
from geopatch.solver.blocks import CORNERS, krige_blocks, within
from geopatch.solver.quilt import Quilt

_FEW_KNOTS = 4  # close to a cell as wide as the samples' spacing
_MANY_KNOTS = 6  # close to one that reaches further over a seam than its patch can see


@single_threaded_blas()
def over_small_cells(field: Field, nodes: Floats, basis: Floats) -> tuple[Flags, Prediction]:
    """Which cells can be kriged as blocks, and their means without the nugget.

    `nodes` are their embedded Gauss nodes (cells, 4, axes), and `basis` has the trend's columns at
    those. The other cells are too large, and need an `average` over all their nodes.
    """
    quilt, predictive = cast(Quilt, field.posterior), field.predictive
    moments, close = krige_blocks(quilt, nodes)
    linear = predictive.transform.name == "none" and not predictive.bounds
    small = close <= (_MANY_KNOTS if linear else _FEW_KNOTS)
    if linear and not small.all():
        corners = within(nodes[~small], CORNERS)
        patches = quilt.tree.locate(corners.reshape(-1, nodes.shape[2])).reshape(-1, 4)
        small[~small] = np.ptp(patches, axis=1) == 0
    mean, variance = predictive.coefficients.krige(moments, basis.sum(axis=1) / 4)
    mean, variance, nodes, basis = (each[small] for each in (mean, variance, nodes, basis))
    mean += predictive.offset
    if linear:
        if predictive.calibration is not None and len(mean):
            variance *= sum(field.latent(nodes[:, i], basis[:, i]).scale for i in (0, 3)) / 2
        return small, Prediction(mean, np.sqrt(variance), Transform())
    # Back in the data's units, the four nodes are moved by what the block knows better.
    points = nodes.reshape(-1, nodes.shape[2])
    latent = field.latent(points, basis.reshape(len(points), basis.shape[2]))
    noise = field.noise_at(points)
    shifts = np.repeat(mean - _of_four(latent.mean), 4)
    each = predictive.distribution(latent._replace(mean=latent.mean + shifts), noise)
    gains = _of_four(np.sqrt(each.variance / (latent.signal + noise + 1e-300)))
    return small, with_moments(_of_four(each.mean), gains**2 * variance, each)


def _of_four(values: Floats) -> Floats:
    return values.reshape(-1, 4).mean(axis=1)
