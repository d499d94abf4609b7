"""The report and the plot are outputs like the others: all or none, and never over a file."""

import errno
import subprocess
import sys
from pathlib import Path

import pytest

import geopatch
from geopatch.report import page
from tests.surveys import KERNEL, UTM, survey


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("name", "start"), [("map.png", b"\x89PNG"), ("a.JPG", b"\xff\xd8"), ("a.pdf", b"%PDF")]
)
def test_the_plot_has_the_format_of_its_name(krige, name, start):
    krige("--plot", name)
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--plot", "map.xyz"), "must end in .png"),
        (("--report", "report.docx"), "must end in .html"),
        (("--report", "map.json"), "same name"),
        (("--report", "absent/report.html"), "does not exist"),
        (("--plot", "my points.csv", "--overwrite"), "also an input"),
    ],
)
def test_a_bad_name_is_refused_and_nothing_is_written(krige, tmp_path, flags, message):
    assert message in krige(*flags, status=2)
    assert list(contents(tmp_path)) == ["my points.csv"]


def test_a_report_that_fails_leaves_every_earlier_file(krige, tmp_path, monkeypatch):
    def full_disk(kriged_map, path, command):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    krige()
    before = contents(tmp_path)
    monkeypatch.setattr(page, "write_report", full_disk)
    assert "No space left" in krige("--overwrite", "--resolution", "25", status=1)
    assert contents(tmp_path) == before


def test_python_replaces_a_report_only_when_told_to(tmp_path):
    surface = geopatch.krige(survey(), "v", crs=UTM, kernel=KERNEL, resolution=50)
    path = tmp_path / "report.html"
    path.write_text("mine")
    with pytest.raises(geopatch.InputError, match="exists"):
        surface.to_report(path)
    assert path.read_text() == "mine"
    surface.to_report(path, overwrite=True)
    assert path.read_bytes().startswith(b"<!DOCTYPE html>")


def test_matplotlib_is_loaded_only_to_draw_and_pyplot_not_even_then(tmp_path):
    survey().to_csv(tmp_path / "points.csv", index=False)
    script = f"""
import sys, geopatch
from geopatch.cli.main import main
run = ["krige", "points.csv", "--value", "v", "--kernel", {KERNEL!r}, "--resolution", "50"]
main([*run, "-o", "a.tif"], standalone_mode=False)
geopatch.krige("points.csv", "v", kernel={KERNEL!r}, resolution=50).to_geotiff("b.tif")
print("matplotlib" in sys.modules)
main([*run, "-o", "c.tif", "--report", "c.html", "--plot", "c.svg"], standalone_mode=False)
print("matplotlib" in sys.modules, "matplotlib.pyplot" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"False", b"True", b"False"], done.stderr
