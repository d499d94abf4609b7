"""Some of the features of a source."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from geopatch.arrays import Indices


class Chosen:
    """Stands for a `Source`, of which it gives only these rows, in this order."""

    def __init__(self, source: Any, rows: Indices) -> None:
        self._source, self._rows = source, rows

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def features(self, *arguments: Any) -> Iterator[Any]:
        """See `Source`."""
        wanted, every = set(self._rows.tolist()), enumerate(self._source.features(*arguments))
        found = {row: feature for row, feature in every if row in wanted}
        return (found[row] for row in self._rows.tolist())
