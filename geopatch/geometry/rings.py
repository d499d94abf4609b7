"""Outlines that were drawn as lines, in one piece or in several, as polygons."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import DataWarning, InputError, name_rows, warn
from geopatch.geometry.polygons import closed

_GAP = 0.01  # of an outline's length, by which a hand may miss its start
_MEETING = 1e-7  # of the lines' extent, within which two ends are one place


def rings_of(features: Sequence[Sequence[Floats]], has_areas: bool) -> list[list[Floats]]:
    """The closed rings among each feature's (k, 2) lines.

    Lines are joined end to end, and a ring belongs to the feature of its first piece. What stays
    open is left out, or refused if the layer is then empty: it `has_areas` if it has polygons.
    """
    pieces = [(owner, line) for owner, lines in enumerate(features) for line in lines]
    pieces = [(owner, line) for owner, line in pieces if len(line) > 1 and np.isfinite(line).all()]
    rings: list[list[Floats]] = [[] for _ in features]
    gaps = {}
    for owner, line in _joined(pieces):
        gap = float(np.hypot(*(line[-1] - line[0])))
        if len(line) > 3 and gap <= _GAP * np.hypot(*np.diff(line, axis=0).T).sum():
            rings[owner].append(closed(line))
        else:
            gaps[owner + 1] = gap
    if gaps and not (has_areas or any(rings)):
        raise InputError(
            "--mask and --zones need polygons or closed lines, but the layer's LineStrings are "
            f"open: one ends {min(gaps.values()):.4g} from its start. Close them."
        )
    if gaps:
        warn(
            DataWarning(
                f"Open lines enclose no area, and are left out ({name_rows(sorted(gaps))}). "
                "Close any that are outlines."
            )
        )
    return rings


def _joined(pieces: list[tuple[int, Floats]]) -> list[tuple[int, Floats]]:
    """The lines, joined wherever just two of them end."""
    if not pieces:
        return []
    ends = np.array([line[[0, -1]] for _, line in pieces])
    nodes = _nodes(ends.reshape(-1, 2), max(np.ptp(line, axis=0).max() for _, line in pieces))
    meeting = defaultdict(list)  # an end is twice its piece's index, plus 1 for the last vertex
    for end, node in enumerate(nodes):
        if nodes[end ^ 1] != node:
            meeting[node].append(end)
    partner = {a: b for pair in meeting.values() if len(pair) == 2 for a, b in (pair, pair[::-1])}
    lines, used = [], set()
    loose = [end for end in range(len(nodes)) if end not in partner]
    for start in (*loose, *range(0, len(nodes), 2)):
        run: list[int] = []
        at: int | None = start
        while at is not None and at // 2 not in used:
            used.add(at // 2)
            run.append(at)
            at = partner.get(at ^ 1)
        if run:
            parts = [pieces[end // 2][1][:: -1 if end % 2 else 1] for end in run]
            line = np.vstack([parts[0], *(part[1:] for part in parts[1:])])
            lines.append((pieces[min(run) // 2][0], line))
    return lines


def _nodes(ends: Floats, extent: float) -> list[int]:
    """For each end, the first one at its place."""
    from scipy.spatial import cKDTree

    places, of_end = np.unique(ends, axis=0, return_inverse=True)
    near = cKDTree(places).query_ball_point(places, _MEETING * extent)
    return [min(near[place]) for place in of_end.ravel()]
