"""What a raster's own format cannot hold, in the files beside it that GDAL and QGIS read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from geopatch.files.styles import write_style
from geopatch.jobs.contents import Contents
from geopatch.rasters.bands import Meaning, can_be_averaged, meaning_of, plane_meanings
from geopatch.rasters.cf import variable_names
from geopatch.rasters.colours import channels, class_colours
from geopatch.rasters.names import element, escaped, storable
from geopatch.rasters.styles import band_style

# The columns of an attribute table, each with GDAL's numbers for its type and its use.
_COLUMNS = (("Value", 0, 5), ("Class", 2, 2), ("Red", 0, 6), ("Green", 0, 7), ("Blue", 0, 8))


def class_tags(meaning: Meaning, contents: Contents) -> dict[str, str]:
    """The names of a band's classes as its metadata, which stay when a GeoTIFF is copied alone."""
    names = contents.classes if meaning.kind == "class" else ()
    return {f"CLASS_{number}": storable(name) for number, name in enumerate(names, start=1)}


def describe_geotiff(path: Path, contents: Contents) -> None:
    """Write the colour tables, which a TIFF of floats cannot hold, and any style that it needs."""
    bands = [
        element("PAMRasterBand", *class_tables(contents.classes), band=number)
        for number, meaning in enumerate(plane_meanings(contents), start=1)
        if meaning.kind == "class"
    ]
    if bands:
        write_auxiliary(path, bands)
    write_needed_style(path, contents, range(1, len(contents.planes) + 1, len(contents.bands)))


def describe_netcdf(path: Path, contents: Contents) -> None:
    """Write the colour tables of the classes, since QGIS reads neither flags nor a style there."""
    tables, slices = class_tables(contents.classes), range(1, math.prod(contents.shape) + 1)
    bands = element("PAMDataset", *(element("PAMRasterBand", *tables, band=n) for n in slices))
    variables = [
        element("Subdataset", bands, name=name)
        for name, band in zip(variable_names(contents), contents.bands)
        if meaning_of(band, contents).kind == "class"
    ]
    if variables:
        write_auxiliary(path, variables)


def write_needed_style(path: Path, contents: Contents, numbers: Sequence[int]) -> None:
    """Style a first band of classes or directions, which a plain ramp would misdraw."""
    if not can_be_averaged(contents):
        write_style(path, band_style(contents, contents.bands[0], numbers))


def write_auxiliary(path: Path, parts: Sequence[str]) -> None:
    """Write GDAL's NAME.aux.xml."""
    Path(f"{path}.aux.xml").write_text(element("PAMDataset", *parts) + "\n", encoding="utf-8")


def class_tables(classes: Sequence[str]) -> list[str]:
    """The names and colours of a band's classes, in each of the three forms that programs read."""
    colours = [channels(colour) for colour in class_colours(len(classes))]
    names = [element("Category", escaped(name)) for name in ("", *classes)]
    entries = [element("Entry", c1=0, c2=0, c3=0, c4=0)]
    entries += [element("Entry", c1=red, c2=green, c3=blue, c4=255) for red, green, blue in colours]
    table = []
    for index, column in enumerate(_COLUMNS):
        facts = map(element, ("Name", "Type", "Usage"), map(escaped, column))
        table.append(element("FieldDefn", *facts, index=index))
    for index, (name, colour) in enumerate(zip(classes, colours)):
        cells = [element("F", escaped(cell)) for cell in (index + 1, name, *colour)]
        table.append(element("Row", *cells, index=index))
    return [
        element("ColorInterp", "Palette"),
        element("CategoryNames", *names),
        element("ColorTable", *entries),
        element("GDALRasterAttributeTable", *table, tableType="thematic"),
    ]
