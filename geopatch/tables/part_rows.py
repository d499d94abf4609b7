"""Row numbers that run on through the parts of a survey, and know their part."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.arrays import Indices


@dataclass(frozen=True)
class Numbering:
    """Row r of the part `names[i]` has the number `before[i]` + r."""

    names: Sequence[str]
    before: Sequence[int]

    def find(self, number: int) -> tuple[str, int]:
        """The part, and the row in it."""
        part = max(bisect_left(self.before, number) - 1, 0)
        return self.names[part], int(number) - self.before[part]

    def rows(self, numbers: Indices) -> Indices:
        """The numbers as an array whose rows a message names by their part."""
        rows = np.asarray(numbers).view(PartRows)
        rows.numbering = self
        return rows


class PartRows(np.ndarray):
    """Indexing keeps the `numbering`, and iterating gives numbers that print as "7 of a.csv"."""

    numbering: Numbering

    def __array_finalize__(self, source: Any) -> None:
        self.numbering = getattr(source, "numbering", Numbering([""], [0]))

    def __array_wrap__(self, result: Any, *_: Any) -> Any:
        return np.asarray(result)[()]  # what is computed from rows is no row

    def __reduce__(self) -> tuple[Any, ...]:
        return self.numbering.rows, (np.asarray(self),)

    def __iter__(self) -> Iterator[Any]:
        row = type("Row", (int,), {"__str__": lambda each: self._named(each), "__slots__": ()})
        return map(row, self.tolist())

    def _named(self, number: int) -> str:
        part, row = self.numbering.find(number)
        return f"{row} of {part}"


def short_names(parts: Sequence[Path]) -> list[str]:
    """The paths from the folder that holds them all."""
    paths = [each.absolute() for each in parts]
    folder = os.path.commonpath([each.parent for each in paths])
    return [str(each.relative_to(folder)) for each in paths]
