"""dᵀM⁻¹d and |M|^−½ for all pairs of points, with d their lag and M the mean of their shapes.

Points are (..., n, h) and their shapes (..., n, h, h), with determinant 1, for h = 2 or 3. For
shapes A and B, both |A + B| and dᵀ adj(A + B) d are sums of products of something of the one point
and something of the other. So each takes a single matrix product.
"""

from __future__ import annotations

from functools import reduce
from operator import add, mul
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Floats

_ROUNDING = 64 * float(np.finfo(float).eps)


class _Halves(NamedTuple):
    """Rows for which a pair's sum is first·second′ + second·first′."""

    first: list[Floats]
    second: list[Floats]


def paired(here: Floats, ours: Floats, there: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    """For points near the origin. A repeated point gives a square of at most 0."""
    own = _halves(here, ours)
    others = own if there is here and theirs is ours else _halves(there, theirs)
    axes = here.shape[-1]
    squares = _product(own[0], others[0], 2.0 ** (1 - axes))
    inverse = _product(own[1], others[1], 2.0**-axes)
    np.reciprocal(inverse, out=inverse)
    squares *= inverse
    return squares, np.sqrt(inverse, out=inverse)


def paired_exactly(
    here: Floats, ours: Floats, there: Floats, theirs: Floats
) -> tuple[Floats, Floats]:
    """The same from each pair's own lag, which is slower but loses no digits."""
    axes = range(here.shape[-1])
    lag = [here[..., :, None, i] - there[..., None, :, i] for i in axes]
    mean = [
        [(ours[..., :, None, i, j] + theirs[..., None, :, i, j]) / 2 for j in axes] for i in axes
    ]
    adjugate = _adjugate(mean)
    size = _dot(mean[0], adjugate[0])
    return _dot(lag, [_dot(row, lag) for row in adjugate]) / size, size**-0.5


def _product(left: _Halves, right: _Halves, factor: float) -> Floats:
    rows = np.stack(left.first + left.second, axis=-1)
    return (factor * rows) @ np.stack(right.second + right.first, axis=-2)


def _halves(points: Floats, shapes: Floats) -> tuple[_Halves, _Halves]:
    """Those of dᵀ adj(A + B) d, and those of |A + B|."""
    axes = range(points.shape[-1])
    x, shape = [points[..., i] for i in axes], [[shapes[..., i, j] for j in axes] for i in axes]
    inverse, one = _adjugate(shape), np.ones(points.shape[:-1])
    pulled = [_dot(row, x) for row in inverse]
    norm = _dot(pulled, x) * (1 - _ROUNDING)
    pairs = [(i, j, 1 + (i != j)) for i in axes for j in axes if i <= j]
    entries = [twice * inverse[i][j] for i, j, twice in pairs]
    lags = _Halves(
        [norm, *(-2 * each for each in pulled), *entries],
        [one, *x, *(x[i] * x[j] for i, j, _ in pairs)],
    )
    plain = [shape[i][j] for i, j, _ in pairs]
    if len(x) == 2:
        return lags, _Halves([one, *(each / 2 for each in entries)], [one, *plain])
    # In space the adjugate has a mixed part, tr([d] A [d]ᵀ B), with [d] the cross product by d.
    turned = [_cross(x, row) for row in shape]  # the columns of [x] A
    twice_turned = [_cross(x, [column[i] for column in turned]) for i in axes]
    lags.first.extend(twice * twice_turned[i][j] for i, j, twice in pairs)
    lags.second.extend(plain)
    lags.first.extend(turned[i][j] for i in axes for j in axes)
    lags.second.extend(turned[j][i] for i in axes for j in axes)
    return lags, _Halves([one, *entries], [one, *plain])


def _dot(a: list[Floats], b: list[Floats]) -> Floats:
    return reduce(add, map(mul, a, b))


def _cross(a: list[Floats], b: list[Floats]) -> list[Floats]:
    return [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)]


def _adjugate(matrix: list[list[Floats]]) -> list[list[Floats]]:
    """Of a symmetric matrix whose entries are arrays."""
    if len(matrix) == 2:
        return [[matrix[1][1], -matrix[0][1]], [-matrix[0][1], matrix[0][0]]]
    return [_cross(matrix[i - 2], matrix[i - 1]) for i in range(3)]
