"""The errors of the area past a limit, over their stated standard errors, on made-up fields.

Run `python -m benchmarks.areas [SEEDS]`. The table is in docs/decisions.md.
"""

from __future__ import annotations

import sys
import warnings
from typing import NamedTuple

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy.special import ndtr

import geopatch
from benchmarks.tables import print_table
from geopatch.arrays import Floats

SIDE = 1024  # metres, and cells of the true field
LIMITS = (0.0, 1.5)  # standard deviations above the mean
_CLASS_EDGES = (0.0, 1.0)
_WEST, _SOUTH = 4_321_000, 3_210_000  # in EPSG:3035, whose areas are true
_SMALL = [(x, y, x + 128, y + 128) for x in range(64, SIDE, 256) for y in range(64, SIDE, 256)]
_BOXES = [(0, 0, SIDE, SIDE), *_SMALL]


class Case(NamedTuple):
    """A Matérn field of sill 1, and how it is sampled and kriged."""

    order: float
    length: float
    samples: int
    noise_sd: float
    variance: str = "signal"
    transform: str = "none"
    fitted: bool = False
    classes: bool = False


CASES = {
    "rough, sparse": Case(0.5, 150, 40, 0.0),
    "rough, dense": Case(0.5, 150, 1500, 0.1),
    "short range": Case(0.5, 20, 150, 0.1),
    "smooth, sparse": Case(2.5, 60, 40, 0.05),
    "smooth, dense, no noise": Case(2.5, 60, 1500, 0.0),
    "large nugget, signal": Case(1.5, 80, 400, 0.7),
    "large nugget, measurement": Case(1.5, 80, 400, 0.7, "measurement"),
    "lognormal": Case(0.5, 150, 200, 0.2, "measurement", "log"),
    "fitted, rough": Case(0.5, 150, 200, 0.2, "measurement", fitted=True),
    "fitted, smooth, lognormal": Case(1.5, 80, 200, 0.2, "measurement", "log", True),
    "classes, rough": Case(0.5, 150, 200, 0.0, "measurement", fitted=True, classes=True),
    "classes, smooth": Case(2.5, 60, 200, 0.0, "measurement", fitted=True, classes=True),
}


def true_field(case: Case, rng: np.random.Generator) -> Floats:
    """A realization by circulant embedding, indexed [x, y]."""
    lags = np.minimum(np.arange(2 * SIDE), np.arange(2 * SIDE, 0, -1)) / case.length
    t = np.hypot(lags[:, None], lags)
    covariance = (1 + t * (case.order > 1) + t**2 / 3 * (case.order > 2)) * np.exp(-t)
    root = np.sqrt(np.maximum(np.fft.rfft2(covariance).real, 0))
    return np.fft.irfft2(root * np.fft.rfft2(rng.standard_normal(t.shape)))[:SIDE, :SIDE]


def trial(case: Case, seed: int) -> Floats:
    """The errors and the standard errors, (2, limits, zones)."""
    rng = np.random.default_rng([seed, list(CASES.values()).index(case)])
    truth = true_field(case, rng)
    x, y = np.divmod(rng.choice(SIDE**2, case.samples, replace=False), SIDE)
    scores = truth[x, y] + rng.normal(0, case.noise_sd, len(x))
    back = np.exp if case.transform == "log" else np.asarray
    points = pd.DataFrame({"x": x + 0.5 + _WEST, "y": y + 0.5 + _SOUTH, "v": back(scores)})
    kernel = f"matern(nu={case.order}, sill=1, range={case.length})"
    kernel += f" + nugget(sill={case.noise_sd**2})" if case.noise_sd else ""
    zones = geopandas.GeoSeries([shapely.box(*box) for box in _BOXES], crs=3035)
    asked = {"exceed": back(LIMITS).tolist()}
    if case.classes:
        points["v"], asked = np.digitize(scores, _CLASS_EDGES), {"classes": True}
    found = geopatch.zonal(
        points,
        "v",
        zones.translate(_WEST, _SOUTH),
        crs=3035,
        kernel=None if case.fitted else kernel,
        variance=case.variance,
        transform=case.transform,
        **asked,
    )
    nugget = case.noise_sd * (case.variance == "measurement") + 1e-12
    past = [ndtr((truth - limit) / nugget) for limit in LIMITS]
    names = [f"area_exceed_{limit:.15g}" for limit in back(LIMITS)]
    if case.classes:
        past, names = [np.digitize(truth, _CLASS_EDGES) == n for n in (1, 2)], ["area_1", "area_2"]
    areas, errors = found[names].T.to_numpy(), found[[f"{name}_se" for name in names]].T.to_numpy()
    true = [[each[w:e, s:n].sum() for w, s, e, n in _BOXES] for each in past]
    return np.array([areas - true, errors])


def main(seeds: int = 20) -> None:
    """Print root mean squares: of the whole square, and of sixteen small zones in it."""
    warnings.simplefilter("ignore")

    def row(name: str) -> list[object]:
        found = np.array([trial(CASES[name], seed) for seed in range(seeds)])
        ratios = found[:, 0] / np.maximum(found[:, 1], 1.0)  # the truth counts whole m²
        parts = [ratios[:, limit, zones] for zones in (0, slice(1, None)) for limit in (0, 1)]
        return [name, *(f"{np.sqrt(np.mean(part**2)):.2f}" for part in parts)]

    header = "field", "large zone", "in the tail", "small zones", "in the tail"
    print_table(header, map(row, CASES))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
