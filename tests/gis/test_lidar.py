"""LAS and LAZ files give the points, the dimensions and the CRS that were written."""

import struct
import sys

import laspy
import numpy as np
import pyproj
import pytest

from geopatch import InputError, LimitError
from tests.readings import assert_holds, columns_of, read, saved
from tests.surveys import EAST, NORTH, UTM, survey

CLEAN = (survey(40) + np.array([EAST, NORTH, 0])).round(2).to_numpy()
GROUND = np.arange(40) % 4 > 0


def cloud(version="1.2", form=1, crs=UTM):
    header = laspy.LasHeader(version=version, point_format=form)
    header.scales, header.offsets = [0.01] * 3, [EAST, NORTH, -50]
    header.add_extra_dim(
        laspy.ExtraBytesParams("snow", "i2", scales=[0.5], offsets=[1], no_data=[-9])
    )
    if crs:
        header.add_crs(pyproj.CRS(crs))
    points = laspy.LasData(header)
    points.x, points.y, points.z = CLEAN.T
    points.classification, points.intensity = np.where(GROUND, 2, 5), np.arange(40)
    points.points.array["snow"] = np.where(GROUND, np.arange(40), -9)
    return points


def written(path, points):
    points.write(path)
    return path


@pytest.mark.parametrize(("version", "form"), [("1.2", 0), ("1.2", 3), ("1.4", 1), ("1.4", 6)])
@pytest.mark.parametrize("ending", ["las", "laz"])
def test_versions_and_dimensions(tmp_path, monkeypatch, version, form, ending):
    for name in ("_CHUNK_BYTES", "_PACKED_CHUNK_BYTES"):
        monkeypatch.setattr(f"geopatch.readers.lidar.{name}", 500)
    path = written(tmp_path / f"cloud.{ending}", cloud(version, form))
    samples = read(path, "Z")
    assert_holds(samples, CLEAN)
    assert samples.crs.authority == UTM
    assert_holds(read(path, "z", where="Classification=2"), CLEAN[GROUND])
    assert read(path, "intensity", coords="x,y,z").crs.authority == UTM
    assert read(path, "snow").survey.values.tolist() == (np.flatnonzero(GROUND) / 2 + 1).tolist()


def test_only_wanted_dimensions_are_read(tmp_path):
    columns = columns_of(written(tmp_path / "a.las", cloud()), "Z")
    with pytest.raises(InputError, match="X, Y, Z, intensity"):
        columns.numbers("height", "--value")
    assert sorted(columns.table.cells) == [0, 1, 2]
    assert columns.numbers("intensity", "--value").tolist() == list(range(40))


def test_withheld_points_are_left_out(tmp_path):
    points, said = cloud(), []
    points.withheld = ~GROUND
    assert_holds(read(written(tmp_path / "a.las", points), "Z", said), CLEAN[GROUND])
    assert "withheld are left out (10 of" in said[0]


def test_a_compound_crs_gives_the_unit_of_z(tmp_path):
    samples = read(written(tmp_path / "a.las", cloud("1.4", 6, "EPSG:26915+6360")), "Z")
    assert (samples.crs.name, samples.units) == ("NAD83 / UTM zone 15N", "US ft")


def test_geotiff_keys_of_a_projection_without_a_code(tmp_path):
    numbers = {3080: 15.0, 3081: 0.0, 3082: 500_000.0, 3083: 0.0, 3092: 0.9996}
    codes = {1024: 1, 2048: 4326, 3072: 32767, 3074: 32767, 3075: 1, 3076: 9001, 4099: 9002, 0: 0}
    keys = [(key, 0, 1, code) for key, code in codes.items()]
    keys += [(key, 34736, 1, place) for place, key in enumerate(numbers)]
    directory = np.array([(1, 1, 0, len(keys)), *keys], dtype="<u2").tobytes()
    points = cloud(crs=None)
    for record, content in ((34735, directory), (34736, struct.pack("<5d", *numbers.values()))):
        points.vlrs.append(laspy.VLR("LASF_Projection", record, record_data=content))
    samples = read(written(tmp_path / "a.las", points), "Z")
    moved = pyproj.Transformer.from_crs(samples.crs.wkt, UTM).transform(*CLEAN[0, :2])
    np.testing.assert_allclose(moved, CLEAN[0, :2], rtol=0, atol=1e-3)
    assert samples.units == "ft"


@pytest.mark.parametrize("ending", ["las", "laz"])
def test_a_cut_file_is_refused(tmp_path, ending):
    whole = written(tmp_path / f"a.{ending}", cloud()).read_bytes()
    for size in (0, 3, 100, 300, len(whole) - 300, len(whole) - 30):
        with pytest.raises(InputError, match="cannot be read"):
            read(saved(tmp_path, whole[:size], f"cut.{ending}"), "Z")


@pytest.mark.parametrize(("ending", "error"), [("las", InputError), ("laz", LimitError)])
def test_a_huge_count_is_refused_before_it_is_allocated(tmp_path, ending, error):
    content = bytearray(written(tmp_path / f"a.{ending}", cloud()).read_bytes())
    content[107:111] = struct.pack("<I", 4_000_000_000)
    with pytest.raises(error, match="4,000,000,000 points"):
        read(saved(tmp_path, bytes(content), f"a.{ending}"), "Z")


def test_a_point_far_outside_the_headers_bounds_is_refused(tmp_path):
    whole = written(tmp_path / "a.las", cloud()).read_bytes()
    with pytest.raises(InputError, match="Z = -50, far outside"):
        read(saved(tmp_path, whole[:-60] + bytes(60), "a.las"), "Z")


def test_the_extra_is_named(tmp_path, monkeypatch):
    path = written(tmp_path / "a.las", cloud())
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(InputError, match="extra 'las'"):
        read(path, "Z")
