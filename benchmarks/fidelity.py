"""How close the patched engines come to exact kriging: `python -m benchmarks.fidelity`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from benchmarks.tables import print_table
from geopatch import Kriging
from geopatch.arrays import Floats

POINTS, SITES, NUGGET = 5000, 2000, 0.01
KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "exponential(sill=1, range=0.15)": lambda d: np.exp(-d / 0.15),
    "matern(nu=1.5, sill=1, range=0.06)": lambda d: (1 + d / 0.06) * np.exp(-d / 0.06),
}


def _round_gap(random: np.random.Generator) -> Floats:
    points = random.random((2 * POINTS, 2))
    return points[np.hypot(*(points - [0.45, 0.55]).T) > 0.22]


def _clouds(random: np.random.Generator) -> Floats:
    points = random.random((4 * POINTS, 2))
    return points[(cdist(points, random.random((12, 2))) > random.uniform(0.04, 0.16, 12)).all(1)]


def _tracks(random: np.random.Generator) -> Floats:
    starts, ends = random.random((2, 30, 2))
    track, share = random.integers(30, size=POINTS), random.random((POINTS, 1))
    return starts[track] + share * (ends - starts)[track] + random.normal(0, 0.002, (POINTS, 2))


def _clusters(random: np.random.Generator) -> Floats:
    centres, cluster = random.random((15, 2)), random.integers(15, size=POINTS)
    return random.normal(centres[cluster], random.uniform(0.015, 0.07, (15, 1))[cluster])


LAYOUTS = {"round gap": _round_gap, "clouds": _clouds, "tracks": _tracks, "clusters": _clusters}


class Fidelity(NamedTuple):
    """The rms of (mean − exact) / exact sd, and the 1st and 99th percentiles of sd / exact sd."""

    rms: float
    low: float
    high: float


def measure(layout: str, kernel: str, engines: tuple[str, ...], seed: int = 0) -> list[Fidelity]:
    """Draw a field on the layout, and compare each engine with dense ordinary kriging."""
    random, correlation = np.random.default_rng(seed), KERNELS[kernel]
    points = LAYOUTS[layout](random)[:POINTS]
    sites = random.uniform(points.min(axis=0), points.max(axis=0), (SITES, 2))
    factor = cholesky(correlation(cdist(points, points)) + NUGGET * np.eye(POINTS), lower=True)
    white = random.standard_normal(POINTS)
    ones = solve_triangular(factor, np.ones(POINTS), lower=True)
    loadings = solve_triangular(factor, correlation(cdist(points, sites)), lower=True)
    unexplained = 1 - ones @ loadings
    exact_mean = white @ loadings + unexplained * (ones @ white) / (ones @ ones)
    exact_sd = np.sqrt(1 - (loadings**2).sum(axis=0) + unexplained**2 / (ones @ ones))
    found = []
    for engine in engines:
        model = Kriging(kernel=f"{kernel} + nugget({NUGGET})", engine=engine, variance="signal")
        mean, sd = model.fit(points, factor @ white).predict(sites, return_std=True)
        rms = float(np.sqrt(np.mean(((mean - exact_mean) / exact_sd) ** 2)))
        found.append(Fidelity(rms, *np.percentile(sd / exact_sd, [1, 99]).tolist()))
    return found


def main() -> None:
    """Print the table."""
    engines = ("patchwork", "pwk", "local")
    rows = [
        [kernel.partition("(")[0], layout]
        + [
            f"{rms:.3f}; {low:.2f} to {high:.2f}"
            for rms, low, high in measure(layout, kernel, engines)
        ]
        for kernel in KERNELS
        for layout in LAYOUTS
    ]
    print_table(("kernel", "layout", *engines), rows)


if __name__ == "__main__":
    main()
