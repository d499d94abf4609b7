"""Writes the model files, run records and predictions of `stored/` with the importable geopatch.

Run it once for each new format, from the release that brings it:

    python -m tests.promises.store tests/promises/stored/FORMAT
"""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

from geopatch.cli.main import main

UTM = ["--crs", "EPSG:32633"]
# The survey, the options that read it, and those that shape the model.
CASES = {
    "default": ("plane", UTM, []),
    "patches": ("plane", [*UTM, "--patch-size", "60"], []),
    "partial-kernel": ("plane", UTM, ["--kernel", "matern(nu=1.5, ratio=0.5) + nugget"]),
    "simple": ("plane", UTM, ["--kernel", "spherical(sill=2, range=700)", "--mean", "5"]),
    "log-linear": ("plane", UTM, ["--transform", "log", "--trend", "linear"]),
    "sqrt-quadratic": ("plane", UTM, ["--transform", "sqrt", "--trend", "quadratic"]),
    "boxcox": ("plane", UTM, ["--transform", "boxcox"]),
    "normal-score": ("plane", UTM, ["--transform", "normal-score"]),
    "covariate": ("plane", [*UTM, "--covariate", "depth", "--error-field", "sd"], []),
    "depth": ("plane", [*UTM, "--coords", "x,y,depth"], []),
    "region": ("region", [], []),
    "globe": ("globe", ["--patch-size", "60"], []),
}
MAPPED = {"patches": ["--quantile", "0.05", "--exceed", "6"], "log-linear": [], "globe": []}


def run(*words):
    result = CliRunner().invoke(main, [*map(str, words), "--value", "v", "--overwrite"])
    assert result.exit_code == 0, result.output


def predicted(case, model, output, *options):
    """What `predict` gives at the sites of a case, with its stored model."""
    survey, reading, _ = CASES[case]
    points, sites = (model.with_name(f"{survey}{end}.csv") for end in ("", "-sites"))
    run("predict", points, "--at", sites, "--model", model, *reading, *options, "-o", output)
    return pd.read_csv(output)


def _write_surveys():
    random = np.random.default_rng(1)
    u, w, depth = random.uniform(0, 1, (3, 210))
    v = np.exp(1.5 + 0.4 * np.sin(5 * u + 2 * w) + 0.3 * np.cos(7 * w) + 0.3 * depth)
    v += random.normal(0, 0.1, len(v))
    places = {
        "plane": {"x": 500_000 + 1000 * u, "y": 5_500_000 + 600 * w},
        "region": {"lon": 9 + 2 * u, "lat": 47 + w},
        "globe": {"lon": 360 * u - 180, "lat": np.degrees(np.arcsin(2 * w - 1))},
    }
    for name, columns in places.items():
        more = {"depth": 50 * depth, "sd": 0.05 + 0.1 * u} if name == "plane" else {}
        frame = pd.DataFrame({**columns, **more, "v": v}).round(3)
        frame[:200].to_csv(f"{name}.csv", index=False)
        frame[200:].drop(columns="v").to_csv(f"{name}-sites.csv", index=False)


def store():
    _write_surveys()
    predictions = {}
    for case, (survey, reading, shaping) in CASES.items():
        model = Path(f"{case}.model.json")
        run("fit", f"{survey}.csv", *reading, *shaping, "-o", model)
        for key, options in ((case, []), (f"{case}, uncalibrated", ["--no-calibrate"])):
            found = predicted(case, model, "found.csv", *options)
            predictions[key] = {name: found[name].tolist() for name in ("mean", "variance")}
        if case in MAPPED:
            run("krige", f"{survey}.csv", *reading, "--model", model, *MAPPED[case], "-o", "m.tif")
            Path("m.json").replace(f"{case}.record.json")
    for scrap in ("found.csv", "m.tif", "m.seams.gpkg"):
        Path(scrap).unlink()
    Path("predictions.json").write_text(json.dumps(predictions) + "\n")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True)
    os.chdir(sys.argv[1])
    store()
