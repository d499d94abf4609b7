"""The ZIP, by the rules of the QGIS plugin repository. These tests need no QGIS."""

import ast
import configparser
import zipfile
from pathlib import PurePosixPath

import pytest

import geopatch


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {PurePosixPath(name): archive.read(name).decode() for name in archive.namelist()}


def metadata(path):
    parser = configparser.ConfigParser()
    parser.read_string(members(path)[PurePosixPath("geopatch/metadata.txt")])
    return parser["general"]


def test_it_is_one_folder_of_text_with_its_licences(plugin_zip):
    files = members(plugin_zip)
    assert {name.parts[0] for name in files} == {"geopatch"}
    assert not [name for name in files if "__pycache__" in name.parts or name.suffix == ".pyc"]
    assert "MIT License" in files[PurePosixPath("geopatch/LICENSE")]
    [bundled] = [name for name in files if name.name == "threadpoolctl.py"]
    assert "Redistribution and use" in files[bundled.with_name("LICENSE")]


def test_metadata(plugin_zip):
    general = metadata(plugin_zip)
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert (general["hasProcessingProvider"], general["version"]) == ("yes", geopatch.__version__)
    assert all(general[key] for key in ("name", "description", "about", "author"))
    assert PurePosixPath("geopatch", general["icon"]) in members(plugin_zip)


def test_contacts_go_into_the_metadata(command, tmp_path):
    command("qgis-plugin", "-o", tmp_path / "a.zip", "--tracker", "file:///bug%20list")
    assert metadata(tmp_path / "a.zip")["tracker"] == "file:///bug%20list"
    refused = command("qgis-plugin", "-o", tmp_path / "b.zip", "--email", "a\nb", status=2)
    assert "--email" in refused.output and not (tmp_path / "b.zip").exists()


def test_its_code_suits_every_qgis(plugin_zip):
    barred = {"pickle", "subprocess", "multiprocessing", "PyQt5", "PyQt6", "eval", "exec"}
    barred |= {"rasterio", "geopandas", "pyproj", "shapely", "click", "rich"}
    for name, text in members(plugin_zip).items():
        if name.suffix != ".py":
            continue
        used = set()
        oldest = None if "bundled" in name.parts else (3, 9)
        for node in ast.walk(ast.parse(text, feature_version=oldest)):
            if isinstance(node, ast.Import):
                used |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                used.add((node.module or "").partition(".")[0])
            elif isinstance(node, ast.Name):
                used.add(node.id)
        assert not used & barred, name


def test_an_earlier_zip_is_kept_unless_overwritten(command, plugin_zip, tmp_path):
    path = tmp_path / "geopatch.zip"
    path.write_bytes(b"earlier")
    assert "--overwrite" in command("qgis-plugin", "-o", path, status=2).output
    assert path.read_bytes() == b"earlier"
    command("qgis-plugin", "-o", path, "--overwrite")
    assert zipfile.is_zipfile(path) and members(path).keys() == members(plugin_zip).keys()


@pytest.mark.parametrize("name", ["plugin.tar", "absent/plugin.zip"])
def test_a_bad_name_is_refused(command, tmp_path, name):
    assert "-o" in command("qgis-plugin", "-o", tmp_path / name, status=2).output
    assert not list(tmp_path.iterdir())
