"""`geopatch variogram`, as a table and as a figure, from the command line and from Python."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import pyplot
from scipy.spatial.distance import pdist

import geopatch
from geopatch.cli.main import main
from tests.surveys import KERNEL, UTM, survey

KNOWN = {"crs": UTM, "kernel": KERNEL}


@pytest.fixture
def variogram(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    survey().to_csv("points.csv", index=False)

    def run(flags, status=0):
        usual = ["variogram", "points.csv", "--value", "v", "--crs", UTM, "--kernel", KERNEL]
        result = CliRunner().invoke(main, usual + shlex.split(flags))
        assert result.exit_code == status, result.output
        return result.output

    yield run
    pyplot.close("all")


@pytest.mark.parametrize(("name", "read"), [("v.csv", pd.read_csv), ("v.xlsx", pd.read_excel)])
def test_the_table_is_the_sum_over_all_pairs(variogram, name, read):
    variogram(f"--lag 100 --cutoff 450 --azimuth 210 -o {name}")
    frame, table = survey(), read(name)
    first, second = np.triu_indices(len(frame), 1)
    east, north = (frame[axis].values[first] - frame[axis].values[second] for axis in "xy")
    distance, halves = np.hypot(east, north), pdist(frame[["v"]], "sqeuclidean") / 2
    along = abs((np.degrees(np.arctan2(east, north)) + 60) % 180 - 90) <= 22.5
    assert table.direction.tolist() == ["all"] * 5 + ["30°"] * 5
    classes = [(0, 100), (100, 200), (200, 300), (300, 400), (400, 450)] * 2
    for row, (near, far) in zip(table.itertuples(), classes):
        chosen = (near < distance) & (distance <= far) & (along | (row.direction == "all"))
        assert row.pairs == chosen.sum()
        assert row.semivariance == pytest.approx(halves[chosen].mean())
        assert row.model == pytest.approx(1.01 - np.exp(-distance[chosen] / 300).mean())


@pytest.mark.parametrize(
    ("name", "start"), [("v.PNG", b"\x89PNG"), ("v.pdf", b"%PDF"), ("v.svg", b"<?xml")]
)
def test_a_pictures_name_gives_the_figure(variogram, name, start):
    variogram(f"-o {name}")
    assert Path(name).read_bytes().startswith(start)


def test_python_saves_either_and_the_figure_shows_the_table(variogram):
    found = geopatch.variogram("points.csv", "v", cutoff=400, units="mg/kg", **KNOWN)
    found.save("v.csv")
    found.save("v.jpg")
    pd.testing.assert_frame_equal(pd.read_csv("v.csv"), found.table)
    assert Path("v.jpg").read_bytes().startswith(b"\xff\xd8")
    figure, overall = found.plot(), found.table.query("direction == 'all'")
    dots, (line,) = figure.axes[0].collections[0].get_offsets(), figure.axes[0].lines
    np.testing.assert_allclose(dots, overall[["distance", "semivariance"]])
    distance, model = line.get_data()
    np.testing.assert_allclose(model, 1.01 - np.exp(-distance / 300), atol=0.005)
    texts = {text.get_text() for text in figure.texts}
    assert {"Variogram of v (mg/kg)", "semivariance, (mg/kg)²", "distance (m)"} <= texts


@pytest.mark.filterwarnings("ignore::geopatch.GeopatchWarning")
@pytest.mark.parametrize(
    "frame", [survey(3), survey().assign(v=2.0), survey().drop(columns="y")], ids=len
)
def test_few_samples_one_value_and_one_coordinate_are_drawn(variogram, frame):
    coords = [name for name in "xy" if name in frame]
    found = geopatch.variogram(frame, "v", coords=coords, kernel=KERNEL)
    assert len(found.plot().axes[0].collections[0].get_offsets()) >= 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--lag 0.001 -o v.csv", "over 200 classes"),
        ("--cutoff 0.01 -o v.png", "Raise --cutoff"),
        ("-o v.csv --plot v.docx", "must end in .png"),
        ("-o v.png --plot v.png", "same name"),
    ],
)
def test_refusals_write_nothing(variogram, flags, message):
    assert message in variogram(flags, status=2)
    assert [path.name for path in Path().iterdir()] == ["points.csv"]
