"""Added coordinates on a cut mesh, with which straight distances come near those round the cuts.

1. Landmarks are spread along both sides of the lines.
2. They get the coordinates φ that minimise Σ (√(d² + |φᵢ − φⱼ|²) / p − 1)² over their pairs, with
   p the length of the shortest path and d that of the path which ignores the lines. This is
   multidimensional scaling with the map's own axes held fixed (de Leeuw 1977).
3. φ is smoothed along the lines, and is harmonic everywhere else.
4. Both of those give up some of each step, so φ is scaled until the median step is whole.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices
from geopatch.errors import DataWarning, warn
from geopatch.geometry.mesh import Mesh
from geopatch.geometry.network import graph

_AXES = 3
_SPACING = 1 / 24  # of landmarks on a line as long as the extent; it goes with the length's root
_MOST_LANDMARKS = 1500
_HORIZON = 12  # a landmark is paired with others up to this many times its own spacing
_ROUNDS = 150
_TAUT = 400.0  # a line conducts like a strip of ground so many extents wide
_NEGLIGIBLE = 0.05  # an axis, as a share of the longest
_SMOOTHING = 0.3  # of the step, along a line
_FADING = 0.1  # in extents


class Pairs(NamedTuple):
    """Pairs of landmarks, with their distances by `path` and `direct`, in extents."""

    ends: Indices
    path: Floats
    direct: Floats

    @property
    def excess(self) -> Floats:
        """The distance on added axes that would make up the path."""
        return np.sqrt((self.path**2 - self.direct**2).clip(0))

    def blocked(self) -> Pairs:
        """Those that face each other across a barrier."""
        return Pairs(*(column[self.path > 2 * self.direct] for column in self))


def detour_axes(mesh: Mesh, wanted: Flags) -> Floats:
    """The (nodes, axes) coordinates, in extents. They are 0 outside the `wanted` regions."""
    landmarks, pairs = _landmarks(mesh, wanted)
    if not (pairs.path > 1.01 * pairs.direct).any():
        return np.zeros((len(mesh.vertex), 0))
    values = _harmonic(
        mesh, landmarks, _scaled(pairs, len(landmarks)), _springs(pairs, len(landmarks))
    )
    if len((blocked := pairs.blocked()).path):
        steps = np.linalg.norm(np.subtract(*values[landmarks[blocked.ends.T]]), axis=1)
        values /= np.median(steps / blocked.excess)
    return values


def _landmarks(mesh: Mesh, wanted: Flags) -> tuple[Indices, Pairs]:
    """Each next landmark is the node on a line that is farthest, by path, from all before it."""
    from scipy.sparse.csgraph import dijkstra

    cut, whole = mesh.graphs()
    nodes = np.unique(mesh.sides[mesh.walls])
    nodes = nodes[wanted[mesh.region[nodes]]]
    spans, slack = np.minimum(mesh.span[nodes], 1), mesh.chart.remoteness(mesh.places[nodes]) / 2
    scales = np.sqrt(spans) * _SPACING + slack
    enough = np.minimum(scales, spans / 4 + slack)
    gaps, found = np.full(len(nodes), np.inf), []
    chosen: list[int] = []
    while len(chosen) < _MOST_LANDMARKS and (gaps > enough).any():
        new = int(np.where(gaps > enough, gaps / scales, 0).argmax())
        limit = _HORIZON * gaps[new]
        path = dijkstra(cut, indices=nodes[new], limit=limit)[nodes]
        direct = dijkstra(whole, indices=mesh.vertex[nodes[new]], limit=limit)[mesh.vertex[nodes]]
        np.minimum(gaps, path, out=gaps)
        seen = np.flatnonzero(np.isfinite(path) & (path > 0))
        chosen.append(new)
        found.append((seen, path[seen], direct[seen]))
    if (missed := gaps > spans + 2 * slack).any():
        warn(
            DataWarning(
                "The barriers have too much detail. Lines shorter than "
                f"{spans[missed].max():.1%} of the points' extent may get no step. "
                "Leave the least important out of --barrier, or map a smaller area."
            )
        )
    number = np.full(len(nodes), -1)
    number[chosen] = np.arange(len(chosen))
    rows = [np.empty((0, 4))]
    for own, (seen, path, direct) in enumerate(found):
        later = number[seen] > own
        rows.append(np.column_stack([np.full(len(seen), own), number[seen], path, direct])[later])
    table = np.vstack(rows)
    return nodes[chosen], Pairs(table[:, :2].astype(np.intp), table[:, 2], table[:, 3])


def _scaled(pairs: Pairs, count: int) -> Floats:
    """The landmarks' coordinates, by majorisation of the stress."""
    from scipy.linalg import cho_factor, cho_solve
    from scipy.sparse import csr_matrix

    weights, rows = pairs.path**-2, np.arange(len(pairs.path)).repeat(2)
    signs = np.tile([1.0, -1.0], len(weights))
    differences = csr_matrix((signs, (rows, pairs.ends.ravel())), (len(weights), count))
    sums = differences.T.tocsr()
    laplacian = (sums.multiply(weights) @ differences).toarray()
    factor = cho_factor(laplacian + 1e-6 * np.eye(count), check_finite=False)
    rng = np.random.default_rng(0)
    pulls = (
        rng.standard_normal((count, _AXES))[pairs.ends[:, 0]] * (weights * pairs.excess)[:, None]
    )
    values = last = cho_solve(factor, sums @ pulls, check_finite=False)
    for step in range(_ROUNDS):
        ahead = values + step / (step + 3) * (values - last)  # Nesterov's momentum
        lags = differences @ ahead
        lengths = np.sqrt(pairs.direct**2 + np.einsum("ij,ij->i", lags, lags)).clip(1e-12)
        pulls = lags * (weights * pairs.path / lengths)[:, None]
        last, values = values, cho_solve(factor, sums @ pulls, check_finite=False)
    _, sizes, axes = np.linalg.svd(differences @ values / pairs.path[:, None], full_matrices=False)
    return values @ axes[sizes > _NEGLIGIBLE * sizes[0]].T


