"""The provider as a whole: its forms, the modeller, the console, and starting and stopping."""

import numpy as np
import pytest

from geopatch.cli.main import main
from tests import surveys
from tests.qgis import maps

# The command line's own business, or done in QGIS by a picker of another name.
NOT_IN_QGIS = {"POINTS", "LAYER", "AT_LAYER", "SCHEDULER", "OVERWRITE", "QUIET", "DEBUG"}
NOT_IN_QGIS |= {"AS_JSON", "COVARIATE", "FACTOR", "CANDIDATES_LAYER"}
NOT_IN_QGIS |= {"LOCAL_CLUSTER", "WORKER_MEMORY"}


def test_every_command_has_its_form_with_every_option(qgis):
    forms = qgis.forms()
    assert forms.keys() == main.commands.keys() - {"qgis-plugin", "completion"} | {"read"}
    for name, form in forms.items():
        options = () if name == "read" else main.commands[name].params
        flags = {option.name.upper() for option in options}
        assert flags - NOT_IN_QGIS <= form["parameters"].keys(), name
        assert form["icon"] and len(form["help"]) > 300
        for parameter, facts in form["parameters"].items():
            assert facts["help"] and "--" not in facts["help"], (name, parameter)


def test_the_main_form_is_short(qgis):
    parameters = qgis.forms()["krige"]["parameters"]
    required = [name for name, facts in parameters.items() if facts["required"]]
    assert required == ["INPUT", "VALUE", "OUTPUT"]
    assert {name: facts["type"] for name, facts in parameters.items() if not facts["advanced"]} == {
        "INPUT": "source",
        "VALUE": "field",
        "RESOLUTION": "number",
        "BOUNDS": "extent",
        "MASK": "source",
        "TRANSFORM": "enum",
        "COVARIATE_RASTER": "multilayer",
        "OUTPUT": "rasterDestination",
        "REPORT": "fileDestination",
        "CONTOURS": "sink",
        "PLOT": "fileDestination",
        "SAMPLES": "sink",
    }


def test_a_saved_model_fits_and_then_maps(qgis, command, points, tmp_path):
    assert not qgis.run_model(tmp_path / "map.tif", points, "exact")["error"]
    command("krige", points, "--value", "v", "--engine", "exact", "-o", tmp_path / "twin.tif")
    maps.assert_same_map(tmp_path / "map.tif", tmp_path / "twin.tif")
    assert maps.record(tmp_path / "map.tif")["engine"] == "exact"
    assert [layer["band"] for layer in qgis.layers()] == [1, 2]


def test_a_model_with_an_unknown_choice_gets_no_default(qgis, points, tmp_path):
    assert qgis.run_model(tmp_path / "map.tif", points, 3)["error"]
    assert not (tmp_path / "map.tif").exists()


def test_the_package_works_in_the_console(qgis, profile):
    frame = surveys.survey()
    sites, values = frame[["x", "y"]].to_numpy().tolist(), frame.v.tolist()
    predicted, *origins, advice = qgis.use_package(sites, values)
    np.testing.assert_allclose(predicted, values, atol=1e-5)
    assert origins[0].startswith(str(profile.folder)) and "geopatch:krige" in advice


def test_stopping_leaves_nothing_and_it_starts_again(qgis, points, tmp_path):
    given = {"INPUT": points, "VALUE": "v", "KERNEL": surveys.KERNEL, "RESOLUTION": 50}
    qgis.succeed("krige", **given, ENGINE="nngp", OUTPUT="TEMPORARY_OUTPUT")
    assert not [name for name in qgis.restart_plugin() if "geopatch" in name]
    qgis.succeed("krige", **given, OUTPUT=tmp_path / "map.tif")
    maps.assert_kriges(tmp_path / "map.tif", surveys.survey())


@pytest.mark.parametrize("library", ["scipy", "matplotlib"])
def test_an_absent_library_is_named_before_any_work(qgis, points, tmp_path, library):
    given = {"INPUT": points, "VALUE": "v", "OUTPUT": tmp_path / "m.tif"}
    outcome = qgis.run("krige", given | {"REPORT": tmp_path / "m.html"}, hidden=[library])
    assert f"python3-{library}" in outcome["error"] and not outcome["stages"]
    assert not list(tmp_path.glob("m.*"))
