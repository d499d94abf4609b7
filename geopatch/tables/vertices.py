"""Samples along lines, about half as far apart as the lines are.

A contour has far more vertices than its neighbour is far. Kriged as they are, they would fill every
neighbourhood with one value, and make terraces of a slope.
"""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Floats, Indices, repeated
from geopatch.geometry.date_line import longitude_span, wrapped

_LINES_A_CELL = 2  # above which the cells that lines touch cover the ground between them
_FEWEST_STEPS = 100  # along all the lines together
_MOST_CELLS = 100_000  # along lines that have not come close, before the search for that ends
_LARGEST = 1e60  # of a coordinate
_LONG = 4  # in steps: a segment of a contour that gets points between its vertices


def along_lines(
    vertices: Floats, lines: Indices, kinds: Indices, geographic: bool
) -> tuple[Floats, Indices, bool]:
    """The (n, 3) samples, the line of each, and whether every line is level, as a contour is.

    `lines` numbers the line of each of the (m, 3) vertices, and `kinds` is the same for two lines
    whose fields agree. Level lines of one kind and height are thinned as one, since a contour
    often comes in pieces. Other lines have been measured at their vertices, and get no new ones.
    """
    placed = (np.abs(vertices[:, :2]) < _LARGEST).all(axis=1)
    vertices, lines = vertices[placed], lines[placed]
    if not len(vertices):
        return vertices, lines, False
    scale = np.ones(2)
    if geographic:
        vertices[:, 0] = wrapped(vertices[:, 0], sum(longitude_span(vertices[:, 0])) / 2)
        scale[0] = max(np.cos(np.radians(vertices[:, 1].mean())), 1e-3)
    joined = np.diff(lines) == 0
    heights = np.nan_to_num(vertices[:, 2])
    level = np.bincount(lines[1:], joined & (heights[1:] != heights[:-1]), len(kinds)) == 0
    low = vertices[:, :2].min(axis=0)
    scale /= max((np.ptp(vertices[:, :2], axis=0) * scale).max(), 1 / _LARGEST)
    plane = (vertices[:, :2] - low) * scale  # within the unit square
    lengths = np.append(np.hypot(*np.diff(plane, axis=0).T) * joined, 0)
    if lengths.sum() < 1e-9:
        return vertices, lines, False
    step = min(_spacing(plane, lengths) / 2, lengths.sum() / _FEWEST_STEPS)
    pieces = np.where(level[lines] & (lengths > _LONG * step), np.ceil(lengths / (2 * step)), 1)
    starts, ranks = repeated(pieces.astype(np.intp))
    points = vertices[starts]
    inner = np.flatnonzero(ranks)
    shares = (ranks[inner] / pieces[starts[inner]])[:, None]
    points[inner, :2] += shares * (vertices[starts[inner] + 1, :2] - points[inner, :2])
    height_codes = np.unique(heights, return_inverse=True)[1]
    groups = np.where(level[lines], kinds[lines] * len(heights) + height_codes, -1 - lines)
    kept = _apart((points[:, :2] - low) * scale / step, groups[starts])
    return points[kept], lines[starts[kept]], bool(level.all())


def _spacing(plane: Floats, lengths: Floats) -> float:
    """The mean distance between lines in the unit square: the area they cover, over their length.

    That area is of the smallest cells which still hold several lines each.
    """
    along = np.append(0, np.cumsum(lengths))
    total, size, area = along[-1], 1 + 1e-9, None
    while total / size < (len(plane) if area else min(len(plane), _MOST_CELLS)):
        size /= 2
        marks = np.arange(0, total * (1 - 1e-9), size / 4)
        at = np.searchsorted(along, marks, side="right") - 1
        shares = (marks - along[at]) / lengths[at]
        places = plane[at] + shares[:, None] * (plane[at + 1] - plane[at])
        touched = len(np.unique(np.floor(places / size) @ (1, 1j)))
        if total > _LINES_A_CELL * touched * size:
            area = touched * size**2
        elif area:
            break
    return (area or 1) / total


def _apart(places: Floats, groups: Indices) -> Indices:
    """Points of which no two in a group are less than 1 apart. The earlier ones are preferred."""
    from scipy.spatial import cKDTree

    # Groups lie in planes of their own, and one point a small cell keeps the pairs few.
    stacked = np.column_stack([places, 2.0 * np.unique(groups, return_inverse=True)[1]])
    cells = np.floor(3 * stacked)
    entering = np.flatnonzero(np.append(True, (np.diff(cells, axis=0) != 0).any(axis=1)))
    some = np.sort(entering[np.unique(cells[entering], axis=0, return_index=True)[1]])
    pairs = cKDTree(stacked[some]).query_pairs(1 - 1e-6, output_type="ndarray")
    kept = [True] * len(some)
    for earlier, later in zip(*pairs[np.argsort(pairs[:, 0])].T.tolist()):
        if kept[earlier]:
            kept[later] = False
    return some[np.array(kept)]
