"""Small tables as aligned lines of text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any


def aligned(header: Sequence[str], rows: Iterable[Sequence[Any]], labels: int = 1) -> list[str]:
    """The first `labels` columns are flush left, and the numbers flush right.

    >>> aligned(["engine", "rmse"], [["exact", 0.123456], ["local", None]])
    ['engine        rmse', 'exact       0.1235', 'local            -']
    """
    cells = [list(map(_text, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) + 2 for column in zip(*cells)]
    widths[0] = max(widths[0], 10)
    return [
        "".join(
            cell.ljust(width) if rank < labels else cell.rjust(width)
            for rank, (cell, width) in enumerate(zip(row, widths))
        ).rstrip()
        for row in cells
    ]


def _text(cell: Any) -> str:
    if cell is None or cell != cell:
        return "-"
    text = f"{cell:.4g}" if isinstance(cell, float) else str(cell)
    return "".join(letter if letter.isprintable() else " " for letter in text)
