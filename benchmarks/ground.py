"""Adapting and the variance model, beside a release: `python -m benchmarks.ground RELEASE`.

RELEASE is a folder with that release's source. No test row of a public data set is used.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from benchmarks import gaps
from benchmarks.ridges import MadeUp, ridges, stationary
from benchmarks.tables import print_table
from geopatch import Kriging
from geopatch.arrays import Floats
from geopatch.errors import listening

_SPLITS, _SMALL_SPLITS, _SEEDS = 5, 20, 6
_SMALL = ("rainfall", "meuse")
_AROUND = 24  # training samples, whose spread says how rough a site is


def ours(case: MadeUp, **options: Any) -> Floats:
    """The mean and the sd at the sites."""
    with listening(lambda _: None, divert=True):
        return np.array(Kriging(**options).fit(case.points, case.values).predict(case.sites, True))


def released(release: Path, case: MadeUp, **options: Any) -> Floats:
    """The same from the release, without the options that it lacks."""
    script = Path(__file__).parent / "peers" / "release.py"
    with TemporaryDirectory() as folder:
        given, result = Path(folder, "case.npz"), Path(folder, "result.npy")
        np.savez(given, points=case.points, values=case.values, sites=case.sites)
        command = [sys.executable, "-P", str(script), str(given), json.dumps(options), str(result)]
        subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": str(release)})
        return np.load(result)


def _rmse(case: MadeUp, found: Floats) -> float:
    return float(np.sqrt(np.mean((found[0] - case.truth) ** 2)))


def _against(case: MadeUp, found: Floats, peer: Floats) -> list[float]:
    """The log of the RMSE's ratio, the change in NLPD, and the coverage: all, smooth and rough."""
    own, other = (((mean - case.truth) / sd) ** 2 / 2 + np.log(sd) for mean, sd in (found, peer))
    inside = np.abs(found[0] - case.truth) < 1.96 * found[1]
    around = KDTree(case.points).query(case.sites, _AROUND)[1]
    smooth, _, rough = np.array_split(inside[case.values[around].std(axis=1).argsort()], 3)
    ratio = np.log(_rmse(case, found) / _rmse(case, peer))
    return [ratio, np.mean(own - other), inside.mean(), smooth.mean(), rough.mean()]


def _row(name: str, scores: list[list[float]]) -> list[str]:
    (ratio, nlpd, *coverages), worst = np.mean(scores, axis=0), np.max(scores, axis=0)[0]
    cells = [f"{np.exp(ratio):.3f} ({np.exp(worst):.2f})", f"{nlpd:+.3f}"]
    return [name, str(len(scores)), *cells, *(f"{each:.3f}" for each in coverages)]


def real(release: Path, names: list[str], seed: int) -> None:
    """Fresh splits of the real sets."""
    rows, large = [], []
    for name in names:
        scores, options = [], gaps.SOURCES[name].options
        for rank in range(_SMALL_SPLITS if name in _SMALL else _SPLITS):
            train, test = gaps.split(name, seed + rank)
            case = MadeUp(train[:, :2], train[:, 2], test[:, :2], test[:, 2], [])
            scores.append(_against(case, ours(case, **options), released(release, case, **options)))
            print(*_row(name, scores[-1:]), file=sys.stderr, flush=True)
        rows.append(_row(name, scores))
        large += [] if name in _SMALL else scores
    header = ("RMSE / release's", "NLPD − release's", "coverage", "smooth third", "rough third")
    print_table(("data", "splits", *header), rows + ([_row("all large", large)] if large else []))


def made_up(release: Path, seed: int) -> None:
    """Ridges against --no-adapt, and stationary fields against the release."""
    rows = []

    def add(name: str, ratios: list[float]) -> None:
        rows.append([name, f"{np.exp(np.log(ratios).mean()):.3f} ({max(ratios):.2f})"])

    for count, directed in ((3000, False), (3000, True), (300, True)):
        cases = [ridges(count, seed + rank) for rank in range(_SEEDS)]
        found = (ours(case, direction=case.flow if directed else None) for case in cases)
        ratios = [_rmse(c, own) / _rmse(c, ours(c, adapt=False)) for c, own in zip(cases, found)]
        add(f"ridges, {count:,} points{', with --direction' * directed}, over --no-adapt", ratios)
    for count in (300, 3000):
        cases = [stationary(count, seed + rank) for rank in range(2 * _SEEDS)]
        ratios = [_rmse(case, ours(case)) / _rmse(case, released(release, case)) for case in cases]
        add(f"stationary, {count:,} points, over the release", ratios)
    print_table(("made-up field", "RMSE ratio"), rows)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument("names", nargs="*", help=f"any of made-up, {', '.join(gaps.SOURCES)}")
    parser.add_argument("--seed", type=int, default=10, help="develop from 100 up")
    given = parser.parse_args()
    names, release = given.names or [*gaps.SOURCES, "made-up"], given.release.resolve()
    if not (release / "geopatch").is_dir() or set(names) - {*gaps.SOURCES, "made-up"}:
        parser.error("give the folder of a release, and then known names")
    if sets := [name for name in names if name in gaps.SOURCES]:
        real(release, sets, given.seed)
    if "made-up" in names:
        made_up(release, given.seed)


if __name__ == "__main__":
    main()
