"""A batch against as many runs, and a cube against as many maps: time and peak memory.

    python -m benchmarks.batches

Each is a whole process with no options, on made-up fields. All runs are counted, not scaled up.
"""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.processes import GEOPATCH, Usage, machine, median_of
from benchmarks.tables import print_table


def _fields(points: np.ndarray, count: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    vectors = rng.standard_normal((count, points.shape[1], 200)) * 8 / rng.uniform(0.1, 1, 200)
    waves = (np.cos(points @ each + rng.uniform(0, 7, 200)).sum(axis=1) / 10 for each in vectors)
    return np.column_stack(list(waves)) + rng.normal(0, 0.1, (len(points), count))


def _row(name: str, singles: list[Usage], few: Usage, whole: Usage) -> list:
    total = sum(run.seconds for run in singles)
    memory = max(run.gibibytes for run in singles), few.gibibytes, whole.gibibytes
    return [name, total, whole.seconds, whole.seconds / total, *memory]


def values(folder: Path, size: int) -> list:
    """Twelve values at the same points."""
    points, names = np.random.default_rng(1).random((size, 2)), [f"v{rank}" for rank in range(12)]
    table = pd.DataFrame(
        np.hstack([1000 * points, _fields(points, 12)]), columns=["x", "y", *names]
    )
    table.round(3).to_csv(folder / "points.csv", index=False)

    def run(*chosen: str) -> Usage:
        flags = [*(f"--value={name}" for name in chosen), "-o", folder / "{value}.tif"]
        return median_of(1, [*GEOPATCH, "krige", folder / "points.csv", *flags, "--overwrite"])

    return _row(f"12 values, {size:,} points", list(map(run, names)), run(*names[:4]), run(*names))


def slices(folder: Path, size: int) -> list:
    """Thirty depths of samples in three dimensions."""
    points = np.random.default_rng(1).random((size, 3)) * [1, 1, 0.3]
    columns = np.hstack([points * [1000, 1000, 100], _fields(points, 1)])
    pd.DataFrame(columns, columns=list("xyzv")).round(3).to_csv(folder / "cube.csv", index=False)

    def run(levels: object) -> Usage:
        flags = ["--value=v", "--coords=x,y,z", f"--slice=z={levels}", "-o", folder / "cube.nc"]
        return median_of(1, [*GEOPATCH, "krige", folder / "cube.csv", *flags, "--overwrite"])

    return _row(
        f"30 slices, {size:,} points", list(map(run, range(30))), run("0:9:1"), run("0:29:1")
    )


def main() -> None:
    print(machine())
    with TemporaryDirectory() as scratch:
        rows = [values(Path(scratch), size) for size in (300, 20_000)]
        rows.append(slices(Path(scratch), 2000))
    header = ["job", "single runs, s", "together, s", "ratio"]
    print_table([*header, "one, GiB", "a third of them, GiB", "all, GiB"], rows)


if __name__ == "__main__":
    main()
