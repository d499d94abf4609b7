"""`python -m benchmarks.peers.python PEER FOLDER POINTS SILL RANGE AZIMUTH RATIO NUGGET`.

After fitting, a peer predicts one cell, then the cells of cells.csv, then the test points.
result.txt gets the seconds for all three, for the first, for the second, and then the test means.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

Predict = Callable[[np.ndarray], np.ndarray]
_SITES_AT_ONCE = 2000  # or the dense peers would hold a sites × points matrix


class Kernel(NamedTuple):
    """An exponential covariance, in gstat's terms."""

    sill: float
    range: float
    azimuth: float
    ratio: float
    nugget: float


def gpboost(points: np.ndarray, values: np.ndarray, _: Kernel) -> Predict:
    """Its own Vecchia fit, with a range for each axis: it has no rotated anisotropy."""
    from gpboost import GPModel

    model = GPModel(
        gp_coords=points,
        cov_function="matern_ard",
        cov_fct_shape=0.5,
        gp_approx="vecchia",
        num_neighbors=20,
    )
    model.fit(y=values, X=np.ones((len(values), 1)))

    def predict(sites: np.ndarray) -> np.ndarray:
        ones = np.ones((len(sites), 1))
        return model.predict(gp_coords_pred=sites, X_pred=ones, predict_var=True)["mu"]

    return predict


def pykrige(points: np.ndarray, values: np.ndarray, kernel: Kernel) -> Predict:
    """Ordinary kriging with the given kernel."""
    from pykrige import OrdinaryKriging

    given = {"psill": kernel.sill, "range": 3 * kernel.range, "nugget": kernel.nugget}
    shape = {"anisotropy_scaling": 1 / kernel.ratio, "anisotropy_angle": 90 - kernel.azimuth}
    model = OrdinaryKriging(*points.T, values, "exponential", given, **shape)
    # Each call inverts the matrix again, so it gets as many sites as the memory cap allows.
    return lambda sites: _in_chunks(
        lambda some: model.execute("points", *some.T)[0], sites, 5 * 10**7 // len(points)
    )


def gstools(points: np.ndarray, values: np.ndarray, kernel: Kernel) -> Predict:
    """Ordinary kriging with the given kernel."""
    import gstools as gs

    shape = {"anis": kernel.ratio, "angles": np.radians(90 - kernel.azimuth)}
    covariance = gs.Exponential(2, kernel.sill, kernel.range, kernel.nugget, **shape)
    model = gs.krige.Ordinary(covariance, points.T, values, pseudo_inv=False)
    return lambda sites: model(sites.T, chunk_size=_SITES_AT_ONCE)[0]


def _in_chunks(predict: Callable[[np.ndarray], Any], sites: np.ndarray, size: int) -> np.ndarray:
    return np.concatenate([predict(sites[at : at + size]) for at in range(0, len(sites), size)])


def main(peer: str, folder: str, count: str, *kernel: str) -> None:
    """Run one peer on the first `count` training points, which are in random order."""
    train = pd.read_csv(Path(folder, "train.csv")).to_numpy()[: int(count)]
    fit = {each.__name__: each for each in (gpboost, pykrige, gstools)}[peer]
    predict = fit(train[:, :2].copy(), train[:, 2].copy(), Kernel(*map(float, kernel)))
    started = time.perf_counter()
    cells, test = (pd.read_csv(Path(folder, name)).to_numpy() for name in ("cells.csv", "test.csv"))
    times = [time.perf_counter()]
    for sites in (cells[:1], cells):
        predict(sites)
        times.append(time.perf_counter())
    means = predict(test)
    np.savetxt(Path(folder, "result.txt"), [time.perf_counter() - started, *np.diff(times), *means])


if __name__ == "__main__":
    main(*sys.argv[1:])
