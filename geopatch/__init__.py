"""Kriged maps of mean and variance from point layers of any size.

Only the names in `__all__` are public. They load on first use, so that importing the package
is quick and needs no GIS library.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from geopatch.errors import (
    Cancelled,
    CrsWarning,
    DataWarning,
    FitWarning,
    GeopatchError,
    GeopatchWarning,
    InputError,
    LimitError,
    OutputError,
)
from geopatch.version import __version__

if TYPE_CHECKING:
    from geopatch.covariance.kernels import Exponential, Gaussian, Matern, Nugget, Spherical
    from geopatch.estimator.kriging import Kriging
    from geopatch.gis.batch import Batch
    from geopatch.gis.designs import design
    from geopatch.gis.functions import fit, krige, predict, simulate, validate, zonal
    from geopatch.gis.results import FittedModel, Validation
    from geopatch.gis.surface import Realizations, Surface
    from geopatch.gis.variograms import Variogram, variogram

__all__ = [
    "Batch",
    "Cancelled",
    "CrsWarning",
    "DataWarning",
    "Exponential",
    "FitWarning",
    "FittedModel",
    "Gaussian",
    "GeopatchError",
    "GeopatchWarning",
    "InputError",
    "Kriging",
    "LimitError",
    "Matern",
    "Nugget",
    "OutputError",
    "Realizations",
    "Spherical",
    "Surface",
    "Validation",
    "Variogram",
    "__version__",
    "design",
    "fit",
    "krige",
    "predict",
    "simulate",
    "validate",
    "variogram",
    "zonal",
]

_MODULES = {
    "covariance.kernels": ("Exponential", "Gaussian", "Matern", "Nugget", "Spherical"),
    "estimator.kriging": ("Kriging",),
    "gis.batch": ("Batch",),
    "gis.designs": ("design",),
    "gis.functions": ("fit", "krige", "predict", "simulate", "validate", "zonal"),
    "gis.results": ("FittedModel", "Validation"),
    "gis.surface": ("Realizations", "Surface"),
    "gis.variograms": ("Variogram", "variogram"),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geopatch' has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f"geopatch.{_HOMES[name]}"), name)
    except ModuleNotFoundError as error:
        if error.name != "geopatch.gis":
            raise
        raise ImportError(
            f"geopatch.{name} is not part of the QGIS plugin. "
            'Use Processing for layers, as processing.run("geopatch:krige", ...), '
            "or geopatch.Kriging for arrays."
        ) from None


def __dir__() -> list[str]:
    return list(__all__)


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls when this folder is a plugin. `iface` may be None."""
    from geopatch.qgis.plugin import Plugin

    return Plugin()
