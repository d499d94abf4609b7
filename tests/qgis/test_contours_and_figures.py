"""Contours, variograms and figures from QGIS are those of the command."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from tests.surveys import KERNEL, UTM


@pytest.mark.parametrize("ending", ["gpkg", "dxf", "gpx"])
def test_the_contours_are_the_commands(qgis, command, points, tmp_path, ending):
    ours, theirs = tmp_path / f"ours.{ending}", tmp_path / f"theirs.{ending}"
    given = {"INPUT": points, "VALUE": "v", "KERNEL": KERNEL, "RESOLUTION": 20}
    qgis.succeed("krige", **given, OUTPUT=tmp_path / "a.tif", CONTOURS=ours, LEVELS="9.5; 10.25")
    flags = "--kernel", KERNEL, "--resolution", 20, "--levels", "9.5,10.25", "--contours", theirs
    command("krige", points, "--value", "v", *flags, "-o", tmp_path / "b.tif")
    layer = "routes" if ending == "gpx" else None
    found, expected = (geopandas.read_file(path, layer=layer) for path in (ours, theirs))
    places = [each.get_coordinates(include_z=ending == "dxf") for each in (found, expected)]
    np.testing.assert_allclose(*places, rtol=1e-8)
    if ending == "gpkg":
        assert found["level"].tolist() == [9.5, 9.5, 10.25] and found.crs == UTM


def test_contours_in_memory_load_labelled_with_their_level(qgis, points, tmp_path):
    given = {"INPUT": str(points), "VALUE": "v", "KERNEL": KERNEL, "RESOLUTION": 20}
    outputs = dict.fromkeys(("OUTPUT", "CONTOURS"), "TEMPORARY_OUTPUT")
    assert not qgis.run("krige", given | outputs, load=True)["error"]
    (lines,) = [each for each in qgis.layers() if each["name"] == "v contours"]
    assert lines["label"] == "level"


def test_the_variogram_is_the_commands_table_or_a_figure(qgis, command, points, tmp_path):
    given = {"INPUT": points, "VALUE": "v", "KERNEL": KERNEL, "LAG": 80, "AZIMUTH": "30; 120"}
    qgis.succeed("variogram", **given, OUTPUT=tmp_path / "ours.csv", PLOT=tmp_path / "ours.pdf")
    qgis.succeed("variogram", **given, OUTPUT=tmp_path / "ours.png")
    flags = "--kernel", KERNEL, "--lag", 80, "--azimuth", 30, "--azimuth", 120
    command("variogram", points, "--value", "v", *flags, "-o", tmp_path / "theirs.csv")
    pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / f"{n}.csv") for n in ("ours", "theirs")))
    assert (tmp_path / "ours.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "ours.pdf").read_bytes().startswith(b"%PDF")


def test_the_plot_looks_like_the_commands(qgis, command, points, tmp_path):
    ours, theirs = tmp_path / "ours.png", tmp_path / "theirs.png"
    given = {"INPUT": points, "VALUE": "v", "KERNEL": KERNEL, "RESOLUTION": 20, "BELOW": "10"}
    qgis.succeed("krige", **given, OUTPUT=tmp_path / "a.tif", PLOT=ours)
    flags = "--kernel", KERNEL, "--resolution", 20, "--below", 10, "--plot", theirs
    command("krige", points, "--value", "v", *flags, "-o", tmp_path / "b.tif")
    small = [np.array(Image.open(path).resize((90, 85)), dtype=float) for path in (ours, theirs)]
    assert np.abs(small[0] - small[1]).mean() < 3
