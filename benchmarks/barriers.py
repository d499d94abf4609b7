"""Made-up ground with barriers, mapped with and without them: `python -m benchmarks.barriers`.

Each truth is a formula that owes nothing to the way in which geopatch goes round barriers. The
table holds means over the seeds. The horseshoe is also mapped by mgcv's soap film, if R has it.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

import geopatch
from benchmarks.tables import print_table
from geopatch.arrays import Floats
from geopatch.errors import listening

_SITES = 4000
_SQUARE = shapely.box(0, 0, 1, 1)
FAULT = np.array([[0.4, 0.15], [0.6, 0.85]])
SPIT = shapely.Polygon([(0, 0.47), (0.75, 0.49), (0.75, 0.51), (0, 0.53)])


class Case(NamedTuple):
    """Where the samples lie, the barrier, the truth, and the samples' number and noise."""

    area: Any
    barrier: Any
    truth: Callable[[Floats], Floats]
    samples: int
    noise: float


def horseshoe(places: Floats) -> Floats:
    """Ramsay's (2002) test function as mgcv has it: the way along the arms, plus the offset²."""
    x, y = places.T
    along = np.where(x >= 0, np.sign(y) * (np.pi / 4 + x), np.arctan2(y, -x) / 2)
    return along + (np.where(x >= 0, np.abs(y), np.hypot(x, y)) - 0.5) ** 2


def _horseshoe_outline() -> Any:
    turn = np.exp(1j * np.linspace(0, np.pi, 40))
    ring = np.concatenate(
        [0.9j * turn, 3 - 0.5j - 0.4j * turn, -0.1j / turn, 3 + 0.5j - 0.4j * turn]
    )
    return shapely.Polygon(np.column_stack([ring.real, ring.imag]))


def _from_fault(places: Floats, fault: Floats = FAULT) -> Floats:
    """Complex coordinates in which the fault runs from −1 to 1."""
    start, end = fault @ (1, 1j)
    return (2 * places @ (1, 1j) - start - end) / (end - start)


def _hills(places: Floats) -> Floats:
    return 0.3 * np.sin(6 * places[:, 0]) * np.cos(5 * places[:, 1])


def heads(places: Floats) -> Floats:
    """Uniform flow round a wall that lets no water through."""
    z = _from_fault(places)
    return (np.sqrt(z - 1) * np.sqrt(z + 1)).imag + _hills(places)


def tapered_throw(places: Floats, fault: Floats = FAULT) -> Floats:
    """A throw that is greatest in the middle, and dies out to the tips and away from the fault."""
    z = _from_fault(places, fault)
    return np.sign(z.imag) * (1 - z.real**2).clip(0) ** 2 * np.exp(-np.abs(z.imag))


def even_throw(places: Floats) -> Floats:
    """A throw that stays the same right up to the tips: the angle that the fault subtends."""
    z = _from_fault(places)
    return np.angle((z - 1) / (z + 1)) / np.pi + _hills(places)


def salinity(places: Floats) -> Floats:
    """Fresh behind the spit and salt before it, mixing round its tip."""
    z = places @ (1, 1j) - (0.75 + 0.5j)
    return np.tanh(2 * np.sqrt(z).imag) + _hills(places) / 3


def _field_of_faults(count: int) -> Case:
    rng = np.random.default_rng(0)
    middles, halves = rng.uniform(0.1, 0.9, (count, 1, 2)), rng.normal(0, 0.1, (count, 1, 2))
    faults = middles + halves * [[-1], [1]]
    throws = np.linalg.norm(halves[:, 0], axis=1) * 5

    def truth(places: Floats) -> Floats:
        return _hills(places) + throws @ [tapered_throw(places, fault) for fault in faults]

    return Case(_SQUARE, faults, truth, 1500, 0.02)


CASES = {
    "horseshoe": Case(_horseshoe_outline(), _horseshoe_outline(), horseshoe, 400, 0.3),
    "heads": Case(_SQUARE, FAULT, heads, 200, 0.02),
    "tapered-throw": Case(_SQUARE, FAULT, lambda at: tapered_throw(at) + _hills(at), 200, 0.02),
    "even-throw": Case(_SQUARE, FAULT, even_throw, 200, 0.02),
    "spit": Case(_SQUARE - SPIT, _SQUARE - SPIT, salinity, 200, 0.02),
    "twenty-faults": _field_of_faults(20),
}


def scattered(area: Any, count: int, rng: np.random.Generator) -> Floats:
    """Random places in a polygon, and not on its very edge, which the soap film cannot take."""
    places = rng.uniform(area.bounds[:2], area.bounds[2:], (4 * count, 2))
    return places[shapely.contains_xy(area.buffer(-1e-3), *places.T)][:count]


def soap_film(outline: Any, points: Floats, values: Floats, sites: Floats) -> Floats:
    """mgcv's map at the sites."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = {"outline": shapely.get_coordinates(outline)[:-1], "sites": sites}
        for stem, table in (tables | {"samples": np.column_stack([points, values])}).items():
            columns = ["x", "y", "value"][: table.shape[1]]
            pd.DataFrame(table, columns=columns).to_csv(folder / f"{stem}.csv", index=False)
        script = Path(__file__).parent / "peers" / "soap_film.R"
        subprocess.run(["Rscript", script, folder], check=True)
        return pd.read_csv(folder / "map.csv")["mean"].to_numpy()


def scores(name: str, seed: int, peer: bool = False) -> list[float]:
    """The RMSE without and with the barrier, the latter's coverage, and the RMSE of the `peer`."""
    case, rng = CASES[name], np.random.default_rng(seed)
    points, sites = (scattered(case.area, count, rng) for count in (case.samples, _SITES))
    values, truth = case.truth(points) + rng.normal(0, case.noise, len(points)), case.truth(sites)
    with listening(lambda _: None, divert=True):
        plain = geopatch.Kriging(threads=1).fit(points, values).predict(sites)
        model = geopatch.Kriging(barrier=case.barrier, threads=1).fit(points, values)
    mean, sd = model.predict(sites, return_std=True)
    covered = np.abs(truth + rng.normal(0, case.noise, len(sites)) - mean) < 1.96 * sd
    film = soap_film(case.area, points, values, sites) if peer else truth + np.nan
    without, within, theirs = (
        np.sqrt(np.mean((each - truth) ** 2)) for each in (plain, mean, film)
    )
    return [without, within, covered.mean(), theirs]


def main() -> None:
    """Print a row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, nargs=2, default=(200, 210), metavar=("FIRST", "STOP"))
    arguments, rows = parser.parse_args(), []
    for name in arguments.cases:
        peer = name == "horseshoe" and shutil.which("Rscript") is not None
        found = np.array([scores(name, seed, peer) for seed in range(*arguments.seeds)])
        without, within, coverage, film = found.mean(axis=0)
        worst = (found[:, 1] / found[:, 0]).max()
        rows.append(
            [name, without, within, within / without, worst, coverage, film if peer else None]
        )
    header = "case", "RMSE without", "RMSE with", "ratio", "worst ratio", "coverage", "soap film"
    print_table(header, rows)


if __name__ == "__main__":
    main()
