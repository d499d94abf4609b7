"""The figures of classes, directions and cubes, from cells that are known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import geopatch
from geopatch.jobs.contents import Axis, Contents
from geopatch.report.maps import main_figure
from tests.surveys import KERNEL, UTM, survey


def drawn(cells, bands, points=None, options=None, **contents):
    """The figure of a result whose planes are `cells(east, north)`."""
    options = options or {"crs": UTM, "resolution": 10, "bounds": (0, 0, 1000, 600)}
    kriged = geopatch.krige(survey() if points is None else points, "v", kernel=KERNEL, **options)
    kriged, grid = kriged._map, kriged._map.target.grid
    planes = np.array(cells(*np.meshgrid(*grid.axes(grid.whole))), dtype=np.float32)
    members = {name: getattr(kriged, name) for name in ("job", "samples", "target")}
    contents = replace(Contents("v", tuple(bands)), **contents)
    return main_figure(SimpleNamespace(**members, contents=contents, preview=lambda: planes))


def test_each_class_has_the_colour_beside_its_name_and_the_best_chance_is_mapped():
    names = ("clay", r"$\sand", *(f"loam {rank}" for rank in range(10)))

    def cells(east, north):
        kind = east // 84
        return [kind + 1, *(np.where(kind == k, 0.45 + north / 1200, 0.001) for k in range(12))]

    figure = drawn(cells, ["class", *(f"probability_{name}" for name in names)], classes=names)
    classes, chances = (axes.images[0] for axes in figure.axes[:2])
    labels = {text.get_text(): text.get_position() for text in figure.texts}
    for number, name in enumerate(names, start=1):
        box = min(figure.artists, key=lambda box: np.hypot(*np.subtract(box.xy, labels[name])))
        np.testing.assert_allclose(box.get_facecolor(), classes.to_rgba(np.array([number]))[0])
    assert len({box.get_facecolor() for box in figure.artists[4:]}) == 12
    np.testing.assert_allclose(chances.get_array()[0], 45 + 595 / 12, rtol=1e-6)


def test_arrows_point_clockwise_from_north():
    figure = drawn(
        lambda x, y: [0.36 * x, 0 * x, y / 10], ["mean", "variance", "sd"], circular=True
    )
    (arrows,) = figure.axes[0].collections
    np.testing.assert_allclose(
        np.degrees(np.arctan2(arrows.U, arrows.V)) % 360, 0.36 * arrows.X, 1e-5
    )
    assert figure.axes[2].images[0].get_array().max() == pytest.approx(59.5)


def test_north_leads_away_from_the_south_pole_on_a_polar_map():
    points = pd.DataFrame({"lon": survey().x * 0.36 - 180, "lat": survey().y / 40 - 85})
    options = {"out_crs": 3031, "resolution": 1e5}
    bands, points = ["mean", "variance", "sd"], points.assign(v=survey().v)
    figure = drawn(lambda x, y: [0 * x] * 3, bands, points, options, circular=True)
    (arrows,) = figure.axes[0].collections
    outward = arrows.XY / np.hypot(*arrows.XY.T)[:, None]
    np.testing.assert_allclose(np.column_stack([arrows.U, arrows.V]), 0.2 * outward, atol=1e-3)


def test_a_cube_shows_the_mean_of_each_slice_under_its_name_in_one_set_of_colours():
    def cells(east, north):
        return [plane for day in range(23) for plane in (day + east / 100, -1 + 0 * north)]

    figure = drawn(cells, ["mean", "variance"], axes=(Axis("day", tuple(range(23)), True),))
    titles = [text.get_text() for text in figure.texts if text.get_text().startswith("day =")]
    images = [axes.images[0] for axes in figure.axes[::2]]
    assert titles == [f"day = 1970-01-{day:02}" for day in range(1, 24, 2)]
    assert [int(image.get_array().min()) for image in images] == list(range(0, 23, 2))
    assert len({tuple(image.norm.boundaries) for image in images}) == 1


@pytest.mark.parametrize(
    ("kind", "title"), [("classes", "Likeliest class"), ("circular", "Mean direction")]
)
def test_a_kriged_map_of_each_kind_is_drawn_under_the_rows_that_it_kept(kind, title):
    frame = survey().assign(v=lambda rows: 10 + 90 * (rows.x > 500))
    options = {"crs": UTM, "kernel": KERNEL, "resolution": 50, "where": "y>50", kind: True}
    surface = geopatch.krige(frame, "v", **options)
    figure = surface.plot()
    pyplot.close(figure)
    assert {"v, where y>50", title} <= {text.get_text() for text in figure.texts}
    np.testing.assert_array_equal(figure.axes[0].images[0].get_array(), surface[surface.bands[0]])
