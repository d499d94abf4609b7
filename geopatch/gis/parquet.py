"""Parquet: GeoParquet, a column of Parquet's own type for shapes, or a plain table."""

from __future__ import annotations

import json
from typing import Any

from geopatch.gis.projections import crs_of_file
from geopatch.readers.archives import unpacking
from geopatch.readers.extras import library

_SHAPES = ("Geometry", "Geography")


def read_parquet(path: str) -> Any:
    """The data frame of a file, which is a GeoDataFrame if the file says where its shapes are."""
    import geopandas
    import pandas

    parquet = library("pyarrow.parquet", "Parquet", "parquet")
    with unpacking(path):
        stated = parquet.read_metadata(path)
        if b"geo" in (stated.metadata or {}):
            return geopandas.read_parquet(path)
        frame = pandas.read_parquet(path)
        for column in map(stated.schema.column, range(stated.num_columns)):
            kind = json.loads(column.logical_type.to_json())
            if kind["Type"] in _SHAPES and column.name in frame:
                frame[column.name] = geopandas.GeoSeries.from_wkb(
                    frame[column.name], on_invalid="ignore"
                )
                crs = crs_of_file(_definition(kind.get("crs", "OGC:CRS84"), stated.metadata or {}))
                return geopandas.GeoDataFrame(
                    frame, geometry=column.name, crs=crs and crs.definition
                )
    return frame


def _definition(crs: str, metadata: dict[bytes, bytes]) -> str:
    """What pyproj knows a CRS by. It is empty for one that is unknown."""
    scheme, _, key = crs.partition(":")
    if scheme == "srid":
        return "" if key == "0" else f"EPSG:{key}"
    return metadata.get(key.encode(), b"").decode() if scheme == "projjson" else crs
