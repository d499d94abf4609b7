"""Many depths or dates from one fit."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray

import geopatch
from tests import oracles, surveys
from tests.rasters.made import cf_faults

pytestmark = pytest.mark.filterwarnings("ignore::geopatch.GeopatchWarning")
KERNEL = "exponential(sill=1, range=300, scales=[10]) + nugget(0.01)"
GIVEN = {"kernel": KERNEL, "bounds": (0, 0, 1000, 600), "resolution": 100, "crs": surveys.UTM}


@pytest.fixture
def series(tmp_path):
    frame, day = surveys.survey(120), np.arange(120) % 60
    dates = (pd.Timestamp("2021-01-01") + pd.to_timedelta(day, "D")).strftime("%Y-%m-%d")
    frame = frame.assign(v=frame.v + day / 30, depth=day, date=dates)
    frame.to_csv(tmp_path / "series.csv", index=False)
    return frame


def dense(frame, x, y, level):
    sites = np.array([(east, north, 10 * level) for north in y for east in x])
    points = frame[["x", "y", "depth"]].to_numpy() * [1, 1, 10]
    mean = oracles.krige(oracles.matern(0.5, 1, 300), points, frame.v.to_numpy(), 0.01, sites)[0]
    return mean.reshape(len(y), len(x))


def test_dates_make_a_netcdf_with_a_time_axis(command, series):
    options = {"coords": "x,y,date", "slice": "date=2021-01-11:2021-02-10:15", **GIVEN}
    command("krige", "series.csv", value="v", output="cube.nc", plot="cube.png", **options)
    assert cf_faults("cube.nc") == [] and Path("cube.png").stat().st_size > 10_000
    with xarray.open_dataset("cube.nc") as cube:
        assert cube.time.dt.strftime("%m-%d").values.tolist() == ["01-11", "01-26", "02-10"]
        for plane, day in zip(cube["mean"], (10, 25, 40)):
            np.testing.assert_allclose(
                plane, dense(series, cube.x.values, cube.y.values, day), 1e-5
            )


@pytest.mark.parametrize(
    "written, levels",
    [
        ("depth=30,5,10,5", [5, 10, 30]),
        ("depth=0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("depth=20:0:8", [20, 12, 4]),
        ({"depth": [1, 2.5]}, [1, 2.5]),
        (
            "date=2021-01-02T06:00:2021-01-03T00:00:0.5",
            ["2021-01-02T06:00:00", "2021-01-02T18:00:00"],
        ),
    ],
)
def test_the_ways_to_write_levels(series, written, levels):
    name = "date" if "date" in written else "depth"
    cube = geopatch.krige(series, "v", coords=f"x,y,{name}", slice=written, **GIVEN)
    assert cube.slices == {name: levels} and cube.record["slices"] == {name: levels}
    last = geopatch.krige(series, "v", coords=f"x,y,{name}", slice={name: levels[-1]}, **GIVEN)
    assert cube.variance.shape == (len(levels), 6, 10)
    np.testing.assert_array_equal(cube.variance[-1], last.variance)


@pytest.mark.parametrize(
    "written, words",
    [("depth=0:5:0", "STEP"), ("depth=0:5", "START:STOP:STEP"), ("depth=0:1e9:1", "the limit is")],
)
def test_levels_that_cannot_be_are_refused(front, series, written, words):
    assert words in front.refusal(series, coords="x,y,depth", slice=written)


def test_a_realization_goes_on_through_the_slices(series, tmp_path):
    options = {"coords": "x,y,depth", "slice": "depth=10,10.5,50", "variance": "signal", **GIVEN}
    draws = geopatch.simulate(series, "v", 20, output=tmp_path / "draws.nc", **options)
    errors = draws.values - geopatch.krige(series, "v", **options).mean
    near, far = np.corrcoef(errors.swapaxes(0, 1).reshape(3, -1))[0, 1:]
    assert near > 0.9 and abs(far) < 0.3 and cf_faults(tmp_path / "draws.nc") == []


def test_contours_and_classes_have_their_slices(series, tmp_path):
    options = {"coords": "x,y,depth", "slice": "depth=0,50", **GIVEN}
    geopatch.krige(series, "v", contours=tmp_path / "lines.gpkg", **options)
    lines = geopandas.read_file(tmp_path / "lines.gpkg").groupby("depth")["level"].mean()
    assert lines[50] > lines[0] + 0.5
    frame = series.assign(v=np.where(series.depth < 25, "sand", "rock"))
    cube = geopatch.krige(frame, "v", classes=True, output=tmp_path / "rock.nc", **options)
    assert cube["class"].mean(axis=(1, 2)).tolist() == [2, 1]


def test_each_zone_has_a_row_for_each_slice(series, tmp_path):
    boxes = [shapely.box(0, 0, 500, 600), shapely.box(500, 0, 1000, 600)]
    zones = tmp_path / "zones.gpkg"
    geopandas.GeoDataFrame({"name": ["w", "e"]}, geometry=boxes, crs=surveys.UTM).to_file(zones)
    given = {"coords": "x,y,date", "kernel": KERNEL, "crs": surveys.UTM}
    out = {"slice": "date=2021-01-11,2021-02-10", "output": tmp_path / "totals.gpkg"}
    geopatch.zonal(series, "v", zones, **given, **out)
    rows = geopandas.read_file(out["output"])
    assert list(zip(rows.name, rows.date.str[5:])) == [
        (n, d) for d in ("01-11", "02-10") for n in "we"
    ]
    last = geopatch.zonal(series, "v", zones, slice="date=2021-02-10", **given)
    np.testing.assert_allclose(rows.total_se[2:], last.total_se)
