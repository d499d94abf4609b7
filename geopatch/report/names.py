"""The names that figures and reports may have. They are checked without loading matplotlib."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from geopatch.errors import InputError


def is_picture(path: Any) -> bool:
    """Whether a file's name asks for a figure."""
    return Path(path).suffix.lower() in (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def picture_format(path: Any) -> str:
    """The format that a figure's name asks for."""
    if not is_picture(path):
        raise InputError(f"The picture {path} must end in .png, .jpg, .pdf or .svg. Change --plot.")
    return Path(path).suffix.lower()[1:]


def check_report_name(path: Any) -> None:
    """Refuse a name that a browser would not open."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report {path} must end in .html. Change --report.")
