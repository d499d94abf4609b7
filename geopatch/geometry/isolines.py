"""Lines of equal value over a grid, by marching squares, one window at a time.

A square joins four neighbouring cell centres. A line crosses each side whose two ends lie either
side of its level, and runs with the higher ground on its right. Each crossing has a key that names
its side and level in the whole grid, so the pieces of two windows join exactly.

Matplotlib's and GDAL's tracers need the whole raster, and cannot move a vertex along its side.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from geopatch.arrays import Flags, Floats, Indices, repeated
from geopatch.geometry.grid import Grid, Window

_CORNERS = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])  # rows and columns, clockwise from top left


class Crossings(NamedTuple):
    """Where lines cross sides, in the order of the sides and then of the levels.

    Each of `sides` runs from its `low` end to its `high` end, which are places on the map.
    """

    sides: Indices
    levels: Floats
    low: Floats
    high: Floats
    low_values: Floats
    high_values: Floats

    def interpolated(self) -> Floats:
        """The share of the way along each side at which a straight slope has the level."""
        return (self.levels - self.low_values) / (self.high_values - self.low_values)

    def places(self, shares: Floats, which: Indices | slice = slice(None)) -> Floats:
        """The places at these shares of the way along some of the sides."""
        return self.low[which] + shares[:, None] * (self.high[which] - self.low[which])


class Piece(NamedTuple):
    """A part of a line, with the keys of its first and last vertices."""

    first: int
    last: int
    level: float
    vertices: Floats


def overlapping(grid: Grid) -> list[Window]:
    """Windows that hold each square once, and so share their last rows and columns."""
    return [
        Window(row, column, min(height + 1, grid.height - row), min(width + 1, grid.width - column))
        for row, column, height, width in grid.windows()
    ]


def trace(
    grid: Grid,
    window: Window,
    values: Floats,
    levels: Floats,
    blocked: Callable[[Floats], Flags],
    locate: Callable[[Crossings], Floats] = Crossings.interpolated,
) -> list[Piece]:
    """The lines of some rising levels through a window's values. They stop short of NaN.

    `blocked` says which squares no line may enter, given their middles. `locate` places the
    crossings along their sides.
    """
    squares, ranks, sides = _segments(values, levels)
    if len(squares):
        distinct, which = np.unique(squares @ (window.width, 1), return_inverse=True)
        middles = np.column_stack(np.divmod(distinct, window.width)) + 0.5
        free = ~blocked(_places(grid, window, middles))[which]
        squares, ranks, sides = squares[free], ranks[free], sides[free]
    # The cells at the ends of each segment's two sides, as (end, side of the segment, axis).
    ends = np.stack([squares[:, None] + _CORNERS[(sides + turn) % 4] for turn in (0, 1)])
    ends = ends.reshape(2, -1, 2)
    if not ends.size:
        return []
    row, column = (ends.min(axis=0) + window[:2]).T
    names = 2 * (row * grid.width + column) + sides.ravel() % 2
    keys, first, vertex = np.unique(
        names * len(levels) + ranks.repeat(2), return_index=True, return_inverse=True
    )
    ends = ends[:, first]
    heights = values[ends[..., 0], ends[..., 1]].astype(float)
    ends = np.where((heights[0] > heights[1])[:, None], ends[::-1], ends)
    low, high = _places(grid, window, ends)
    crossings = Crossings(names[first], levels[keys % len(levels)], low, high, *np.sort(heights, 0))
    places, (starts, stops) = crossings.places(locate(crossings)), vertex.reshape(-1, 2).T
    paths = (np.append(starts[chain], stops[chain[-1]]) for chain in _chains(starts, stops))
    return [
        Piece(keys[path[0]], keys[path[-1]], crossings.levels[path[0]], places[path])
        for path in paths
    ]


def joined(windows: Iterable[list[Piece]]) -> tuple[Floats, list[Floats]]:
    """The level and the vertices of each whole line, by rising level. A ring is closed."""
    pieces = [piece for each in windows for piece in each]
    lines = []
    for chain in _chains([piece.first for piece in pieces], [piece.last for piece in pieces]):
        first, last = pieces[chain[0]], pieces[chain[-1]]
        end = first.vertices[:1] if first.first == last.last else last.vertices[-1:]
        line = np.vstack([*(pieces[index].vertices[:-1] for index in chain), end])
        # Several sides give one vertex where a cell has the very level.
        line = line[np.append(True, (line[1:] != line[:-1]).any(axis=1))]
        lines += [(first.level, line)] * (len(line) > 1)
    lines.sort(key=lambda found: found[0])
    return np.array([level for level, _ in lines], dtype=float), [line for _, line in lines]


def _segments(values: Floats, levels: Floats) -> tuple[Indices, Indices, Indices]:
    """Each segment's square as (row, column), the rank of its level, and its two sides.

    Side k runs clockwise from corner k. A segment enters where that way leads down.
    """
    rows, columns = values.shape[0] - 1, values.shape[1] - 1
    corners = np.stack([values[r : r + rows, c : c + columns].ravel() for r, c in _CORNERS], axis=1)
    lowest, highest = levels.searchsorted([f.reduce(corners, axis=1) for f in (np.fmin, np.fmax)])
    square, rank = repeated(highest - lowest)
    rank, corners = rank + lowest[square], corners[square].astype(float)
    above, known = corners > levels[rank, None], ~np.isnan(corners)
    ahead, whole = np.roll(above, -1, axis=1), known & np.roll(known, -1, axis=1)
    pair, entry = np.nonzero(above & ~ahead & whole)
    # At a saddle, the line turns round the corner that differs from the square's middle.
    turn = np.where(corners.mean(axis=1) <= levels[rank], -1, 1)[pair]
    tried = (entry[:, None] + turn[:, None] * (1, 2, 3)) % 4
    leaving = tried[np.arange(len(pair)), (~above & ahead)[pair[:, None], tried].argmax(axis=1)]
    kept = whole[pair, leaving]
    squares = np.column_stack(np.divmod(square[pair[kept]], max(columns, 1)))
    return squares, rank[pair[kept]], np.column_stack([entry, leaving])[kept]


def _places(grid: Grid, window: Window, cells: Floats) -> Floats:
    """The places of a window's cells, given as (..., 2) rows and columns."""
    offsets = (cells + window[:2])[..., ::-1] + 0.5
    return offsets * (grid.cell_width, -grid.cell_height) + (grid.west, grid.north)


def _chains(starts: Sequence[int] | Indices, stops: Sequence[int] | Indices) -> Iterator[list[int]]:
    """The indices of links that follow one another: the open chains, and then the rings."""
    firsts, lasts = np.asarray(starts).tolist(), np.asarray(stops).tolist()
    unused = {start: index for index, start in enumerate(firsts)}
    for key in (*sorted(unused.keys() - set(lasts)), *firsts):
        chain = []
        while key in unused:
            chain.append(unused.pop(key))
            key = lasts[chain[-1]]
        if chain:
            yield chain
