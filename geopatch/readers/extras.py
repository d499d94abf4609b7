"""What the readers of binary formats share: their optional libraries, and a limit on size."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from geopatch.errors import InputError, LimitError
from geopatch.limits import MAX_DECLARED_POINTS


class MissingLibrary(InputError):
    """A format needs a library that is not installed."""


def library(module: str, format_name: str, extra: str) -> Any:
    """The module that reads a format, or a refusal that names the extra that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingLibrary(
            f"{format_name} needs {module.partition('.')[0]}. Install geopatch with its extra "
            f"{extra!r}: in its folder, pip install '.[{extra}]'."
        ) from error


def check_declared(path: Any, count: int) -> None:
    """Refuse a file that says it holds more points than the limit, before they are allocated."""
    if count > MAX_DECLARED_POINTS:
        raise LimitError(
            f"The file {path} declares {count:,} points, and at most {MAX_DECLARED_POINTS:,} are "
            "read. Check that it is whole, or cut out the part that is needed."
        )
