"""Features that are only some of the rows of their source."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from geopatch.gis.frames import FrameTable
from geopatch.gis.writers import rows_of
from geopatch.jobs.host import Features


def only_chosen(features: Features, output: Path | None = None) -> Features:
    """The same features, with a source that has no other rows."""
    if features.chosen is None:
        return features
    frame = rows_of(replace(features, columns={}), output)
    return replace(features, source=frame, table=features.table and FrameTable(frame), chosen=None)
