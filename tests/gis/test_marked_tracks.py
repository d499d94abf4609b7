"""A file's own markers are the model's tracks, and its contours are none."""

import numpy as np
import pandas as pd
import pytest

import geopatch
from tests.drawn import cone
from tests.readings import saved
from tests.surveys import KERNEL, UTM, hills


@pytest.fixture
def flown(tmp_path):
    """Eight lines, one of them 2 too high, with markers and as a clean table."""
    line, y = np.repeat(np.arange(8), 30), np.tile(np.arange(30) * 20.0, 8)
    frame = pd.DataFrame({"x": line * 60.0, "y": y, "z": hills(line * 60, y) + 2 * (line == 3)})
    blocks = (
        f"Line {n}\n{rows.to_csv(index=False, header=False)}" for n, rows in frame.groupby(line)
    )
    return saved(tmp_path, "x,y,z\n" + "".join(blocks)), frame.assign(line=line)


@pytest.mark.parametrize(("kernel", "tracks"), [(None, "line"), (KERNEL, "none")])
def test_markers_give_the_map_of_the_clean_table(flown, kernel, tracks):
    path, frame = flown
    known, at = {"kernel": kernel, "crs": UTM}, frame[::17] + 5
    assert geopatch.fit(path, "z", **known).tracks == tracks
    ours = geopatch.predict(path, "z", at, **known)["mean"]
    np.testing.assert_allclose(
        ours, geopatch.predict(frame, "z", at, tracks=tracks, **known)["mean"]
    )


def test_a_stored_model_finds_the_markers_again(flown):
    path, frame = flown
    at, model = frame[::17] + 5, geopatch.fit(path, "z", crs=UTM)
    stored = geopatch.predict(path, "z", at, model=model, crs=UTM)["mean"]
    np.testing.assert_allclose(stored, geopatch.predict(path, "z", at, crs=UTM)["mean"])


def test_contours_are_not_levelled():
    assert geopatch.fit(cone(400), "v").tracks == "none"
