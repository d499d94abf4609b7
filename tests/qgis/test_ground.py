"""Barriers and directions in QGIS give what the command gives."""

import geopandas
import numpy as np
import pytest
import shapely

from tests import surveys
from tests.qgis import maps
from tests.surveys import EAST, KERNEL, NORTH, UTM

LINE = shapely.LineString([(EAST + 300, NORTH + 100), (EAST + 700, NORTH + 500)])


@pytest.mark.parametrize(
    "option, name",
    [("barrier", "line.gpkg"), ("direction", "line.gpkg"), ("direction", "azimuths.tif")],
)
def test_the_map_is_the_commands(qgis, command, points, tmp_path, option, name):
    geopandas.GeoSeries([LINE], crs=UTM).to_crs(4326).to_file(tmp_path / "line.gpkg")
    azimuths = np.array([[20.0, 50.0]])
    surveys.write_raster(tmp_path / "azimuths.tif", azimuths, EAST, NORTH + 600, 600, UTM)
    kernel = KERNEL if option == "barrier" else "exponential(range=300) + nugget(0.01)"
    ours, theirs = tmp_path / "ours.tif", tmp_path / "theirs.tif"
    given = {"INPUT": points, "VALUE": "v", "KERNEL": kernel, "RESOLUTION": 50, "OUTPUT": ours}
    qgis.run("krige", given | {option.upper(): tmp_path / name}, load=True)
    flags = f"--{option}", tmp_path / name, "--kernel", kernel, "--resolution", 50
    command("krige", points, "--value", "v", *flags, "-o", theirs)
    maps.assert_same_map(ours, theirs)
    ellipses = [layer for layer in qgis.layers() if layer.get("field") == "sd"]
    assert [layer["ticked"] for layer in ellipses] == [False] * (option == "direction")
