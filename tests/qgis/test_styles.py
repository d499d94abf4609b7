"""How results look and what they are called, when they load and when they are opened later."""

import geopandas
import numpy as np
import pandas as pd
import pytest

from tests import surveys
from tests.qgis import maps
from tests.surveys import EAST, KERNEL, NORTH


@pytest.fixture
def given(points):
    return {"INPUT": points, "VALUE": "v", "KERNEL": KERNEL}


def test_a_map_that_is_opened_later_has_its_style(qgis, given, tmp_path):
    path, overlay = tmp_path / "map.tif", tmp_path / "map.seams.gpkg"
    for transform in ("log", "none"):  # the second run must replace the styles of the first
        qgis.succeed("krige", **given, OUTPUT=path, PATCH_SIZE=10, TRANSFORM=transform)
    for source in (f"{overlay}|layername=patches", f"{overlay}|layername=seams", path):
        qgis.open_file(source)
    mean, seams, patches = qgis.layers()
    ends = mean["ramp"][0][0], mean["ramp"][-1][0]
    assert ends == pytest.approx(np.quantile(maps.bands(path)["mean"], (0.01, 0.99)), rel=1e-4)
    msm = geopandas.read_file(overlay, layer="seams").msm
    assert seams["classes"][-1][1] == pytest.approx(msm.max())
    assert patches["renderer"] == "singleSymbol"


@pytest.mark.parametrize("name", ["out.gpkg", "out.shp", "out.geojson"])
def test_a_layer_that_is_opened_later_has_its_style(qgis, given, points, tmp_path, name):
    qgis.succeed("predict", **given, AT=points, OUTPUT=tmp_path / name)
    qgis.open_file(tmp_path / name)
    [layer] = qgis.layers()
    highest = geopandas.read_file(tmp_path / name)["mean"].max()
    assert layer["field"] == "mean" and layer["classes"][-1][1] == pytest.approx(highest)


def test_another_style_of_the_same_name_is_kept(qgis, given, points, tmp_path):
    (tmp_path / "points.qml").write_text("<qgis/>")
    qgis.succeed("predict", **given, AT=points, OUTPUT=tmp_path / "zinc.gpkg")
    for name in ("points", "zinc"):
        before = (tmp_path / f"{name}.qml").read_bytes()
        outcome = qgis.succeed("krige", **given, RESOLUTION=100, OUTPUT=tmp_path / f"{name}.tif")
        assert f"{name}.qml is taken" in outcome["warnings"][-1]
        assert (tmp_path / f"{name}.qml").read_bytes() == before


@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize(("error", "colour"), [(9, "#b2182b"), (-9, "#2166ac")])
def test_the_worst_residual_is_drawn_on_top(qgis, given, tmp_path, error, colour, later):
    frame = surveys.survey(40)
    frame = pd.concat([frame[:1].eval(f"v = v + {error}"), frame, *[frame[:1]] * 30])
    surveys.layer(frame).to_file(tmp_path / "wild.gpkg")
    given.update(INPUT=tmp_path / "wild.gpkg", KERNEL=KERNEL.replace("0.01", "1"))
    assert not qgis.run("validate", given | {"OUTPUT": tmp_path / "o.gpkg"}, not later)["error"]
    if later:
        qgis.open_file(tmp_path / "o.gpkg")
    assert qgis.colour_at(EAST + frame.x.iloc[0], NORTH + frame.y.iloc[0]) == colour


@pytest.mark.parametrize(
    ("algorithm", "file", "names"),
    [
        ("krige", None, ["Topsoil mean", "Topsoil variance"]),
        ("krige", "out.tif", ["Topsoil mean", "Topsoil variance"]),
        ("simulate", None, ["Topsoil realization"]),
        ("validate", None, ["Topsoil"]),
        ("validate", "out.gpkg", ["Topsoil"]),
    ],
)
def test_a_model_names_its_outputs(qgis, given, tmp_path, algorithm, file, names):
    path = tmp_path / file if file else "TEMPORARY_OUTPUT"
    assert not qgis.run_named(algorithm, given | {"RESOLUTION": 100}, "Topsoil", path)["error"]
    assert [layer["name"] for layer in qgis.layers()] == names


@pytest.mark.parametrize("name", [None, "lines.gpkg"])
def test_contours_lie_over_the_map_with_their_levels(qgis, given, tmp_path, name):
    given.update(RESOLUTION=50, OUTPUT=tmp_path / "map.tif")
    given.update(CONTOURS=tmp_path / name if name else "TEMPORARY_OUTPUT")
    assert not qgis.run("krige", given, load=True)["error"]
    assert [layer.get("label") for layer in qgis.layers()] == ["level", None, None]


def test_the_next_samples_are_labelled_by_rank_whenever_they_are_opened(qgis, given, tmp_path):
    assert not qgis.run("design", given | {"ADD": 2, "OUTPUT": tmp_path / "n.gpkg"}, True)["error"]
    qgis.open_file(tmp_path / "n.gpkg")
    assert [layer["label"] for layer in qgis.layers()] == ["rank", "rank"]


def test_of_two_outputs_with_one_stem_the_map_keeps_the_style(qgis, given, tmp_path):
    given.update(RESOLUTION=50, OUTPUT=tmp_path / "map.tif", CONTOURS=tmp_path / "map.gpkg")
    assert "No style is saved for map.gpkg" in qgis.succeed("krige", **given)["warnings"][-1]
    qgis.open_file(tmp_path / "map.tif")
    assert qgis.layers()[0]["renderer"] == "singlebandpseudocolor"
