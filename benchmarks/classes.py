"""Classes on made-up patches, against one indicator kriging a class, and their calibration.

    python -m benchmarks.classes [--first-seed 400] [--seeds 6]

A class is where its own random field is the highest. The peer is `geopatch.predict` with no options
on each class's indicator, clipped and scaled to a sum of one.
"""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import pandas as pd
from numpy.random import Generator

import geopatch
from benchmarks.tables import print_table

# The samples, the classes, whether borders are rough, the share of wrong labels, and the layout.
CASES = {
    "150 points": (150, 3, False, 0.0, "scattered"),
    "1,500 points": (1500, 4, False, 0.0, "scattered"),
    "rough borders": (1500, 5, True, 0.0, "scattered"),
    "a tenth mislabelled": (800, 3, False, 0.1, "scattered"),
    "transects": (1500, 4, False, 0.0, "lines"),
}
_SITES, _WAVES = 6000, 400


def _classes(
    points: np.ndarray, count: int, rough: bool, wrong: float, rng: Generator
) -> np.ndarray:
    spread = np.sqrt(rng.chisquare(1 if rough else 5, (count, 1, _WAVES)))
    vectors = rng.standard_normal((count, 2, _WAVES)) / spread * (5 if rough else 20)
    fields = np.cos(points @ vectors + rng.uniform(0, 7, (count, 1, _WAVES))).sum(axis=2)
    found = (fields + 3 * np.arange(count)[:, None]).argmax(axis=0)  # some are rarer
    return np.where(rng.random(len(found)) < wrong, rng.integers(count, size=len(found)), found)


def _trial(case: tuple, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The truth as indicators (sites, classes), our probabilities, and the peer's."""
    (size, count, rough, wrong, layout), rng = case, np.random.default_rng(seed)
    points = rng.random((size + _SITES, 2))
    if layout == "lines":
        points[:size, 1] = (np.floor(points[:size, 1] * 8) + 0.5) / 8
    table = pd.DataFrame(points, columns=["x", "y"])
    table["v"] = _classes(points, count, rough, wrong, rng)
    samples, sites, names = table[:size], table[size:], np.unique(table.v[:size])
    ours = geopatch.predict(samples, "v", sites, classes=True).filter(like="probability_")
    each = (samples.assign(v=1.0 * (samples.v == name)) for name in names)
    theirs = np.clip([geopatch.predict(one, "v", sites)["mean"] for one in each], 1e-12, 1).T
    return sites.v.to_numpy()[:, None] == names, ours.to_numpy(), theirs / theirs.sum(1)[:, None]


def _scores(truth: np.ndarray, chances: np.ndarray) -> list[float]:
    """The log loss, and the mean and widest gap between probability and frequency in ten bins."""
    bins = (
        pd.DataFrame({"p": chances, "hit": truth}).groupby(np.minimum(chances * 10, 9) // 1).mean()
    )
    gaps = (bins.p - bins.hit).abs()
    return [-np.log(chances[truth].clip(1e-12)).mean(), gaps.mean(), gaps.max()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=400)
    parser.add_argument("--seeds", type=int, default=6)
    given, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", geopatch.GeopatchWarning)
    for name, case in CASES.items():
        trials = [_trial(case, given.first_seed + seed) for seed in range(given.seeds)]
        truth, row = np.concatenate([trial[0].ravel() for trial in trials]), []
        for which in (1, 2):
            right = [t[0][np.arange(_SITES), t[which].argmax(axis=1)].mean() for t in trials]
            chances = np.concatenate([trial[which].ravel() for trial in trials])
            row.append([np.mean(right), *_scores(truth, chances)])
        rows.append([name, *np.transpose(row).ravel().tolist()])
    scores = ("accuracy", "log loss", "mean gap", "widest gap")
    print_table(["case", *(each for score in scores for each in (score, "peer's"))], rows)


if __name__ == "__main__":
    main()
