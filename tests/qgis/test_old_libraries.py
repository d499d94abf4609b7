"""The plugin on the libraries of QGIS 3 for macOS: Python 3.9, numpy 1.20, scipy 1.5 and so on.

GEOPATCH_OLD_PYTHON names a Python that has them. Its results must be those of today's libraries.
"""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from geopatch.engines.options import ENGINE_NAMES
from geopatch.model.transforms import TRANSFORMS
from tests import surveys
from tests.faulty_surveys import flown
from tests.gis import test_text_layouts as layouts

INSIDE = Path(__file__).with_name("inside")
GIVEN = {"kernel": surveys.KERNEL, "resolution": 100}
ON_SPHERE = {"kernel": "exponential(sill=1, range=3e6) + nugget(0.01)", "resolution": 20}
BANDS = {"quantile": [0.9], "exceed": [10]}
FAULTS = {"outliers": "auto", "censored": "flag", "minimum": 8.4, "edge": "shore", "edge_value": 9}
CASES = {
    "found tracks": ("survey", "flown", {**GIVEN, **FAULTS, "tracks": "auto"}),
    "named tracks": ("survey", "flown", {**GIVEN, **FAULTS, "tracks": "line"}),
    "defaults": ("report", "plane", {}),
    "patches": ("report", "plane", {**GIVEN, "patch_size": 20, "transform": "log"}),
    "many points": ("krige", "dense", {**GIVEN, "calibrate": True, "max_distance": 50}),
    "sphere": ("report", "globe", {**ON_SPHERE, "patch_size": 20, "mask": "globe areas"}),
    "projected sphere": ("krige", "globe", {**ON_SPHERE, "out_crs": "metres", "resolution": 2e6}),
    "mask in metres": ("krige", "globe", {**ON_SPHERE, "mask": "plane areas", "resolution": 0.002}),
    "hull": ("krige", "plane", {**GIVEN, "mask": "hull", "block": True}),
    "hull of a line": ("krige", "line", {**GIVEN, "mask": "hull"}),
    "covariate": ("krige", "plane", {**GIVEN, "covariate": ["soil=soil"], "trend": "linear"}),
    "slice": ("krige", "plane", {**GIVEN, "coords": "x,y,depth", "slice": ["depth=2"]}),
    "anisotropy": ("fit", "plane", {"kernel": "matern(ratio=0.5, azimuth=30) + nugget"}),
    "predict": ("predict", "plane", {"kernel": surveys.KERNEL, "error_field": "sd", **BANDS}),
    "validate": ("validate", "plane", {"kernel": surveys.KERNEL, "patch_size": 20}),
    "simulate": ("simulate", "plane", GIVEN),
    "simulate a sphere": ("simulate", "globe", ON_SPHERE),
    "zonal": ("zonal", "plane", {"kernel": surveys.KERNEL}),
    "zonal on a sphere": ("zonal", "globe", {"kernel": ON_SPHERE["kernel"]}),
}
for transform in TRANSFORMS:
    CASES[transform] = ("krige", "plane", {**GIVEN, "transform": transform, **BANDS})
for engine in ENGINE_NAMES:
    own = {"engine": engine} | ({} if engine in ("exact", "nngp") else {"patch_size": 30})
    CASES[engine] = ("krige", "plane", GIVEN | own)
    CASES[f"{engine} on a sphere"] = ("krige", "globe", ON_SPHERE | own)
for engine in ("kepu", "pwk", "nngp"):
    own = {"engine": engine, "engine_fit": True}
    CASES[f"{engine} fitted"] = ("krige", "plane", {"kernel": "exponential + nugget", **own})


