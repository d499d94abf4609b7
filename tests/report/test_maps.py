"""Where the main figure puts things, and what it costs."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps, pyplot
from rasterio.transform import xy

import geopatch
from geopatch.jobs import preview
from geopatch.jobs.kriged_map import KrigedMap
from geopatch.report.sheet import Sheet
from tests.surveys import KERNEL, UTM, survey


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def map_axes(figure):
    return [axes for axes in figure.axes if axes.images]


def test_the_colour_on_the_screen_is_that_of_the_cell_with_north_up():
    surface = geopatch.krige(survey(), "v", crs=UTM, kernel=KERNEL, resolution=20)
    figure = surface.plot()
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba()) / 255
    bands = (surface.mean, "viridis"), (np.sqrt(surface.variance), "magma")
    for axes, (values, colours) in zip(map_axes(figure), bands):
        for row, column in ((3, 4), (25, 44), (5, 40)):
            x, y = axes.transData.transform(xy(surface.transform, row, column))
            expected = colormaps[colours](axes.images[0].norm(values[row, column]))
            np.testing.assert_allclose(pixels[len(pixels) - int(y), int(x)], expected, atol=0.03)


def test_samples_across_the_date_line_lie_on_the_map_which_has_its_true_shape():
    frame = survey()
    frame = pd.DataFrame({"lon": (355 + frame.x / 100) % 360 - 180, "lat": 57 + frame.y / 100})
    surface = geopatch.krige(frame.assign(v=survey().v), "v", kernel="exponential + nugget")
    axes = map_axes(surface.plot())[0]
    dots = np.sort(axes.collections[0].get_offsets()[:, 0])
    np.testing.assert_allclose(dots, np.sort(frame.lon % 360))
    (west, south), (east, north) = axes.transData.transform([(179, 59.5), (181, 60.5)])
    assert east - west == pytest.approx(north - south, rel=0.02)
    assert {"176°E", "180°", "176°W"} <= {label.get_text() for label in axes.get_xticklabels()}


def test_a_slice_shows_only_the_samples_near_it():
    frame = survey().assign(z=np.tile([0.0, 100, 900], 20))
    options = {"coords": "x,y,z", "slice": {"z": 0}, "crs": UTM, "kernel": KERNEL}
    dots = map_axes(geopatch.krige(frame, "v", **options).plot())[0].collections[0]
    assert sorted(dots.get_array()) == sorted(frame.v[frame.z < 900])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [r"$\frac{a$ <b>", "cost in $ or US$", "Zn \U0010fffd 锌"])
def test_a_name_is_drawn_as_it_is_written(name):
    frame = survey().rename(columns={"v": name})
    figure = geopatch.krige(frame, name, crs=UTM, kernel=KERNEL, resolution=50).plot()
    figure.canvas.draw()
    label = figure.texts[0]
    assert label.get_text()[:3] == name[:3] and len(label.get_text()) == len(name)
    assert not label.get_parse_math()


def test_a_large_map_is_drawn_from_evenly_spaced_cells(monkeypatch):
    monkeypatch.setattr(preview, "_LONGEST_SIDE", 200)
    options = {"crs": UTM, "kernel": KERNEL, "bounds": (0, 0, 1200, 540), "resolution": 2}
    surface = geopatch.krige(survey(), "v", **options)
    drawn = map_axes(surface.plot())[0].images[0].get_array()
    np.testing.assert_array_equal(drawn, surface.mean[1::2, 1::3])


def test_the_memory_of_a_report_does_not_grow_with_the_cells(tmp_path, monkeypatch):
    def tile(self, window):
        return np.full((2, window.height, window.width), window.row, dtype=np.float32)

    monkeypatch.setattr(KrigedMap, "tile", tile)
    peaks = []
    for side in (2400, 9600):
        options = {"crs": UTM, "kernel": KERNEL, "bounds": (0, 0, side, side), "resolution": 1}
        surface = geopatch.krige(survey(), "v", **options)
        tracemalloc.start()
        surface.to_report(tmp_path / f"{side}.html")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 50e6  # the larger map would take 737 MB


def test_the_cells_are_computed_once_for_all_the_outputs(krige, monkeypatch):
    windows, compute = [], KrigedMap.tile
    monkeypatch.setattr(
        KrigedMap, "tile", lambda self, window: windows.append(window) or compute(self, window)
    )
    krige()
    assert len(windows) == 1
    surface = geopatch.krige(survey(), "v", crs=UTM, kernel=KERNEL, resolution=20)
    surface.plot()
    surface.to_geotiff("other.tif")
    assert len(windows) == 2


def test_the_bar_of_an_exceedance_map_is_named_as_a_chance(krige, monkeypatch):
    labels, draw = {}, Sheet.colour_bar

    def colour_bar(self, colours, label, ends="neither", unit=""):
        labels[unit] = label
        draw(self, colours, label, ends, unit)

    monkeypatch.setattr(Sheet, "colour_bar", colour_bar)
    krige("--exceed", "12.5")
    assert labels["%"] == "chance of v above 12.5"
