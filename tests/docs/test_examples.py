"""The manual's examples run as they are written, in order, on thinned data."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot
import numpy as np
import pandas as pd
import pytest
import rasterio
from click.testing import CliRunner

from geopatch.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = re.compile(r"(<!-- not run: .*? -->\n)?```(sh|python)\n(.*?)```", re.DOTALL)
POINTS = 700  # enough for several patches


def thinned(table):
    return table.sample(POINTS, random_state=0)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Run a page's examples in a scratch clone. Gives the variables that they leave."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    sample = Path("sample_rasters/jacksboro.csv")
    sample.parent.mkdir()
    thinned(pd.read_csv(ROOT / sample)).to_csv(sample, index=False)

    def run(page):
        variables = {}
        for excuse, language, code in EXAMPLE.findall((ROOT / page).read_text(encoding="utf-8")):
            if excuse:
                continue
            if language == "python":
                exec(compile(code, page, "exec", dont_inherit=True), variables)
                continue
            for line in code.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line)
                result = CliRunner().invoke(main, arguments)
                assert (program, result.exit_code) == ("geopatch", 0), f"{line}\n{result.output}"
        return variables

    yield run
    matplotlib.pyplot.close("all")


def test_quick_start(follow):
    left = follow("docs/index.md")
    assert {"hills.tif", "hills.html", "coarse.png"} <= {path.name for path in Path().iterdir()}
    assert left["mean"][0] == pytest.approx(np.sin(2.5) + np.cos(10 / 3), abs=0.05)
    assert left["sd"][0] < left["sd"][1]


def test_report(follow):
    follow("docs/report.md")
    assert Path("map.png").exists() and Path("elevation.html").exists()


def test_variogram(follow):
    left = follow("docs/variogram.md")
    assert Path("variogram.pdf").exists() and len(left["east_west"]) == 6


def test_design(follow):
    assert follow("docs/design.md")["chosen"]["rank"].tolist() == [1, 2, 3]


def test_decisions(follow):
    left = follow("docs/decisions.md")
    truth = (pd.read_csv(ROOT / "sample_rasters/jacksboro.csv").elevation > 800).mean()
    assert np.median(left["high_ground"]) == pytest.approx(truth, abs=0.02)
    hills, valley = left["geopandas"].read_file("totals.gpkg")["mean"]
    assert hills > valley + 100


def test_no_page_writes_a_file_that_another_has_written():
    outputs = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for _, _, code in EXAMPLE.findall(page.read_text(encoding="utf-8")):
            if "sample_rasters/" in code:
                outputs += re.findall(r'(?:-o |--report |--plot |\.to_\w+\(")([\w.]+)', code)
    assert len(outputs) > 10 and len(set(outputs)) == len(outputs)


def test_conventions(follow):
    assert "Matern" in follow("docs/conventions.md")


def test_the_kernel_that_the_architecture_adds_is_sound(follow):
    left = follow("docs/architecture.md")
    sites = [[5, 5], [11, 5], [14, 5]]
    mean, sd = left["model"].predict(sites, return_std=True)
    assert mean[0] == pytest.approx(np.sin(5) * np.cos(5), abs=0.02)
    np.testing.assert_allclose(left["model"].sample(sites, 1000).std(axis=1), sd, rtol=0.2)


def test_ozone(follow, data_dir):
    table = pd.read_csv(data_dir / "ozone.csv.gz")
    raw = thinned(table.query("test == 0")).assign(depth=0)[["lon", "lat", "depth", "ozone"]]
    raw.loc[-1] = 0, 89.5, 0, 0
    raw.to_csv("tco.csv", header=False, index=False)
    area = follow("docs/ozone.md")["below"].sum() * 50**2
    hole = table.query("ozone < 220 and lat < -50")  # a cell is 1.25° by 1°
    assert area == pytest.approx(1.25 * 111.2**2 * np.cos(np.radians(hole.lat)).sum(), rel=0.25)


def test_ice(follow, data_dir):
    table = pd.read_csv(data_dir / "ice.csv.gz").query("test == 0")
    thinned(table).rename(columns={"thickness": "t_mean"}).to_csv("byrd.csv")
    trunk = follow("docs/ice.md")["trunk"]
    inside = table.query("400e3 < x < 500e3 and -950e3 < y < -850e3")
    assert trunk.total == pytest.approx(inside.thickness.mean() * 1e10, rel=0.15)
    with rasterio.open("ice.tif") as raster:
        assert np.nanmin(raster.read(1)) >= 0


def test_yield(follow):
    random = np.random.default_rng(0)
    passes, steps = np.divmod(np.arange(20 * 40), 40)
    x, y = 3.0 * np.where(passes % 2, 39 - steps, steps), 6.0 * passes

    def ground(x, y):
        return 60 + 15 * np.sin(x / 25) * np.cos(y / 30)

    offsets = random.normal(0, 10, 20)
    offsets -= offsets.mean()
    readings = ground(x, y) + offsets[passes] + random.normal(0, 2, len(x))
    readings[[100, 420, 655]] = np.nan, 900, 0
    harvest = pd.DataFrame({"Easting": x + 300_000, "Northing": y + 6_181_000, "Yield": readings})
    harvest.to_csv("area1_yield_ascii_wgs84.csv")

    def stripes(path):
        with rasterio.open(path) as raster:
            mean = np.ravel(list(raster.sample(harvest[["Easting", "Northing"]].values, 1)))
        errors = (mean - ground(x, y)).reshape(20, 40)
        return np.std(np.diff(np.nanmedian(errors, axis=1)))

    left = follow("docs/yield.md")
    # With no tie line, a slow change across the passes could as well be ground.
    assert np.corrcoef(np.diff(left["offsets"]), np.diff(offsets))[0, 1] > 0.9
    assert set(left["spikes"]["observed"]) == {0, 900}
    assert max(stripes("yield.tif"), stripes("trimmed.tif")) < stripes("striped.tif") / 2
