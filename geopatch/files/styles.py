"""NAME.qml beside an output, by which QGIS styles it whenever it is opened."""

from __future__ import annotations

from pathlib import Path

from geopatch.errors import DataWarning, warn


def _mark(output: Path) -> bytes:
    """QGIS drops this comment when the user saves a style, so that one is never replaced."""
    return f"<!-- geopatch made this style for the {output.suffix.lower()} file -->\n".encode()


def has_own_style(output: Path) -> bool:
    """Whether the style beside a file is one that geopatch made for it."""
    style = output.with_suffix(".qml")
    return style.is_file() and style.read_bytes().startswith(_mark(output))


def style_is_free(output: Path) -> bool:
    """Whether a file may get a style. Warns if another style has that name."""
    style = output.with_suffix(".qml")
    taken = style.exists() and not has_own_style(output)
    if taken:
        warn(DataWarning(f"No style is saved for {output.name}, since {style.name} is taken."))
    return not taken


def write_style(staged: Path, text: str) -> None:
    """Style a staged file. Of two with one stem, the first keeps the style."""
    if style_is_free(staged):
        staged.with_suffix(".qml").write_bytes(_mark(staged) + text.encode())
