"""Which kernels run, and how a user can tell."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from geopatch.cli.main import main
from geopatch.compiled import files, library

_PROBE = """
from geopatch import Kriging
from geopatch.compiled.library import chosen
model = Kriging(kernel="exponential(sill=1, range=1)").fit([[0], [1], [3]], [1, 2, 0])
print(round(model.predict([[1]])[0], 6), chosen())
"""


def run(*arguments, kernels=None):
    return CliRunner().invoke(main, list(map(str, arguments)), env={"GEOPATCH_KERNELS": kernels})


def kernels_of_a_copy(folder):
    """What a process says that imports the package from this folder, and kriges with it."""
    variables = {**os.environ, "PYTHONPATH": str(folder), "GEOPATCH_KERNELS": ""}
    said = subprocess.check_output([sys.executable, "-c", _PROBE], env=variables, cwd=folder)
    mean, kernels = said.decode().strip().split(" ", 1)
    assert float(mean) == 2
    return kernels


@pytest.fixture
def bundled(built, tmp_path):
    """The plugin with its kernels, unpacked."""
    assert not run("qgis-plugin", "--compiled", "-o", tmp_path / "plugin.zip").exit_code
    shutil.unpack_archive(tmp_path / "plugin.zip", tmp_path)
    return tmp_path / "geopatch" / "compiled"


def test_the_widest_instructions_that_linux_reports_are_chosen(built):
    if files.this_platform() != ("x86_64", "linux"):
        pytest.skip("there is a choice only on x86, and a report only on Linux")
    flags = set(Path("/proc/cpuinfo").read_text().split())
    widest = "avx512" if "avx512f" in flags else "avx2" if {"avx2", "fma"} <= flags else "plain"
    assert f"Kernels: compiled for {widest}\n" in run("--version").output


def test_the_version_and_the_record_name_the_kernels(tmp_path):
    source, names = tmp_path / "points.csv", ["numpy", *library.usable()[:1]]
    source.write_text("x,y,v\n" + "".join(f"{i % 5},{i // 5},{i % 7}\n" for i in range(25)))
    for name in names:
        assert name in run("--version", kernels=name).output
        options = "--kernel", "exponential(sill=4, range=1)", "--resolution", 1
        run("krige", source, "--value", "v", *options, "-o", tmp_path / f"{name}.tif", kernels=name)
        assert json.loads((tmp_path / f"{name}.json").read_text())["versions"]["kernels"] == name
    refused = run("krige", source, "--value", "v", "-o", tmp_path / "map.tif", kernels="mmx")
    for each in (refused, run("--version", kernels="mmx")):
        assert each.exit_code == 2 and "GEOPATCH_KERNELS is 'mmx'" in each.output


def test_a_map_with_a_given_kernel_loads_none_of_the_slow_libraries(built, tmp_path):
    rows = (f"{i % 30},{i // 30 + i % 3 / 7},{i % 7}\n" for i in range(900))
    (tmp_path / "points.csv").write_text("x,y,v\n" + "".join(rows))
    options = "--kernel", "exponential(sill=4, range=1)", "--resolution", "1", "-o", "map.tif"
    program = sys.executable, "-X", "importtime", "-m", "geopatch", "krige", "points.csv"
    variables = {**os.environ, "PYTHONPATH": str(files.FOLDER.parents[1]), "GEOPATCH_KERNELS": ""}
    done = subprocess.run(
        [*program, "--value", "v", *options], env=variables, cwd=tmp_path, capture_output=True
    )
    loaded = set(done.stderr.decode().split())
    assert not done.returncode and "rasterio" in loaded
    assert not loaded & {"pandas", *(f"scipy.{name}" for name in ("linalg", "sparse", "special"))}


def test_a_bundled_library_runs_until_its_source_changes(bundled, tmp_path):
    assert kernels_of_a_copy(tmp_path) == f"compiled for {library.usable()[-1]}"
    with (bundled / "c" / "patches.c").open("a") as source:
        source.write("\n")
    assert kernels_of_a_copy(tmp_path) == "numpy, as the library is out of date"


def test_a_library_that_cannot_be_loaded_leaves_the_work_to_numpy(bundled, tmp_path):
    for path in bundled.glob("kernels-*"):
        path.write_bytes(b"not a library")
    assert kernels_of_a_copy(tmp_path).startswith("numpy, as the library cannot be loaded")


def test_the_plugin_has_no_binaries_unless_asked_and_able(tmp_path, monkeypatch):
    run("qgis-plugin", "-o", tmp_path / "plain.zip")
    with zipfile.ZipFile(tmp_path / "plain.zip") as archive:
        assert not [name for name in archive.namelist() if "kernels-" in name]
    monkeypatch.setattr(files, "FOLDER", tmp_path)
    refused = run("qgis-plugin", "--compiled", "-o", tmp_path / "other.zip")
    assert refused.exit_code == 2 and "no compiled kernels" in refused.output
    assert not (tmp_path / "other.zip").exists()
