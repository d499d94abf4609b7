"""What both front ends need to know of GDAL's formats."""

import glob
import html
from pathlib import Path
from typing import Any

from geopatch.errors import CrsWarning, InputError, warn
from geopatch.geometry.grid import TILE

NAME_BYTES = {"ESRI Shapefile": 10, "MapInfo File": 31}  # the longest name of a field
# Every TIFF reader knows deflate, and higher levels gain little on floats.
_COMPRESSION = {"COMPRESS": "DEFLATE", "ZLEVEL": 1, "PREDICTOR": 3}
GEOTIFF = dict(TILED="YES", BLOCKXSIZE=TILE, BLOCKYSIZE=TILE, INTERLEAVE="BAND", **_COMPRESSION)
GRIDS = (".asc", ".grd")  # the formats that hold one band


def raster_ending(path: Any) -> str:
    """The ending of a map's name, in lower case. One that cannot be written is refused."""
    ending = Path(path).suffix.lower()
    if ending not in (".tif", ".tiff", ".nc", *GRIDS):
        raise InputError(
            f"The map {path} must end in .tif, in .nc for NetCDF, in .asc for ESRI ASCII or in "
            ".grd for Surfer. Change -o."
        )
    return ending


def band_mark(output: Path) -> str:
    """The item of GDAL's metadata that says of which map a grid is a band."""
    return f'<MDI key="BAND_OF">{html.escape(output.name, quote=False)}</MDI>'


def further_grids(output: Path) -> list[Path]:
    """The files that hold the other bands of a map that was written as a grid."""
    if output.suffix.lower() not in GRIDS:
        return []
    mark = band_mark(output).encode(errors="replace")
    notes = output.parent.glob(f"{glob.escape(output.stem)}_*{output.suffix}.aux.xml")
    marked = (note for note in notes if note.is_file() and mark in note.read_bytes())
    return [note.with_name(note.name.removesuffix(".aux.xml")) for note in marked]


def note_geojson_in_degrees() -> None:
    """Warn that a GeoJSON output leaves its CRS."""
    warn(
        CrsWarning(
            "GeoJSON cannot name a CRS that has no EPSG code, so the output is converted to "
            "WGS 84. A .gpkg keeps the CRS."
        )
    )


def note_unstated_crs(consequence: str) -> None:
    """Warn that an output keeps its coordinates, but not what they mean."""
    warn(CrsWarning(f"The output's format cannot state its CRS, so {consequence}. Write a .gpkg."))
