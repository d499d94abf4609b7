"""A raster that keeps a small copy of itself as its tiles pass."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from geopatch.arrays import Floats
from geopatch.errors import InputError
from geopatch.jobs.preview import Preview
from geopatch.jobs.products import Gridded, Tile
from geopatch.jobs.tiles import EMPTY_MAP


class Previewed(Gridded):
    """Its `tiles` must pass through `_noting`, which also refuses a map with no value."""

    step = "mapping"
    _preview: Preview | None = None

    def _noting(self, tiles: Iterable[Tile]) -> Iterator[Tile]:
        preview, empty = Preview(self.target.grid, len(self.contents.planes)), True
        for tile in tiles:
            empty = empty and bool(np.isnan(tile[1][0]).all())
            preview.add(*tile)
            yield tile
        if empty:
            raise InputError(EMPTY_MAP)
        self._preview = preview

    def preview(self) -> Floats:
        """Evenly spaced cells of every plane, few enough to draw whatever the raster's size."""
        while self._preview is None:
            with self.job.step("mapping"):
                deque(self.tiles(), maxlen=0)
        return self._preview.values
