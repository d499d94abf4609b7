"""The object that QGIS starts and stops."""

from __future__ import annotations

import sys
from pathlib import Path

from qgis.core import QgsApplication

from geopatch.qgis.provider import Provider

_BUNDLED = str(Path(__file__).with_name("bundled"))


class Plugin:
    """It only adds a provider, so it needs no `iface` and runs in `qgis_process` too."""

    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        """Add the provider. Some versions of QGIS call both this and `initGui`."""
        if self._provider is not None:
            return
        if _BUNDLED not in sys.path:
            sys.path.append(_BUNDLED)  # last, so that an installed threadpoolctl is preferred
        self._provider = Provider()
        QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        """Start in the desktop application."""
        self.initProcessing()

    def unload(self) -> None:
        """Leave nothing behind that an upgraded plugin could meet."""
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("geopatch")
            self._provider = None
        if _BUNDLED in sys.path:
            sys.path.remove(_BUNDLED)
        # QGIS forgets only the modules that passed its import hook, which importlib bypasses.
        for name in [name for name in sys.modules if name.startswith("geopatch.")]:
            __import__(name)
