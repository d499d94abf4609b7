"""The colours of maps. The ramps are perceptually uniform, and need no style database."""

from __future__ import annotations

import colorsys

VIRIDIS = "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725"
MAGMA = "#000004 #1d1147 #51127c #832681 #b73779 #e75263 #fc8961 #fec488 #fcfdbf"
TWILIGHT = "#e2d9e2 #95b5c7 #6276ba #592a8f #2f1436 #741e4f #b25652 #cca389 #e2d9e2"  # a cycle
REDS = "#fff5f0 #fcbba1 #fb6a4a #cb181d #67000d"
BLUE_TO_RED = "#2166ac #92c5de #f7f7f7 #f4a582 #b2182b"
_TABLEAU = "#1f77b4 #ff7f0e #2ca02c #d62728 #9467bd #8c564b #e377c2 #7f7f7f #bcbd22 #17becf"
_GOLDEN = (5**0.5 - 1) / 2  # of a turn: each hue falls in the widest gap between the earlier


def class_colours(count: int) -> list[str]:
    """A colour for each class."""
    colours = _TABLEAU.split()[:count]
    for rank in range(count - len(colours)):
        shares = colorsys.hls_to_rgb(rank * _GOLDEN % 1, (0.8, 0.25, 0.65)[rank % 3], 0.6)
        colours.append("#" + bytes(round(255 * share) for share in shares).hex())
    return colours


def channels(colour: str) -> tuple[int, ...]:
    """Red, green and blue, from 0 to 255."""
    return tuple(bytes.fromhex(colour[1:]))


def break_labels(numbers: list[float]) -> list[str]:
    """Ascending numbers, with the fewest digits from three that tell them apart."""
    for digits in range(3, 16):
        rounded = [float(f"{number:.{digits}g}") for number in numbers]
        if len(set(rounded)) == len(set(numbers)):
            break
    return [f"{number:.{max(digits, 7)}g}" for number in rounded]
