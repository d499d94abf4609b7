"""How close the patched engines come to exact kriging: `python -m benchmarks.fidelity`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from benchmarks.ridges import ridges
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
NETWORKS = {  # the number of stations, and whether their dates are ragged
    "12 stations, regular": (12, False),
    "12 stations, ragged": (12, True),
    "70 stations, regular": (70, False),
    "70 stations, ragged": (70, True),
    "500 stations, regular": (500, False),
    "500 stations, ragged": (500, True),
}
KERNELS_IN_TIME = {  # each term's order, sill, range, and the scale of time
    "slow": [(0.5, 1.0, 0.4, 0.1)],
    "quick": [(1.5, 1.0, 0.2, 3.0)],
    "both": [(0.5, 0.75, 0.3, 0.06), (1.5, 0.25, 0.15, 5.0)],
}


class Fidelity(NamedTuple):
    """The rms of (mean − exact) / exact sd, and the 1st and 99th percentiles of sd / exact sd."""

    rms: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.rms:.3f}; {self.low:.2f} to {self.high:.2f}"


def measure(layout: str, kernel: str, engines: tuple[str, ...], seed: int = 0) -> list[Fidelity]:
    """Draw a field on the layout, and compare each engine with dense ordinary kriging."""
    random, correlation = np.random.default_rng(seed), KERNELS[kernel]
    points = LAYOUTS[layout](random)[:POINTS]
    sites = random.uniform(points.min(axis=0), points.max(axis=0), (SITES, 2))
    return _compare(kernel, lambda a, b: correlation(cdist(a, b)), points, sites, engines, random)


def measure_in_time(network: str, kernel: str, engines: tuple[str, ...]) -> list[Fidelity]:
    """The same for stations that are sampled again and again. Sites lie at any place and time."""
    rng, (stations, ragged) = np.random.default_rng(1), NETWORKS[network]
    station, times = np.arange(POINTS) % stations, np.arange(POINTS) // stations * stations / POINTS
    if ragged:
        station = rng.choice(stations, POINTS, p=rng.dirichlet(np.full(stations, 2.0)))
        first, last = rng.uniform([-0.5, 0.6], [0.5, 1.4], (stations, 2)).clip(0, 1)[station].T
        times = rng.uniform(first, last)
    points = np.column_stack([rng.random((stations, 2))[station], times])
    sites = rng.uniform(points.min(axis=0), points.max(axis=0), (SITES, 3))
    terms = KERNELS_IN_TIME[kernel]
    spec = " + ".join(
        f"matern(nu={nu}, sill={sill}, range={length}, scales=[{scale}])"
        for nu, sill, length, scale in terms
    )

    def covariance(first: Floats, second: Floats) -> Floats:
        total = np.zeros((len(first), len(second)))
        for nu, sill, length, scale in terms:
            lags = cdist(first * [1, 1, scale], second * [1, 1, scale]) / length
            total += sill * (1 + (nu > 1) * lags) * np.exp(-lags)
        return total

    return _compare(spec, covariance, points, sites, engines, rng)


def measure_adaptive(seed: int, *, directed: bool, engines: tuple[str, ...]) -> list[Fidelity]:
    """The same for the covariance that is fitted to made-up ridges, and for their own values."""
    points, values, sites, _, flow = ridges(3000, seed)
    plain = {"tracks": "none", "outliers": "keep", "calibrate": False}
    fitted = Kriging(direction=flow if directed else None, **plain).fit(points, values)._field
    mean, sd = (
        Kriging(model=fitted.model, engine="exact", variance="signal")
        .fit(points, values)
        .predict(sites, return_std=True)
    )
    models = (Kriging(model=fitted.model, engine=engine, variance="signal") for engine in engines)
    return [_fidelity(model.fit(points, values), sites, mean, sd) for model in models]


def _fidelity(model: Kriging, sites: Floats, exact_mean: Floats, exact_sd: Floats) -> Fidelity:
    mean, sd = model.predict(sites, return_std=True)
    rms = float(np.sqrt(np.mean(((mean - exact_mean) / exact_sd) ** 2)))
    return Fidelity(rms, *np.percentile(sd / exact_sd, [1, 99]).tolist())


def _compare(
    kernel: str,
    covariance: Callable[[Floats, Floats], Floats],
    points: Floats,
    sites: Floats,
    engines: tuple[str, ...],
    rng: np.random.Generator,
) -> list[Fidelity]:
    """`covariance` is the `kernel`, written out, and has a sill of 1."""
    factor = cholesky(covariance(points, points) + NUGGET * np.eye(POINTS), lower=True)
    white = rng.standard_normal(POINTS)
    ones = solve_triangular(factor, np.ones(POINTS), lower=True)
    loadings = solve_triangular(factor, covariance(points, sites), lower=True)
    unexplained = 1 - ones @ loadings
    exact_mean = white @ loadings + unexplained * (ones @ white) / (ones @ ones)
    exact_sd = np.sqrt(1 - (loadings**2).sum(axis=0) + unexplained**2 / (ones @ ones))
    found = []
    for engine in engines:
        model = Kriging(kernel=f"{kernel} + nugget({NUGGET})", engine=engine, variance="signal")
        found.append(_fidelity(model.fit(points, factor @ white), sites, exact_mean, exact_sd))
    return found


def main() -> None:
    """Print the tables."""
    engines = ("patchwork", "pwk", "local")
    rows = [
        [kernel.partition("(")[0], layout, *map(str, measure(layout, kernel, engines))]
        for kernel in KERNELS
        for layout in LAYOUTS
    ]
    rows += [
        [kernel, layout, *map(str, measure_adaptive(seed, directed=directed, engines=engines))]
        for kernel, directed in (("adaptive", False), ("adaptive, with --direction", True))
        for layout, seed in (("arcs", 4), ("meanders", 5))
    ]
    print_table(("kernel", "layout", *engines), rows)
    rows = [
        [network, *(str(*measure_in_time(network, each, engines[:1])) for each in KERNELS_IN_TIME)]
        for network in NETWORKS
    ]
    print_table(("network", *KERNELS_IN_TIME), rows)


if __name__ == "__main__":
    main()
