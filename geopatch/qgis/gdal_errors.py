"""GDAL's failures as exceptions, whichever of its two modes other plugins have left it in."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from osgeo import gdal


@contextmanager
def failures() -> Iterator[list[str]]:
    """Gather the block's failures, in silence. One that GDAL raises also ends the block."""
    found: list[str] = []

    def note(level: int, _: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            found.append(message)

    # Since 3.7, GDAL raises even on closing a dropped file, where Python ignores the exception.
    quiet = gdal.ExceptionMgr(False) if hasattr(gdal, "ExceptionMgr") else nullcontext()
    gdal.PushErrorHandler(note)
    try:
        with quiet:
            yield found
    except RuntimeError as error:
        found.append(str(error))
    finally:
        gdal.PopErrorHandler()


@contextmanager
def raising(error_for: Callable[[str], Exception]) -> Iterator[None]:
    """Raise an error made of the first failure in the block."""
    with failures() as found:
        yield
    if found:
        raise error_for(found[0])


def unwritable(cause: str) -> OSError:
    """The error for a raster that GDAL failed to write."""
    return OSError(f"GDAL failed to write the raster ({cause})")
