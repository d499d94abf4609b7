"""`--contours`, against dense kriging, contourpy's tracer and shapely."""

import tracemalloc
from pathlib import Path

import contourpy
import geopandas
import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from scipy.spatial.distance import cdist

import geopatch
from geopatch.cli.main import main
from geopatch.geometry import isolines
from geopatch.geometry.grid import Grid
from geopatch.jobs import spool
from geopatch.jobs.kriged_map import KrigedMap
from tests.surveys import EAST, KERNEL, NORTH, UTM, layer, survey, write_raster

BOUNDS = EAST, NORTH, EAST + 1000, NORTH + 600
# Noise makes the roughest maps, and no kernel suits it.
pytestmark = pytest.mark.filterwarnings("ignore::geopatch.FitWarning")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contours(frame=None, name="lines.gpkg", **options):
    options = {"kernel": KERNEL, "resolution": 10, "overwrite": True, **options}
    geopatch.krige(layer(survey()) if frame is None else frame, "v", contours=name, **options)
    return geopandas.read_file(name, layer="routes" if name.endswith(".gpx") else None)


def vertices(lines):
    places, owners = shapely.get_coordinates(lines.geometry, return_index=True)
    return places, lines["level"].to_numpy()[owners]


def rough(count):
    return survey(count).assign(v=np.random.default_rng(1).normal(size=count))


@pytest.mark.parametrize("seed", range(4))
def test_windows_join_into_the_lines_of_another_tracer(seed, monkeypatch):
    random = np.random.default_rng(seed)
    values, levels = random.normal(size=(23, 31)), np.array([-0.7, 0.0, 0.1])
    grid, split = Grid(100, 50, 2, 1, 31, 23), Grid.windows
    monkeypatch.setattr(Grid, "windows", lambda self: split(self, 5 + seed))
    found, lines = isolines.joined(
        isolines.trace(grid, each, values[each.slices], levels, lambda at: at[:, 0] < 0)
        for each in isolines.overlapping(grid)
    )
    other = contourpy.contour_generator(*grid.axes(grid.whole), values, line_type="Separate")
    for level in levels:
        ours, theirs = [lines[i] for i in np.flatnonzero(found == level)], other.lines(level)
        sizes = [
            sorted((len(line), shapely.LineString(line).length) for line in each)
            for each in (ours, theirs)
        ]
        np.testing.assert_allclose(*sizes)


@pytest.mark.parametrize("nugget", [0, 0.2])
def test_the_mean_at_each_vertex_is_its_level_under_a_rough_kernel(nugget):
    frame = rough(150)
    kernel = f"exponential(sill=1, range=150) + nugget({nugget})"
    lines = contours(frame, crs=UTM, kernel=kernel, mean=0, resolution=3, interval=0.5)
    (places, levels), points = vertices(lines), frame[["x", "y"]]
    system = np.exp(-cdist(points, points) / 150) + nugget * np.eye(len(frame))
    mean = np.exp(-cdist(places, points) / 150) @ np.linalg.solve(system, frame.v)
    assert len(places) > 4000 and np.abs(mean - levels).max() < 0.003
    # The map is two tiles wide. Lines end only at its edge, and none meets another.
    ends = shapely.get_coordinates(lines.boundary)
    low, high = places.min(axis=0), places.max(axis=0)
    assert (np.isclose(ends, low) | np.isclose(ends, high)).any(axis=1).all()
    assert shapely.MultiLineString(list(lines.geometry)).is_simple


def test_lines_keep_their_order_where_cells_are_far_coarser_than_the_ground():
    kernel = "exponential(sill=1, range=20)"
    lines = contours(rough(600), crs=UTM, kernel=kernel, resolution=60, interval=0.1)
    assert shapely.MultiLineString(list(lines.geometry)).is_simple


def test_a_transformed_map_in_another_crs_has_its_levels_and_high_ground_on_the_right():
    frame = layer(survey().assign(v=lambda rows: np.exp(rows.v - 8)))
    model = {"kernel": KERNEL, "transform": "log"}
    lines = contours(frame, out_crs=4326, resolution=3e-4, levels=[20, 5], **model)
    places, levels = vertices(lines)
    ahead = np.diff(shapely.get_coordinates(lines.geometry[0])[5:7], axis=0)[0]
    places = np.vstack([places, places[5] + (ahead[1], -ahead[0])])
    sites = geopandas.GeoDataFrame(geometry=shapely.points(places), crs=lines.crs)
    mean = geopatch.predict(frame, "v", sites, **model)["mean"].to_numpy()
    np.testing.assert_allclose(mean[:-1], levels, rtol=0.003)
    assert set(levels) == {5, 20} and mean[-1] > levels[0]


@pytest.mark.parametrize(("scale", "step"), [(1, 0.5), (1e-4, 5e-5), (300, 100)])
def test_default_levels_are_round(scale, step):
    kernel = f"exponential(sill={scale**2}, range=300)"
    lines = contours(layer(survey().assign(v=survey().v * scale)), kernel=kernel)
    levels = np.unique(lines["level"])
    assert len(levels) > 5 and np.diff(levels) == pytest.approx(step)
    assert all(level == float(f"{level:.3g}") for level in levels)