def sources():
    random = np.random.default_rng(1)

    def points(x, y, values, crs="metres"):
        count = len(values)
        columns = {"v": values + random.normal(0, 0.1, count), "sd": np.full(count, 0.1)}
        columns |= {"depth": np.arange(count) % 5.0, "points": np.column_stack([x, y, 0 * x])}
        return {"crs": crs} | {name: column.tolist() for name, column in columns.items()}

    (x, y, values), dense = surveys.survey(80).to_numpy().T, surveys.survey(1500).to_numpy().T
    longitude, latitude = x * 0.36 - 180, y * 0.27 - 80
    lines = flown()
    flags = {"line": lines.line.tolist(), "flag": np.where(lines.v < 8.6, "<", "").tolist()}
    return {
        "flown": points(lines.x, lines.y, lines.v) | flags | {"v": lines.v.clip(8.6).tolist()},
        "shore": {"crs": "metres", "rings": [[(-90, 700), (-90, -90), (1100, -90)]]},
        "plane": points(x, y, values),
        "dense": points(*dense),
        "line": points(x.round(), x.round(), values),
        "globe": points(longitude, latitude, values, "degrees"),
        "plane areas": {"crs": "metres", "rings": [[(100, 100), (700, 150), (400, 500)]]},
        "globe areas": {"crs": "degrees", "rings": [[(10, -50), (170, -40), (90, 60)]]},
        "soil": {"affine": (200, 0, -200, 0, -200, 800), "cells": random.random((5, 7)).tolist()},
        "cases": CASES,
    }


@pytest.fixture(scope="module")
def old_python():
    python = os.environ.get("GEOPATCH_OLD_PYTHON") or pytest.skip("GEOPATCH_OLD_PYTHON is not set")
    script = "import sys, numpy, scipy; print(sys.version, numpy.__version__, scipy.__version__)"
    words = subprocess.check_output([python, "-I", "-c", script], text=True).split()
    assert (words[0][:4], words[-2][:5], words[-1][:4]) == ("3.9.", "1.20.", "1.5.")
    return python


@pytest.fixture(scope="module")
def plugins(plugin_zip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def folders(old_python, plugins, tmp_path_factory):
    """Where the old and the present libraries left their results."""
    folders = tmp_path_factory.mktemp("old"), tmp_path_factory.mktemp("present")
    for python, folder in zip((old_python, sys.executable), folders):
        for name, content in sources().items():
            (folder / f"{name}.json").write_text(json.dumps(content))
        line = [python, "-I", INSIDE / "small_host.py", plugins, folder]
        with (folder / "errors.txt").open("w") as errors:
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            subprocess.run(line, stderr=errors, env=environment, timeout=900)
    return folders


@pytest.mark.parametrize("case", CASES)
def test_the_results_are_the_same(folders, case):
    for folder in folders:
        assert (folder / f"{case}.npz").exists(), (folder / "errors.txt").read_text()
    old, present = (dict(np.load(folder / f"{case}.npz")) for folder in folders)
    assert old.keys() == present.keys()
    for name, values in present.items():
        assert np.isfinite(values).any()
        np.testing.assert_allclose(old[name], values, rtol=1e-3, atol=1e-3, err_msg=name)
    if CASES[case][0] == "report":
        pages = [(folder / f"{case} out.html").read_text(encoding="utf-8") for folder in folders]
        assert pages[0].count("data:image/") == pages[1].count("data:image/") > 3


def test_raw_text_is_read(old_python, plugins):
    texts = [f"{notes}\n{layouts.body()}" for notes in layouts.NOTES.values()]
    for header, row in layouts.ALIGNED.values():
        texts.append("\n".join([header, *(row.format(*each) for each in layouts.ROWS)]))
    cases = [(text, "z" if at < len(layouts.NOTES) else "v") for at, text in enumerate(texts)]
    line = [old_python, "-I", INSIDE / "read_texts.py", plugins]
    found = json.loads(subprocess.check_output(line, input=json.dumps(cases), text=True))
    assert found == [layouts.CLEAN[:, 2].tolist()] * len(cases)


def test_every_name_and_keyword_exists(old_python, plugins):
    """This reaches the code that no case runs, and that which needs QGIS."""
    line = [old_python, "-I", INSIDE / "unknown_names.py", plugins]
    assert subprocess.check_output(line, text=True) == ""
