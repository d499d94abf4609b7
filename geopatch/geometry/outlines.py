"""Points spread along lines of any size, where those pass near the samples."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.geometry.date_line import unwrapped, wrapped
from geopatch.geometry.polygons import densified

_FARTHEST = 20.0  # in radii of the samples
_PIECES_A_RADIUS = 16
_HALVINGS = 40  # a segment that is still long then jumps across a projection's edge
_CORNER = math.radians(45)
_BOX = 5  # vertices: in such a shape, a step from -180° to 180° is a whole parallel
_HAIR = 1e-5  # degrees


def segments_of(lines: Sequence[Floats], geographic: bool) -> Floats:
    """The (n, 2, 2) starts and ends of the lines' pieces.

    In degrees they go the short way round. A cut along the date line or at a pole is no outline.
    """
    segments = []
    for line in lines:
        round_the_globe = (np.abs(np.diff(line[:, 0])) == 360).any() and len(line) <= _BOX
        line = densified(unwrapped(line) if geographic and not round_the_globe else line)
        segments.append(np.stack([line[:-1], line[1:]], axis=1))
    pieces = np.concatenate(segments)
    if geographic:
        on_date_line = np.abs(wrapped(pieces[..., 0] - 180)) < _HAIR
        pieces = pieces[
            ~(on_date_line.all(axis=1) | (np.abs(pieces[..., 1]) > 90 - _HAIR).all(axis=1))
        ]
    return pieces


def plain_segments(lines: Sequence[Floats], geographic: bool) -> Floats:
    """The same, but on a plane, where nothing bends them, the pieces are left whole."""
    if geographic:
        return segments_of(lines, True)
    return np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])


def lines_of(segments: Floats) -> list[Floats]:
    """The lines that are made by segments in a row, each starting where the last one ended."""
    breaks = np.flatnonzero((segments[1:, 0] != segments[:-1, 1]).any(axis=1)) + 1
    return [np.vstack([run[:, 0], run[-1, 1]]) for run in np.split(segments, breaks) if len(run)]


def spread_along(
    segments: Floats,
    embed: Callable[[Floats], Floats],
    samples: Floats,
    spacing: float,
    counts: tuple[int, int],
) -> Floats:
    """Points on the segments, `spacing` apart if their number is then between the two `counts`.

    `embed` takes the segments' coordinates to those of the `samples`, where lengths are true.
    Beyond a radius from the samples' box, the points thin out with the square of the distance.
    """
    low, high = samples.min(axis=0), samples.max(axis=0)
    radius = float(np.linalg.norm(high - low)) / 2

    def measure(pieces: Floats) -> tuple[Floats, Floats]:
        ends = embed(pieces.reshape(-1, 2)).reshape(len(pieces), 2, -1)
        gaps = np.linalg.norm(ends - ends.clip(low, high), axis=2).min(axis=1)
        return np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / radius, gaps / radius

    with np.errstate(invalid="ignore"):
        segments, lengths, gaps = _near_and_short(segments, measure)
    if not len(segments):
        return np.empty((0, 2))
    along = np.append(0.0, np.cumsum(lengths * radius / np.maximum(gaps, 1.0) ** 2))

    def at(marks: Floats) -> Floats:
        piece = (np.searchsorted(along, marks, side="right") - 1).clip(0, len(segments) - 1)
        share = ((marks - along[piece]) / np.diff(along)[piece].clip(1e-300)).clip(0, 1)
        return segments[piece, 0] + share[:, None] * (segments[piece, 1] - segments[piece, 0])

    count = int(np.clip(round(along[-1] / spacing), *counts))
    step = along[-1] / count
    marks = (np.arange(count) + 0.5) * step
    before, vertex, after = (embed(at(along[:-1] + way * step / 2)) for way in (-1, 0, 1))
    starts = np.append(True, (segments[1:, 0] != segments[:-1, 1]).any(axis=1))
    corners = along[:-1][_corners(vertex - before, after - vertex) | starts]
    marks[(corners / step).astype(int).clip(0, count - 1)] = corners
    return np.unique(at(marks), axis=0)


def _near_and_short(
    segments: Floats, measure: Callable[[Floats], tuple[Floats, Floats]]
) -> tuple[Floats, Floats, Floats]:
    """The segments near the samples, halved until they are short, and their lengths and gaps."""
    lengths, gaps = measure(segments) if len(segments) else np.empty((2, 0))
    for _ in range(_HALVINGS):
        near = np.isfinite(lengths) & (lengths > 0) & (gaps - lengths < _FARTHEST)
        segments, lengths, gaps = segments[near], lengths[near], gaps[near]
        long = lengths * _PIECES_A_RADIUS > np.maximum(gaps, 1.0)
        if not long.any():
            return segments, lengths, gaps
        middles, first = segments[long].mean(axis=1), (np.cumsum(1 + long) - 2)[long]
        segments, lengths, gaps = (
            each.repeat(1 + long, axis=0) for each in (segments, lengths, gaps)
        )
        segments[first, 1] = segments[first + 1, 0] = middles
        halves = np.append(first, first + 1)
        lengths[halves], gaps[halves] = measure(segments[halves])
    short = (lengths * _PIECES_A_RADIUS <= np.maximum(gaps, 1.0)) & (gaps < _FARTHEST)
    return segments[short], lengths[short], gaps[short]


def _corners(arriving: Floats, leaving: Floats) -> Flags:
    """The vertices where a line turns sharply, and more than at their neighbours."""
    sizes = np.linalg.norm(arriving, axis=1) * np.linalg.norm(leaving, axis=1)
    cosine = (arriving * leaving).sum(axis=1) / sizes.clip(1e-300)
    least = (cosine <= np.roll(cosine, 1)) & (cosine <= np.roll(cosine, -1))
    return least & (cosine < math.cos(_CORNER))
