"""Where the main figure puts things, and what it costs."""

import tracemalloc

import numpy as np
import pandas as pd
import pyproj
import pytest
from matplotlib import pyplot
from rasterio.transform import xy

import geopatch
from geopatch.jobs import preview
from geopatch.jobs.kriged_map import KrigedMap
from tests.surveys import KERNEL, UTM, layer, survey


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def map_axes(figure):
    return [axes for axes in figure.axes if axes.images]


def texts(figure):
    return [text.get_text() for text in figure.texts]


def test_the_colour_on_the_screen_is_that_of_the_cells_value_on_the_bar_with_north_up():
    options = {"crs": UTM, "kernel": KERNEL, "resolution": 20, "sd": True, "below": 10}
    surface = geopatch.krige(survey(), "v", **options)
    figure = surface.plot()
    for above in (*figure.axes[0].texts, *figure.axes[0].collections):
        above.remove()
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba()) / 255

    def colour(axes, place):
        x, y = axes.transData.transform(place)
        return pixels[len(pixels) - int(y), int(x)]

    bands = surface.mean, np.sqrt(surface.variance), 100 * surface["below_10"]
    assert len(figure.axes) == 6
    for axes, bar, values in zip(figure.axes[::2], figure.axes[1::2], bands):
        for row, column in ((3, 4), (25, 44), (5, 40)):
            edges = bar.get_xticks()
            rank = edges.searchsorted(values[row, column])
            expected = colour(bar, (edges[rank - 1 : rank + 1].mean(), 0.5))
            found = colour(axes, xy(surface.transform, row, column))
            np.testing.assert_allclose(found, expected, atol=0.01)


def test_samples_across_the_date_line_lie_on_the_map_which_has_its_true_shape():
    frame = survey()
    frame = pd.DataFrame({"lon": (355 + frame.x / 100) % 360 - 180, "lat": 57 + frame.y / 100})
    surface = geopatch.krige(frame.assign(v=survey().v), "v", kernel="exponential + nugget")
    axes = map_axes(surface.plot())[0]
    dots = np.sort(axes.collections[0].get_offsets()[:, 0])
    np.testing.assert_allclose(dots, np.sort(frame.lon % 360))
    (west, south), (east, north) = axes.transData.transform([(179, 59.5), (181, 60.5)])
    assert east - west == pytest.approx(north - south, rel=0.02)
    assert {"178°E", "180°", "178°W"} <= {label.get_text() for label in axes.get_xticklabels()}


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
    assert not any(text.get_parse_math() for text in figure.texts)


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


@pytest.mark.parametrize(
    ("name", "units", "title"),
    [
        ("v", "mg/kg", "v (mg/kg)"),
        ("v [mg/kg]", None, "v [mg/kg]"),
        ("v (ppm)", "mg/kg", "v (mg/kg)"),
    ],
)
def test_the_bands_that_were_asked_for_are_drawn_with_their_units(name, units, title):
    options = {"exceed": 10.5, "below": 9, "quantile": 0.95, "sd": True, "units": units}
    frame = survey().rename(columns={"v": name})
    figure = geopatch.krige(frame, name, crs=UTM, kernel=KERNEL, resolution=50, **options).plot()
    assert len(map_axes(figure)) == 5 and texts(figure)[0] == title
    assert {
        "Chance of a value above 10.5 mg/kg",
        "Chance of a value below 9 mg/kg",
        "chance of v above 10.5 (%)",
        "95% chance of a value below this",
    } <= set(texts(figure))


def test_the_report_has_the_units_as_text(krige):
    page = krige("--units", "<i>$g$", "--below", "9", "--sd")
    assert "Map of v (<i>$g$)" in page.texts and " <i>$g$" in page.texts
    assert "Chance of a value below 9 <i>$g$" in page.images
    assert "i" not in {tag for tag, _ in page.elements}


@pytest.mark.parametrize(
    ("options", "breaks"),
    [
        ({}, np.arange(8, 12.1, 0.5)),
        ({"interval": 0.75}, np.arange(7.5, 12.1, 0.75)),
        ({"levels": "9,10,10.5"}, [9, 10, 10.5]),
    ],
)
def test_breaks_are_round_or_as_asked_and_the_contours_lie_on_them(options, breaks):
    surface = geopatch.krige(survey(), "v", crs=UTM, kernel=KERNEL, resolution=10, **options)
    axes, bar = surface.plot().axes[:2]
    np.testing.assert_allclose(bar.get_xticks(), breaks)
    labelled = [(*text.get_position(), float(text.get_text())) for text in axes.texts]
    sites = pd.DataFrame(labelled, columns=["x", "y", "level"])
    found = geopatch.predict(survey(), "v", sites, crs=UTM, kernel=KERNEL)
    assert len(found) >= 3 and set(found.level) <= set(breaks)
    np.testing.assert_allclose(found["mean"], found.level, atol=0.02)


@pytest.mark.parametrize(
    ("crs", "stretch"), [(UTM, 1), (UTM, 40), (4326, 1), (3857, 1), (6933, 1), (2263, 1)]
)
def test_the_scale_bar_has_its_length_on_the_ground(crs, stretch):
    frame = layer(survey().assign(y=survey().y * stretch))
    if crs == 2263:  # in feet
        frame = frame.set_crs(crs, allow_override=True).translate(5e5, -53e5).to_frame("geometry")
        frame["v"] = survey().v
    surface = geopatch.krige(frame, "v", kernel=KERNEL, out_crs=crs)
    figure = surface.plot()
    axes, tall = figure.axes[0], stretch > 1
    pixels = sum(box.get_window_extent().width for box in figure.artists)
    step = np.array([0, pixels / 2] if tall else [pixels / 2, 0])
    middle = axes.transAxes.transform((0.5, 0.5))
    ends = axes.transData.inverted().transform([middle - step, middle + step])
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*ends.T)
    length, unit, *_ = texts(figure)[1].split()
    metres = float(length.replace(",", "")) * {"m": 1, "km": 1000, "US": 0.3048}[unit]
    assert pyproj.Geod(ellps="WGS84").line_length(lon, lat) == pytest.approx(metres, rel=0.01)
