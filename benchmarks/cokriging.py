"""Cokriging against gstat's on the Jura data, and against kriging alone on large real surveys.

    python -m benchmarks.cokriging [jura] [large] [--development] [--seeds 3]

With --development, Jura's validation sites are not touched: its other rows are split at random.
"""

from __future__ import annotations

import argparse
import subprocess
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

import geopatch
from benchmarks.datasets import path_of
from benchmarks.tables import print_table

_GSTAT = ["Rscript", str(Path(__file__).with_name("peers") / "gstat_jura.R")]


def _scores(truth: Any, found: pd.DataFrame) -> tuple[float, float]:
    errors = np.asarray(truth) - found["mean"].to_numpy()
    return float(np.sqrt(np.mean(errors**2))), float(np.mean(errors**2 < 3.84 * found.variance))


def jura(splits: int) -> None:
    """Cadmium's mean absolute error where nickel and zinc are known. No `splits` is the test's."""
    with TemporaryDirectory() as folder:
        subprocess.run([*_GSTAT, folder], check=True)
        table = pd.read_csv(Path(folder, "jura.csv")).rename(columns={"Xloc": "x", "Yloc": "y"})
        table = table[["x", "y", "Cd", "Ni", "Zn", "test"]]
        table = table[table.test == 0] if splits else table
        draws = [np.random.default_rng(seed).random(len(table)) < 0.28 for seed in range(splits)]
        errors = []
        for held in draws or [table.test.to_numpy() == 1]:
            samples, sites = table.assign(Cd=table.Cd.mask(held)), table[held]
            samples.to_csv(Path(folder, "samples.csv"), index=False)
            subprocess.run([*_GSTAT, folder], check=True)
            found = pd.read_csv(Path(folder, "gstat.csv")).add_prefix("gstat, ").to_dict("list")
            both = {"secondary": ["Ni", "Zn"], "quantile": 0.5}
            found["kriging alone"] = geopatch.predict(samples, "Cd", sites)["mean"]
            found["cokriging"] = geopatch.predict(samples, "Cd", sites, **both)["mean"]
            logs = geopatch.predict(samples, "Cd", sites, transform="log", **both)
            found["in logs"], found["in logs, the median"] = logs["mean"], logs["quantile_0.5"]
            errors.append({k: np.abs(sites.Cd - np.array(v)).mean() for k, v in found.items()})
    print_table(["Jura cadmium", "MAE"], pd.DataFrame(errors).mean().items())


def _surveys(rng: np.random.Generator, rows: int) -> dict[str, pd.DataFrame]:
    """Real values v. Protein aside, no large set has two, so each secondary s is made from v.

    It is v plus another real field and some noise, with a correlation of about 0.9. The useless
    one, u, is a third real field.
    """
    heaton, ozone, ice = (pd.read_csv(path_of(name)) for name in ("heaton", "ozone", "ice"))
    fields = {
        "heaton": heaton[heaton.test == 0][["x", "y", "temp"]],
        "ozone": ozone[ozone.test == 0][["lon", "lat", "ozone"]],
        "ice": ice[["x", "y", "thickness"]],
        "jacksboro": _jacksboro(),
    }
    arrays = {name: table.to_numpy(float) for name, table in fields.items()}

    def laid_over(name: str, points: np.ndarray) -> np.ndarray:
        own, theirs = (
            (p - p.min(axis=0)) / np.ptp(p, axis=0) for p in (points, arrays[name][:, :2])
        )
        values = arrays[name][cKDTree(theirs).query(own)[1], 2]
        return (values - values.mean()) / values.std()

    found = {}
    for name, (other, useless) in {
        "heaton": ("ozone", "jacksboro"),
        "ozone": ("ice", "heaton"),
        "jacksboro": ("ice", "heaton"),
    }.items():
        table = fields[name].iloc[rng.permutation(len(fields[name]))[:rows]]
        table = table.rename(columns={table.columns[2]: "v"})
        points, own = table.to_numpy()[:, :2], ((table.v - table.v.mean()) / table.v.std())
        noise = 0.45 * laid_over(other, points) + 0.05 * rng.standard_normal(len(table))
        found[name] = table.assign(s=own + noise, u=laid_over(useless, points))
    return found


def _jacksboro() -> pd.DataFrame:
    import runpy

    cells = runpy.run_path(str(Path(__file__).parents[1] / "sample_rasters" / "remake.py"))
    return pd.DataFrame(cells["jacksboro_cells"](), columns=["lon", "lat", "elevation"])


def large(seeds: range, rows: int) -> None:
    """15% of the value and all of a secondary one, scored at 5,000 of the other rows."""
    results = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        for name, table in _surveys(rng, rows).items():
            held = rng.random(len(table)) > 0.15
            samples, sites = table.assign(v=table.v.mask(held)), table[held][:5000]
            alone, good, useless = (
                _scores(sites.v, geopatch.predict(samples, "v", sites, secondary=secondary))
                for secondary in (None, "s", "u")
            )
            correlation = float(np.corrcoef(table.v, table.s)[0, 1])
            ratios = good[0] / alone[0], useless[0] / alone[0]
            results.append([name, seed, correlation, *ratios, alone[1], good[1]])
    header = ["survey", "seed", "correlation", "RMSE ratio", "with a useless one"]
    print_table([*header, "coverage alone", "cokriged"], results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["jura", "large"])
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rows", type=int, default=40_000)
    given = parser.parse_args()
    warnings.simplefilter("ignore", geopatch.GeopatchWarning)
    if "jura" in given.parts:
        jura(given.seeds if given.development else 0)
    if "large" in given.parts:
        first = 0 if given.development else 100
        large(range(first, first + given.seeds), given.rows)


if __name__ == "__main__":
    main()
