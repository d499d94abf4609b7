"""Many surveys with no model options, beside gstat: `python -m benchmarks.surveys`.

One split is one throw of the dice, so a change to the automatic fit is judged here. No test row
of a public data set is used.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.cuts import KINDS
from benchmarks.tables import print_table
from geopatch import Kriging
from geopatch.arrays import Floats
from geopatch.diagnostics.scores import score
from geopatch.errors import listening
from geopatch.model.prediction import Prediction
from geopatch.model.transforms import TRANSFORMS

PEERS = Path(__file__).with_name("peers")
SMALL = "small, real"
_SURVEYS_A_KIND = 12
_FOLDS = 5

Tool = Callable[[pd.DataFrame, pd.DataFrame], tuple[Floats, Floats]]
Scores = dict[str, float]


class Trial(NamedTuple):
    """A survey, and the rows that each of its folds holds out."""

    kind: str
    name: str
    table: pd.DataFrame
    folds: list[np.ndarray]


def trials(seed: int) -> Iterator[Trial]:
    """The cut surveys, and then gstat's own examples in random folds."""
    for number, (kind, (cut, sources)) in enumerate(KINDS.items()):
        for index in range(_SURVEYS_A_KIND):
            source = sources[index % len(sources)]
            table = cut(source, np.random.default_rng([seed, number, index]))
            held_out = table.pop("test").to_numpy()
            yield Trial(kind, f"{source} {index}", table, [held_out])
    with TemporaryDirectory() as folder:
        subprocess.run(["Rscript", PEERS / "gstat_examples.R", folder], check=True)
        for path in sorted(Path(folder).iterdir()):
            table = pd.read_csv(path)
            fold = np.random.default_rng(seed).permutation(len(table)) % _FOLDS
            yield Trial(SMALL, path.stem, table, [fold == each for each in range(_FOLDS)])


def geopatch(train: pd.DataFrame, sites: pd.DataFrame) -> tuple[Floats, Floats]:
    """The mean and standard deviation at the sites."""
    with listening(lambda _: None, divert=True):
        return Kriging().fit(train[sites.columns], train.v).predict(sites, return_std=True)


def gstat(train: pd.DataFrame, sites: pd.DataFrame) -> tuple[Floats, Floats]:
    """The same from gstat, with NaN where it fails."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        train.to_csv(folder / "train.csv", index=False)
        sites.to_csv(folder / "test.csv", index=False)
        if subprocess.run(["Rscript", PEERS / "gstat_automatic.R", folder]).returncode:
            return np.full(len(sites), np.nan), np.full(len(sites), np.nan)
        mean, variance = pd.read_csv(folder / "result.csv").to_numpy(float).T
    return mean, np.sqrt(variance.clip(0))


def scores_of(tool: Tool, trial: Trial) -> Scores:
    """Over the held-out rows of all the folds."""
    table = trial.table
    found = [tool(table[~fold], table[fold].drop(columns="v")) for fold in trial.folds]
    values = np.concatenate([table.v[fold] for fold in trial.folds])
    return score(values, Prediction(*np.hstack(found), TRANSFORMS["none"].fitted(values)))


def summary(pairs: list[tuple[Scores, Scores]]) -> list[str]:
    """One row for some surveys. Those on which gstat failed count only towards our coverage."""
    ours, theirs = (pd.DataFrame(list(each)) for each in zip(*pairs))
    ratio, gain = (ours.rmse / theirs.rmse).dropna(), (ours.nlpd - theirs.nlpd).dropna()
    return [
        f"{len(ratio)} of {len(ours)}" if len(ratio) < len(ours) else str(len(ours)),
        f"{ratio.median():.3f} ({ratio.max():.2f})",
        f"{gain.median():+.2f} ({gain.max():+.2f})",
        str((gain < 0).sum()),
        f"{ours.coverage.median():.3f} ({ours.coverage.min():.2f})",
    ]


def main() -> None:
    """Print each survey's scores as they come, and then a table by kind."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="develop on any but the default")
    kinds: dict[str, list[tuple[Scores, Scores]]] = {}
    for trial in trials(parser.parse_args().seed):
        ours, theirs = scores_of(geopatch, trial), scores_of(gstat, trial)
        kinds.setdefault(trial.kind, []).append((ours, theirs))
        both = (f"{name} {ours[name]:.4g} ({theirs[name]:.4g})" for name in ("rmse", "nlpd"))
        print(f"{trial.kind}, {trial.name}:", *both, file=sys.stderr)
    kinds["all"] = [pair for pairs in kinds.values() for pair in pairs]
    header = ("RMSE / gstat's", "NLPD − gstat's", "lower NLPD in", "95% coverage")
    rows = ([kind, *summary(pairs)] for kind, pairs in kinds.items())
    print_table(("kind", "surveys", *header), rows)


if __name__ == "__main__":
    main()
