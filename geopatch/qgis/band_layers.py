"""One band of a written map as a styled layer, whatever the map's format."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import Qgis, QgsRasterLayer
from qgis.PyQt.QtXml import QDomDocument

from geopatch.files.formats import GRIDS, raster_ending
from geopatch.jobs.contents import Contents
from geopatch.rasters.cf import variable_names
from geopatch.rasters.cf_coordinates import Slices
from geopatch.rasters.grids import plane_files
from geopatch.rasters.styles import Span, band_style

_SAMPLED_SIDE = 512
_SAMPLED_SLICES = 16
_TAIL = 0.01  # of the cells at each end, which must not take the colours from the rest
_HAS_TIME_PER_BAND = Qgis.versionInt() >= 33800


class BandLayer:
    """The band of this `rank`, from 0: its `source` for GDAL, and its slices' `numbers` there."""

    def __init__(self, path: Path, contents: Contents, rank: int) -> None:
        self._contents, self._band = contents, contents.bands[rank]
        if raster_ending(path) in GRIDS:
            self.source, self.numbers = str(plane_files(path, contents)[rank]), [1]
        elif raster_ending(path) == ".nc":
            self.source = f'NETCDF:"{path}":{variable_names(contents)[rank]}'
            self.numbers = Slices(contents.axes).band_numbers()
        else:
            numbers = range(rank + 1, len(contents.planes) + 1, len(contents.bands))
            self.source, self.numbers = str(path), list(numbers)

    def levels(self) -> list[str]:
        """The levels at which the layer stays. It follows a time with the temporal controller."""
        follows = _HAS_TIME_PER_BAND and len(self.numbers) > 1
        axes = self._contents.axes
        time = next((axis for axis in axes if axis.dated and follows), None)
        return [f"{axis.name}={axis.labels()[0]}" for axis in axes if axis is not time]

    def style(self) -> str:
        """The text of its style file."""
        return band_style(self._contents, self._band, self.numbers, self._usual_range)

    def layer(self, name: str) -> Any:
        """A new layer."""
        layer, document = QgsRasterLayer(self.source, name, "gdal"), QDomDocument()
        document.setContent(self.style())
        layer.importNamedStyle(document)
        return layer

    def _usual_range(self) -> Span:
        """One range for all slices, so that they can be compared."""
        dataset = gdal.Open(self.source)
        size = dataset.RasterXSize, dataset.RasterYSize
        sampled, found = [min(side, _SAMPLED_SIDE) for side in size], []
        for number in self.numbers[:: -(-len(self.numbers) // _SAMPLED_SLICES)]:
            band = dataset.GetRasterBand(number)
            cells = np.frombuffer(band.ReadRaster(0, 0, *size, *sampled, gdal.GDT_Float64))
            found.append(cells[np.isfinite(cells) & (cells != band.GetNoDataValue())])
        cells = np.concatenate(found)
        low, high = np.quantile(cells, (_TAIL, 1 - _TAIL)).tolist() if len(cells) else (0.0, 0.0)
        margin = 0.0 if low < high else abs(low) / 100 or 1.0
        return low - margin, high + margin
