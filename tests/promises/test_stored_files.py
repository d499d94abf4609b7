"""Model files and run records that earlier releases wrote still open, and mean the same."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.promises.store import CASES, MAPPED, predicted, run

FORMATS = sorted(Path(__file__).with_name("stored").iterdir())
each_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def is_bent(model):
    """Whether its mean depends on its calibration."""
    return read(model)["calibrate"] and read(model)["transform"]["name"] != "none"


def outline(document, path=()):
    """Each key at any depth, with the kind of its value."""
    for key, item in document.items():
        yield (*path, key), float if type(item) is int else type(item)
        # These name whatever was timed or loaded.
        if isinstance(item, dict) and key not in ("timings", "versions"):
            yield from outline(item, (*path, key))


@each_format
@pytest.mark.parametrize("case", CASES)
def test_a_model_file_predicts_as_it_did(folder, case, tmp_path):
    model, stored = folder / f"{case}.model.json", read(folder / "predictions.json")
    now = predicted(case, model, tmp_path / "plain.csv", "--no-calibrate")
    then = stored[f"{case}, uncalibrated"]
    np.testing.assert_allclose(now["mean"], then["mean"], rtol=1e-6)
    np.testing.assert_allclose(now["variance"], then["variance"], rtol=1e-4)
    # `calibrate` means today's variance model, which a mean that is transformed back depends on.
    now, then = predicted(case, model, tmp_path / "found.csv"), stored[case]
    np.testing.assert_allclose(now["mean"], then["mean"], rtol=5e-3 if is_bent(model) else 1e-6)
    assert np.abs(np.log(now["variance"] / then["variance"])).mean() < np.log(1.5)


@each_format
@pytest.mark.parametrize("case", CASES)
def test_a_model_file_is_read_whole(folder, case, tmp_path):
    survey, reading, _ = CASES[case]
    model = folder / f"{case}.model.json"
    run("fit", folder / f"{survey}.csv", *reading, "--model", model, "-o", tmp_path / "again.json")
    then, now = read(model), read(tmp_path / "again.json")
    kept = then.keys() - {"format_version", "written_by"}
    assert {key: now[key] for key in kept} == {key: then[key] for key in kept}


@each_format
@pytest.mark.parametrize("case", MAPPED)
def test_a_record_keeps_every_key_and_its_meaning(folder, case, tmp_path):
    (survey, reading, _), model = CASES[case], folder / f"{case}.model.json"
    options = [*reading, "--model", model, *MAPPED[case]]
    run("krige", folder / f"{survey}.csv", *options, "-o", tmp_path / "map.tif")
    then, now = read(folder / f"{case}.record.json"), read(tmp_path / "map.json")
    assert set(outline(then)) <= set(outline(now))
    for key in ("value", "engine", "kernel", "points_used", "points_dropped", "bands", "grid"):
        assert now[key] == then[key]
    assert now["units"] == then["units"]
    assert now["msm"] == (then["msm"] and pytest.approx(then["msm"], rel=1e-4))
    assert now["cross_validation"]["rmse"] == pytest.approx(
        then["cross_validation"]["rmse"], rel=5e-3 if is_bent(model) else 1e-6
    )