@pytest.mark.parametrize("x", [500, 505])  # between the cells' centres, and through them
def test_lines_stop_at_a_barrier_and_none_runs_along_it(x):
    fault = shapely.LineString([(EAST + x, NORTH - 900), (EAST + x, NORTH + 1500)])
    geopandas.GeoSeries([fault], crs=UTM).to_file("fault.gpkg")
    frame = layer(survey().assign(v=lambda rows: rows.v + 20 * (rows.x > x)))
    lines = contours(frame, barrier="fault.gpkg", bounds=BOUNDS, interval=0.5)
    assert 0 < lines.distance(fault).min() <= 15
    assert not lines["level"].between(15, 25).any()


def test_lines_fill_a_mask_and_stop_at_its_outline_its_holes_and_nodata():
    centre = shapely.Point(EAST + 500, NORTH + 300)
    ring = centre.buffer(283) - shapely.box(EAST + 440, NORTH + 240, EAST + 560, NORTH + 360)
    geopandas.GeoSeries([ring], crs=UTM).to_file("mask.gpkg")
    soil = np.add.outer(np.arange(8.0), np.arange(12.0))
    soil[2, 7] = np.nan
    write_raster("soil.tif", soil, EAST - 100, NORTH + 700, 100, UTM)
    gap = shapely.box(EAST + 600, NORTH + 400, EAST + 700, NORTH + 500)
    frame = layer(survey())
    options = {"bounds": BOUNDS, "interval": 0.1, "frame": frame[~frame.within(gap)]}
    whole = contours(**options).union_all()
    cut = contours(mask="mask.gpkg", **options).union_all()
    assert ring.contains(cut) and cut.length > whole.intersection(ring.buffer(-15)).length
    holed = contours(covariate="soil=soil.tif", **options).union_all()
    assert whole.intersects(gap) and not holed.intersects(gap)


@pytest.mark.filterwarnings("ignore::geopatch.CrsWarning")
def test_every_format_has_the_lines_and_a_drawing_has_their_heights():
    expected = contours(levels="9.5,10.25")
    for name in ("a.shp", "a.geojson", "a.kml"):
        found = contours(name=name, levels="9.5,10.25").to_crs(UTM)
        assert found["level"].tolist() == expected["level"].tolist()
        assert found.geom_equals_exact(expected, 1e-3).all()
    drawn = contours(name="a.dxf", levels="9.5,10.25").get_coordinates(include_z=True)
    np.testing.assert_allclose(drawn, np.column_stack(vertices(expected)), atol=1e-6)
    routes = contours(name="a.gpx", levels="9.5,10.25").to_crs(UTM)
    assert routes.geom_equals_exact(expected, 1e-2).all()


@pytest.mark.parametrize("name", ["none.gpkg", "none.kml", "none.dxf"])
def test_levels_that_the_map_never_reaches_give_an_empty_layer_and_a_warning(name):
    with pytest.warns(geopatch.DataWarning, match="no contours"):
        assert contours(name=name, levels=99).empty


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--levels 1,x", "--levels takes"),
        ("--levels 1,5;2,5", "decimal points"),
        ("--levels 1,nan", "--levels takes"),
        ("--levels 1 --interval 2", "Leave out one"),
        ("--interval 1e-9", "over 2,000 levels"),
    ],
)
def test_bad_levels_are_refused_and_nothing_is_written(flags, message):
    survey().to_csv("points.csv", index=False)
    line = f"krige points.csv --value v --resolution 50 -o map.tif --contours c.gpkg {flags}"
    result = CliRunner().invoke(main, [*line.split(), "--kernel", KERNEL])
    assert result.exit_code == 2 and message in result.output
    assert [path.name for path in Path().iterdir()] == ["points.csv"]


def test_a_large_map_is_kriged_once_and_never_held_whole(monkeypatch):
    windows = []

    def tile(self, window):
        windows.append(window)
        east, north = self.target.grid.axes(window)
        return np.array([np.hypot(east - 1500, north[:, None] - 1500)] * 2, dtype=np.float32)

    monkeypatch.setattr(KrigedMap, "tile", tile)
    monkeypatch.setattr(spool, "_IN_MEMORY", 1000)
    monkeypatch.setattr("geopatch.jobs.preview._LONGEST_SIDE", 100)
    frame = survey()
    options = {"crs": UTM, "block": True, "levels": 1000, "output": "map.tif", "threads": 1}
    contours(frame, bounds=(0, 0, 3000, 3000), resolution=100, **options)  # loads the libraries
    windows.clear()
    tracemalloc.start()
    (circle,) = contours(frame, bounds=(0, 0, 3000, 3000), resolution=1, **options).geometry
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(windows) == len(set(windows)) == 144 and peak < 18e6  # the mean alone has 36 MB
    assert circle.is_ring and circle.length == pytest.approx(2000 * np.pi, rel=1e-5)
