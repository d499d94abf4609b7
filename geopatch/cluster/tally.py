"""Rows that are counted in many tasks, and named in one message."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geopatch.arrays import Indices
from geopatch.errors import name_rows
from geopatch.tables.part_rows import Numbering

_NAMED = 5


@dataclass(frozen=True)
class Tally:
    """How many rows there are, and the `first` few."""

    count: int = 0
    first: tuple[int, ...] = ()

    @classmethod
    def of(cls, rows: Indices) -> Tally:
        """That of some rows, which are in order."""
        return cls(len(rows), tuple(rows[:_NAMED].tolist()))

    def __add__(self, other: Tally) -> Tally:
        return Tally(self.count + other.count, tuple(sorted(self.first + other.first)[:_NAMED]))

    def named(self, numbering: Numbering) -> str:
        """The rows, for a message."""
        more = f" and {self.count - _NAMED:,} more" * (self.count > _NAMED)
        return name_rows(numbering.rows(np.array(self.first))) + more
