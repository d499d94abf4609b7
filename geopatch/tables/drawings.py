"""The labels and symbols that a CAD drawing keeps beside its spot heights."""

from __future__ import annotations

import numpy as np

from geopatch.arrays import Flags, Floats
from geopatch.errors import DataWarning, warn
from geopatch.tables.table import Table

_FIELDS = {"Layer", "EntityHandle", "Text"}  # that GDAL gives a drawing, in QGIS too


def labels_of(table: Table) -> Flags:
    """Which rows are the labels of a drawing."""
    if _FIELDS - set(table.names):
        return np.zeros(len(table.rows), dtype=bool)
    return ~np.isin(table.column(table.names.index("Text")).astype(str), ("None", "nan", ""))


def without_labels(table: Table, value_name: str, values: Floats) -> Floats:
    """The heights of a drawing, NaN at its labels and in its layers that lie flat at 0."""
    if table.geometry is None or value_name in table.names or _FIELDS - set(table.names):
        return values
    layers = table.column(table.names.index("Layer"))[table.geometry.owners].astype(str)
    raised = np.isin(layers, np.unique(layers[np.abs(values) > 0]))
    spots = raised & ~labels_of(table)[table.geometry.owners]
    kept = spots if spots.any() else raised
    if kept.all() or not kept.any():
        return values
    warn(
        DataWarning(
            "The drawing's labels and its layers without heights are left out "
            f"(in {', '.join(np.unique(layers[~kept])[:5])}). Choose one layer with --layer."
        )
    )
    return np.where(kept, values, np.nan)
