"""What all figures share: their look, the user's text in them, and their files.

Figures are built as objects and no setting of matplotlib is changed, since QGIS draws on several
threads of one process.
"""

from __future__ import annotations

import io
from functools import lru_cache
from pathlib import Path
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.textpath import TextToPath

INK, MUTED, RULE, EMPTY = "#1f2933", "#52606d", "#cbd2d9", "#f0f2f4"
BLUE, ORANGE, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"  # Okabe and Ito's
SMALL, NORMAL, LARGE, TITLE = 8.5, 9.5, 11.5, 14.0  # points
SCREEN_DPI, PRINT_DPI = 170, 300
_LONGEST_NAME = 44


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Quiet axes at a place given in inches."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.tick_params(which="both", colors=RULE, labelcolor=MUTED, labelsize=SMALL, length=3)
    axes.grid(False)
    for spine in axes.spines.values():
        spine.set_color(RULE)
    return axes


def add_box(
    figure: Figure, left: float, bottom: float, width: float, height: float, **style: Any
) -> None:
    """A rectangle at a place given in inches."""
    across, up = figure.get_size_inches()
    figure.add_artist(Rectangle((left / across, bottom / up), width / across, height / up, **style))


def write(figure: Figure, left: float, bottom: float, text: str, size: float, **style: Any) -> Text:
    """One line of any text at a place given in inches, shrunk and then cut to fit its `room`."""
    across, up = figure.get_size_inches()
    room = style.pop("room", across - left - 0.1)
    keywords = literal(text, 400, style.pop("bold", False))
    drawn = figure.text(left / across, bottom / up, **keywords, **style)
    drawn.set_fontsize(size)
    while (inches := _width(drawn)) > room and len(text) > 2:
        if size > SMALL:
            size = max(SMALL, 0.98 * size * room / inches)
            drawn.set_fontsize(size)
        else:
            kept = max(int(len(text) * room / inches) - 2, 0)
            text = f"{text[: kept - kept // 3]}…{text[len(text) - kept // 3 :]}"  # units end it
            drawn.set_text(literal(text, 400)["s"])
    return drawn


def _width(text: Text) -> float:
    """In inches."""
    font = text.get_fontproperties()
    return TextToPath().get_text_width_height_descent(text.get_text(), font, False)[0] / 72


def literal(text: str, longest: int = _LONGEST_NAME, bold: bool = False) -> dict[str, Any]:
    """The keywords that draw a user's text as it is, in a font that has its letters."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    text, font = _with_font(text, bold)
    style = {"font": Path(font), "usetex": False}
    if hasattr(Text, "set_parse_math"):  # since matplotlib 3.6
        return {"s": text, "parse_math": False, **style}
    return {"s": text.replace("$", r"\$"), **style}


@lru_cache(maxsize=64)
def _with_font(text: str, bold: bool) -> tuple[str, str]:
    """Where no installed font has all the letters, the unknown ones become question marks."""
    usual = font_manager.findfont(font_manager.FontProperties(weight=700 if bold else 400))
    others = sorted(font_manager.fontManager.ttflist, key=lambda font: font.weight != 400)
    # The Last Resort font has a box for every letter.
    for path in [usual, *(font.fname for font in others if "Last" not in font.name)]:
        if Path(path).is_file() and set(map(ord, text)) <= _letters(path):
            return text, path
    known = _letters(usual)
    return "".join(letter if ord(letter) in known else "?" for letter in text), usual


def _letters(path: str) -> set[int]:
    return set(font_manager.get_font(path).get_charmap())


def render(figure: Figure, ending: str = "png", dpi: int = SCREEN_DPI) -> bytes:
    """The file of a figure."""
    buffer = io.BytesIO()
    # Colour at full resolution keeps thin lines and small letters sharp in a JPEG.
    sharp: Any = {"pil_kwargs": {"quality": 88, "subsampling": 0}} if "jp" in ending else {}
    figure.savefig(buffer, format=ending, dpi=dpi, facecolor="white", **sharp)
    return buffer.getvalue()
