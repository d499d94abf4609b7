"""The options that the default engine takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geopatch.engines.table import DEFAULT, ENGINES
from geopatch.options import Options, option


@dataclass(frozen=True)
class PatchOptions(Options):
    """The engine, its patches and the seed."""

    heading = "Engine"

    engine: str = option(str, "The kriging method.", DEFAULT.name, choices=tuple(ENGINES))
    partition: str | None = option(str, "How the domain is cut.", choices=("pca", "grid"))
    patch_size: int | None = option(int, "Most points in a patch.", metavar="N", above=1)
    stitches: int | None = option(
        int,
        "Stitches or control points on each seam. By default they follow the data.",
        metavar="B",
        above=-1,
        below=1001,
    )
    seed: int = option(int, "Seed of every random choice.", 0, metavar="N", above=-1)

    def own_tree(self, points: Any, covariance: Any) -> Any:
        """A tree whose top was cut elsewhere, as on a cluster. Options alone have none."""
