"""Data frames as tables, and with results added."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from geopatch.arrays import Indices
from geopatch.gis.projections import crs_of_file
from geopatch.tables.carried import renames
from geopatch.tables.parts import Parts, samples_among
from geopatch.tables.popups import add_popup_fields
from geopatch.tables.table import Cells, Geometry, Table

FEATURE_ID = "feature_id"  # in a frame's attrs, the name of the column that holds the ids
ID_IS_FIELD = "id_is_field"  # and whether that column was a field too


class FrameTable(Table):
    """A pandas or geopandas data frame, which is kept for writing its rows out again."""

    def __init__(self, frame: Any, wanted: Sequence[str] = ()) -> None:
        self.frame = frame
        active = getattr(frame, "active_geometry_name", None)
        self._fields = frame if active is None else frame.drop(columns=active)
        names = [str(name) for name in self._fields.columns]
        super().__init__(names, {}, np.arange(1, len(frame) + 1))
        add_popup_fields(self, wanted)
        if active is not None:
            self.crs = crs_of_file(frame.crs)
            self.geometry = samples_among(parts_of(frame.geometry.to_numpy()), self, wanted)

    def column(self, index: int) -> Cells:
        """The cells under `names[index]`."""
        if index in self.cells:
            return self.cells[index]
        series = self._fields.iloc[:, index]
        if series.dtype.kind in "fiub":
            return series.to_numpy(dtype=float, na_value=np.nan)
        return series.astype(object).to_numpy(dtype=object, na_value=None)


def is_frame(source: Any) -> bool:
    """Whether this is a data frame. pandas loads slowly, and whoever has a frame has loaded it."""
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def parts_of(geometries: Any) -> Parts:
    """The points, lines and areas of shapely geometries."""
    import shapely

    parts, owners = geometries, np.arange(len(geometries))
    if (shapely.get_dimensions(geometries) > 0).any():
        parts, owners = single_parts(geometries)
    dimensions = shapely.get_dimensions(parts)
    are_points, are_lines = dimensions == 0, dimensions == 1
    points, of_point = shapely.get_coordinates(parts[are_points], include_z=True, return_index=True)
    vertices, lines = shapely.get_coordinates(parts[are_lines], include_z=True, return_index=True)
    located = Geometry(points, owners[are_points][of_point])
    return Parts(located, vertices, lines, owners[are_lines], owners[dimensions == 2])


def single_parts(geometries: Any) -> tuple[Any, Indices]:
    """The points, lines and polygons that some geometries are made of, and the index of each's."""
    import shapely

    parts, owners = shapely.get_parts(geometries, return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, of_part = shapely.get_parts(parts, return_index=True)
        owners = owners[of_part]
    filled = ~shapely.is_empty(parts)
    return parts[filled], owners[filled]


def with_columns(frame: Any, columns: dict[str, Any]) -> Any:
    """A copy of the frame with more columns. An old one of the same name is kept under another."""
    renamed = renames(frame.columns, columns)
    longer = frame.rename(columns=renamed).assign(**columns)
    if frame.attrs.get(FEATURE_ID) in renamed:
        longer.attrs[FEATURE_ID] = renamed[frame.attrs[FEATURE_ID]]
    return longer
