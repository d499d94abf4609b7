"""The libraries that most installations of QGIS have, and some lack."""

from __future__ import annotations

from importlib import import_module

from geopatch.errors import InputError


def require(library: str, needed_by: str) -> None:
    """Refuse, before any work, what needs an absent library."""
    try:
        import_module(library)
    except ImportError as error:
        raise InputError(
            f"{needed_by} needs {library}, which the Python of this QGIS cannot load ({error}). "
            f"Install python3-{library} with the system's package manager or, on Windows, "
            "with OSGeo4W Setup, and restart QGIS."
        ) from error
