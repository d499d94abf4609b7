"""Layers whose file does not say what shapes they hold, such as the folders of a KML file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from geopatch.errors import DataWarning, warn
from geopatch.gis.frames import FrameTable, parts_of
from geopatch.tables.names import find_name, folded
from geopatch.tables.numerals import is_blank


def suitable(frames: dict[str, Any], kind: str, wanted: Sequence[str]) -> list[str]:
    """The names of the layers that best give this `kind` of geometry, and the value."""
    merits = {name: _merit(frame, kind, wanted) for name, frame in frames.items()}
    return [name for name, merit in merits.items() if merit == max(merits.values())]


def _merit(frame: Any, kind: str, wanted: Sequence[str]) -> tuple[bool, ...]:
    if getattr(frame, "active_geometry_name", None) is None:
        return ()
    parts = parts_of(frame.geometry.to_numpy())
    points, lines = len(parts.points.owners) > 0, len(parts.lines) > 0
    areas = len(parts.area_owners) > 0
    if kind != "Point":
        return (areas, lines and not areas) if kind else (areas or lines,)
    heights = np.append(parts.points.points[:, 2], parts.vertices[:, 2])
    valued = bool(wanted) and (points or lines) and _has_value(frame, wanted, heights)
    return valued, points, lines and not points


def _has_value(frame: Any, wanted: Sequence[str], heights: Any) -> bool:
    table = FrameTable(frame.drop(columns=frame.active_geometry_name), wanted)
    index = find_name(table.names, wanted[0])
    if index is None:
        return folded(wanted[0]) == "z" and bool((np.abs(heights) > 0).any())
    return not all(is_blank(str(cell)) for cell in table.column(index))


def merged(frames: dict[str, Any]) -> Any:
    """The folders of a KML file as one layer, as Google Earth shows them."""
    import pandas

    warn(
        DataWarning(
            f"The file's folders are read as one layer: {', '.join(frames)[:300]}. "
            "Choose one with --layer."
        )
    )
    frame = pandas.concat(frames.values(), ignore_index=True)
    frame.attrs = {}
    return frame
