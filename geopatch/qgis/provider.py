"""The Processing provider `geopatch`."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider

from geopatch.jobs.declarations import JOBS
from geopatch.qgis.algorithm import Algorithm, WithIcon
from geopatch.qgis.read_algorithm import ReadAlgorithm
from geopatch.version import __version__

_RASTERS = {"tif": "GTiff", "tiff": "GTiff", "nc": "netCDF", "asc": "AAIGrid", "grd": "GS7BG"}


class Provider(WithIcon, QgsProcessingProvider):
    """See `QgsProcessingProvider`."""

    def loadAlgorithms(self) -> None:
        for job in JOBS.values():
            self.addAlgorithm(Algorithm(job))
        self.addAlgorithm(ReadAlgorithm())

    def id(self) -> str:
        return "geopatch"

    def name(self) -> str:
        return "geopatch"

    def versionInfo(self) -> str:
        return __version__

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(_RASTERS)

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """What QGIS 4 asks for instead."""
        return [(driver, ending) for ending, driver in _RASTERS.items()]
