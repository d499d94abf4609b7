"""The table of a path or of a data frame."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from geopatch.errors import InputError
from geopatch.files.staging import is_present
from geopatch.gis.drivers import DRIVERS
from geopatch.gis.frames import FrameTable, is_frame
from geopatch.gis.layers import read_layer
from geopatch.jobs.settings import ReadOptions
from geopatch.readers.files import looks_like_table, read_file, read_text
from geopatch.readers.well_known import with_geometry
from geopatch.tables.table import Table


def read_table(source: Any, options: ReadOptions, wanted: Sequence[str]) -> Table:
    """See `geopatch.jobs.host.Host`."""
    if not (is_frame(source) or isinstance(source, (str, os.PathLike))):
        raise InputError(f"Points must be a path or a data frame, not {type(source).__name__}.")
    table = FrameTable(source, wanted) if is_frame(source) else _read_path(source, options, wanted)
    return with_geometry(table, wanted, options.axes, DRIVERS)


def _read_path(source: Any, options: ReadOptions, wanted: Sequence[str]) -> Table:
    path = Path(source)
    is_file = is_present(path) and not path.is_dir()
    if is_file and (table := read_file(path, options, wanted, DRIVERS)) is not None:
        return table
    try:
        return FrameTable(read_layer(source, options.layer, "Point", wanted), wanted)
    except InputError as error:
        if not (is_file and "not recognized as" in str(error) and looks_like_table(path)):
            raise
    return read_text(path.read_bytes(), options, wanted)
