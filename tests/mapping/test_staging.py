"""Outputs appear together or not at all."""

from pathlib import Path

import pytest

from geopatch import InputError, OutputError
from geopatch.mapping.staging import Stage


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("failing", ["a.tif", "b.json", "c.gpkg"])
def test_a_failed_rename_restores_every_old_file(tmp_path, monkeypatch, failing):
    outputs = [tmp_path / name for name in ("a.tif", "b.json", "c.gpkg")]
    for path in (outputs[0], outputs[2], tmp_path / "a.tif.ovr"):
        path.write_text("old")
    before, replace = contents(tmp_path), Path.replace

    def locked(source, target):
        if source.name == f"partial-{failing}":
            raise PermissionError(13, "in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(OutputError, match="in use"), Stage(outputs, [], True).writing() as stage:
        for output in outputs:
            stage.path(output).write_text("new")
    assert contents(tmp_path) == before


def test_sidecars_of_the_old_output_go_with_it(tmp_path):
    for name in ("out.shp", "out.prj", "out.shp.aux.xml", "out.txt"):
        (tmp_path / name).write_text("old")
    with Stage([tmp_path / "out.shp"], [], True).writing() as stage:
        for ending in (".shp", ".dbf"):
            stage.path(tmp_path / "out.shp").with_suffix(ending).write_text("new")
    assert contents(tmp_path) == {"out.shp": "new", "out.dbf": "new", "out.txt": "old"}


def test_an_input_is_known_under_another_name(tmp_path):
    (tmp_path / "in.dbf").write_text("data")
    (tmp_path / "link.dbf").hardlink_to(tmp_path / "in.dbf")
    with pytest.raises(InputError, match="also an input"):
        Stage([tmp_path / "link.dbf"], [tmp_path / "in.shp"], overwrite=True)


@pytest.mark.parametrize(
    ("source", "output"),
    [('NETCDF:"{}/a.nc":v', "a.nc"), ("GPKG:{}/a.gpkg", "a.gpkg"), ("{}", "a.shp")],
)
def test_an_input_is_known_inside_an_address_or_a_folder(tmp_path, source, output):
    (tmp_path / output).write_text("data")
    with pytest.raises(InputError, match="also an input"):
        Stage([tmp_path / output], [source.format(tmp_path)], overwrite=True)


def test_a_file_that_a_format_brings_replaces_no_input(tmp_path):
    (tmp_path / "a.dat").write_text("data")
    stage = Stage([tmp_path / "a.tab"], [tmp_path / "a.dat"], overwrite=True)
    with pytest.raises(InputError, match="also an input"), stage.writing():
        for ending in (".tab", ".dat"):
            stage.path(tmp_path / "a.tab").with_suffix(ending).write_text("new")
    assert contents(tmp_path) == {"a.dat": "data"}
