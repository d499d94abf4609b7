"""Made-up pairs of values, model files for them, and cokriging by dense algebra."""

import json

import numpy as np
import pandas as pd

from tests import oracles

SILLS = np.array([[[0.4, 0.5], [0.5, 1.0]], [[0.6, 0.6], [0.6, 1.0]]])
NUGGET = np.array([[0.05, 0.03], [0.03, 0.05]])
STRUCTURES = ("exponential(sill=1, range=60)", "matern(nu=1.5, sill=1, range=150)")
CORRELATIONS = (oracles.matern(0.5, length=60), oracles.matern(1.5, length=150))


def write_model(path, structures=STRUCTURES, sills=SILLS, nugget=NUGGET, names="s", dimensions=2):
    own = [each.replace("sill=1", f"sill={b[0][0]}") for each, b in zip(structures, sills)]
    terms = [
        {"structure": each, "sills": np.array(b).tolist()} for each, b in zip(structures, sills)
    ]
    document = {
        "format": "geopatch model",
        "format_version": 2,
        "kernel": " + ".join([*own, f"nugget({nugget[0][0]})"]),
        "chosen_by": "given",
        "transform": {"name": "none"},
        **dict.fromkeys(("mean", "minimum", "maximum")),
        "trend": "constant",
        "covariates": [],
        "tracks": "none",
        "outliers": "keep",
        "calibrate": False,
        "dimensions": dimensions,
        "geographic": False,
        "secondaries": [{"name": name, "transform": {"name": "none"}} for name in names],
        "coregionalisation": {"terms": terms, "nugget": np.array(nugget).tolist()},
    }
    path.write_text(json.dumps(document))
    return path


def covariance(first, second):
    """Between rows of (place..., variable)."""
    own, theirs = first[:, -1].astype(int), second[:, -1].astype(int)
    parts = zip(SILLS, CORRELATIONS)
    return sum(b[np.ix_(own, theirs)] * rho(first[:, :-1], second[:, :-1]) for b, rho in parts)


def tagged(points, variable):
    return np.column_stack([points, np.full(len(points), variable)])


def pair(count, share, seed=0, axes="xy"):
    """The secondary value s in every row, and v in a share of them. `truth` is v everywhere."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, 1000, (count, len(axes))) * [1, 1, 0.2][: len(axes)]
    rows = np.vstack([tagged(points, 0), tagged(points, 1)])
    matrix = covariance(rows, rows) + np.kron(NUGGET, np.eye(count))
    v, s = (np.linalg.cholesky(matrix) @ random.standard_normal(2 * count)).reshape(2, -1)
    frame = pd.DataFrame(points, columns=list(axes))
    return frame.assign(v=np.where(random.random(count) < share, v, np.nan), s=s, truth=v)


def dense(frame, sites, axes="xy"):
    """The mean and the covariance of v's signal at sites that hold no sample."""
    known, points = frame.v.notna().to_numpy(), frame[list(axes)].to_numpy()
    rows = np.vstack([tagged(points[known], 0), tagged(points, 1)])
    chosen = np.append(known, np.ones(len(frame), dtype=bool))
    noise = np.kron(NUGGET, np.eye(len(frame)))[np.ix_(chosen, chosen)]

    def with_noise(first, second):
        return covariance(first, second) + (noise if first is second is rows else 0)

    basis, first = np.eye(2)[rows[:, -1].astype(int)], np.tile([1.0, 0.0], (len(sites), 1))
    values = np.append(frame.v[known], frame.s)
    return oracles.krige(with_noise, rows, values, 0.0, tagged(sites, 0), basis, first)