def _springs(pairs: Pairs, count: int) -> Floats:
    """How firmly each landmark holds its line, which is smoothed over a share of the step there.

    The detour has a peak where the ways round two tips are equal, which draws a bull's-eye.
    """
    spacings, steps = np.ones(count), np.zeros(count)
    np.minimum.at(spacings, pairs.ends, pairs.path[:, None])
    blocked = pairs.blocked()
    nearest_first = np.argsort(blocked.direct, kind="stable")
    facing, first = np.unique(blocked.ends[nearest_first], return_index=True)
    steps[facing] = blocked.path[nearest_first[first // 2]]
    return _TAUT * spacings / (_SMOOTHING * np.maximum(steps, spacings)) ** 2


def _harmonic(mesh: Mesh, landmarks: Indices, values: Floats, springs: Floats) -> Floats:
    """The values at all nodes, by linear finite elements."""
    from scipy.sparse import diags
    from scipy.sparse.linalg import splu

    sides, count = mesh.sides, len(mesh.vertex)
    arms = mesh.places[sides] - mesh.places[mesh.triangles][:, :, None]
    first, second = arms[:, :, 0] @ (1, 1j), arms[:, :, 1] @ (1, 1j)
    turn = first.conj() * second
    cotangents = turn.real / np.maximum(np.abs(turn.imag), 1e-6 * np.abs(turn))
    along = mesh.walls * _TAUT / mesh.side_lengths
    conductance = graph(sides.reshape(-1, 2), (cotangents / 2 + along).ravel(), count)
    # Remote ground conducts little, so that slopes which only it needs are kept out there.
    fading = 1 / (1 + mesh.chart.remoteness(mesh.places) / _FADING)
    conductance.data = conductance.data.clip(1e-6)
    conductance = diags(fading) @ conductance @ diags(fading)
    held, result = np.zeros(count), np.zeros((count, values.shape[1]))
    held[landmarks], result[landmarks] = springs * fading[landmarks] ** 2, values
    system = (diags(np.ravel(conductance.sum(axis=1)) + held) - conductance).tocsr()
    free = np.flatnonzero(np.isin(mesh.region, mesh.region[landmarks]))
    result[free] = splu(system[free][:, free].tocsc()).solve(held[free, None] * result[free])
    return result
