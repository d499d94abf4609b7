"""What a GeoTIFF and the files beside it say of their bands."""

from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio

from geopatch import DataWarning
from geopatch.files.staging import Stage
from tests.rasters import made


def staged(path, contents, overwrite=True):
    with Stage([path], [], overwrite).writing() as stage:
        return made.write(stage.path(path), contents)


def test_a_cube_has_a_band_for_each_plane(tmp_path):
    cells = made.write(tmp_path / "map.tif", made.TIMES)
    with rasterio.open(tmp_path / "map.tif") as raster:
        np.testing.assert_array_equal(raster.read(), cells)
        assert raster.descriptions[3] == "variance date=2019-04-15"
        assert raster.units == ("µg/m³", "(µg/m³)^2") * 3


def test_classes_have_names_and_colours(tmp_path):
    staged(tmp_path / "map.tif", made.CLASSES)
    entries = list(ElementTree.parse(tmp_path / "map.qml").iter("paletteEntry"))
    assert tuple(entry.get("label") for entry in entries) == made.SOILS
    categories = ElementTree.parse(tmp_path / "map.tif.aux.xml").iter("Category")
    assert tuple(each.text for each in categories) == (None, *made.SOILS)
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert raster.descriptions == made.CLASSES.bands
        assert tuple(raster.tags(1)[f"CLASS_{n}"] for n in (1, 2, 3, 4)) == made.SOILS
        colours = [f"#{bytes(raster.colormap(1)[n][:3]).hex()}" for n in (1, 2, 3, 4)]
    assert colours == [entry.get("color") for entry in entries] and len(set(colours)) == 4


@pytest.mark.parametrize(("contents", "values"), [(made.CLASSES, {1, 4}), (made.WIND, {10, 350})])
def test_overviews_invent_no_class_or_direction(tmp_path, contents, values):
    made.write(tmp_path / "map.tif", contents)
    with rasterio.open(tmp_path / "map.tif", overview_level=0) as overview:
        assert set(overview.read(1, masked=True).compressed()) == values


def test_the_next_map_loses_the_classes_of_the_last(tmp_path):
    staged(tmp_path / "map.tif", made.CLASSES)
    (tmp_path / "map.tif").unlink()
    staged(tmp_path / "map.tif", made.CLASSES, overwrite=False)
    staged(tmp_path / "map.tif", made.PLAIN)
    assert [path.name for path in tmp_path.iterdir()] == ["map.tif"]


def test_a_style_that_the_user_saved_is_kept(tmp_path):
    (tmp_path / "map.qml").write_text("<qgis/>")
    with pytest.warns(DataWarning, match="map.qml is taken"):
        staged(tmp_path / "map.tif", made.WIND, overwrite=False)
    assert (tmp_path / "map.qml").read_text() == "<qgis/>" and (tmp_path / "map.tif").exists()
