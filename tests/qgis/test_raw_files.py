"""Files that QGIS does not open give the samples that were written, and the command's map."""

import geopandas
import laspy
import numpy as np
import openpyxl
import pytest

from tests import surveys
from tests.drawn import FIELD, kml, placemarks
from tests.gis import test_lidar as lidar
from tests.gis import test_netcdf_points as netcdf
from tests.gis import test_text_layouts as text
from tests.gis.test_drawn_layers import SPELLINGS, record
from tests.qgis import maps
from tests.readings import read, rows_of, saved
from tests.surveys import EAST, KERNEL, NORTH, UTM


@pytest.fixture
def layer_of(qgis, tmp_path):
    def layer(path, value=None, **parameters):
        qgis.succeed("read", FILE=path, VALUE=value, OUTPUT=tmp_path / "read.gpkg", **parameters)
        return geopandas.read_file(tmp_path / "read.gpkg")

    return layer


def assert_holds(layer, value, rows):
    found = np.column_stack([layer.geometry.x, layer.geometry.y, layer[value]])
    np.testing.assert_allclose(found, rows, rtol=0, atol=1e-6)


def raw_survey(folder, name="survey.xyz"):
    rows = (surveys.survey() + np.array([EAST, NORTH, 0])).to_numpy()
    lines = [f"Line {n}\n{text.body(rows=part)}" for n, part in enumerate(np.split(rows, 3))]
    return saved(folder, "/ XYZ EXPORT\n/ X Y Z\n" + "".join(lines), name)


@pytest.mark.parametrize("notes", ["a remark", "keywords", "earthvision", "geosoft"])
def test_notes_above_bare_numbers(layer_of, tmp_path, notes):
    found = layer_of(saved(tmp_path, f"{text.NOTES[notes]}\n{text.body()}", "a.dat"), "z")
    assert_holds(found, found.columns[2], text.CLEAN)


@pytest.mark.parametrize("name", ["survey.xyz", "survey.txt", "survey.csv"])
def test_a_survey_in_lines_gives_the_commands_map(same_map, tmp_path, name):
    assert same_map(raw_survey(tmp_path, name), "z", crs=UTM, resolution=50)["points_used"] == 60


def test_merged_headers(layer_of, same_map, tmp_path):
    workbook = openpyxl.Workbook()
    heading, *_ = text.STACKS["three rows"]
    for row in [*heading, *([*row, "<0.5"] for row in text.CLEAN.tolist())]:
        workbook.active.append(row)
    workbook.active.merge_cells("C2:D2")
    workbook.save(tmp_path / "lab.xlsx")
    found = layer_of(tmp_path / "lab.xlsx", "zinc")
    assert_holds(found, "zinc", text.CLEAN)
    assert set(found["lead"]) == {"<0.5"} and found.crs == 4326
    assert same_map(tmp_path / "lab.xlsx", "zinc", resolution=0.05)["value_units"] == "ppm"


@pytest.mark.parametrize("layout", netcdf.LAYOUTS)
def test_netcdf_layouts(layer_of, tmp_path, layout):
    found = layer_of(netcdf.written(tmp_path / "a.nc", netcdf.LAYOUTS[layout]), "v")
    assert_holds(found, "v", netcdf.CLEAN)
    assert found.crs == 4326


@pytest.mark.parametrize("layout", netcdf.RAGGED)
def test_ragged_arrays_with_names_and_times(layer_of, tmp_path, layout):
    (links, stations), steps = netcdf.RAGGED[layout], np.arange(15.0)
    names = np.array([list(f"S{number:<3}") for number in range(12)], dtype="S1")
    variables = netcdf.places("station") | links | {"name": ("station letters", names, {})}
    variables |= {"time": ("obs", steps, {"units": netcdf.DAYS}), "v": ("obs", steps**2, {})}
    found = layer_of(netcdf.written(tmp_path / "a.nc", variables, "NETCDF3_CLASSIC"), "v")
    assert_holds(found, "v", np.column_stack([netcdf.CLEAN[stations, :2], steps**2]))
    assert found["name"].tolist() == [f"S{each}" for each in stations]
    assert found["time"].tolist() == [f"1970-01-{day:02}" for day in range(3, 18)]


@pytest.mark.parametrize("layout", ["points", "stations", "other names", "listed"])
def test_netcdf_by_its_path_gives_the_commands_map(same_map, tmp_path, layout):
    same_map(netcdf.written(tmp_path / "a.nc", netcdf.LAYOUTS[layout]), "v", resolution=0.05)


def test_a_swath_with_gaps_gives_the_commands_map(same_map, tmp_path):
    stored = np.int16([-32767, -1, 999, *range(9)]).reshape(netcdf.SWATH)
    rules = {"_FillValue": -32767, "missing_value": np.int16(-1), "valid_max": np.int16(500)}
    variables = netcdf.LAYOUTS["swath"] | {"v": ("scan pixel", stored, rules | netcdf.UNIT)}
    found = same_map(netcdf.written(tmp_path / "a.nc", variables), "v", resolution=0.05)
    assert (found["points_used"], found["value_units"]) == (9, "DU")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_cut_netcdf_file_is_refused(qgis, tmp_path, form):
    whole = netcdf.written(tmp_path / "a.nc", netcdf.LAYOUTS["swath"], form).read_bytes()
    given = {"INPUT": saved(tmp_path, whole[:-30], "cut.nc"), "VALUE": "v"}
    assert "cannot be read" in qgis.refusal("fit", **given, OUTPUT=tmp_path / "m.json")
    assert given["INPUT"].read_bytes() == whole[:-30]


def test_the_pop_ups_and_heights_of_kml_become_fields(layer_of, tmp_path):
    content = FIELD + placemarks(popup="<table><tr><td>depth</td><td>{} m</td></tr></table>")
    path = kml(tmp_path / "site.kml", content)
    for value in ("depth", "Z"):
        assert_holds(layer_of(path, value), value, rows_of(read(path, value)))


def test_a_point_cloud_needs_laspy(qgis, layer_of, same_map, tmp_path):
    path = lidar.written(tmp_path / "cloud.las", lidar.cloud())
    given = {"INPUT": path, "VALUE": "Z", "OUTPUT": tmp_path / "m.json"}
    assert "need laspy" in qgis.run("fit", given, hidden=["laspy"])["error"]
    qgis.install(laspy.__path__[0])
    found = layer_of(path, WHERE="classification=2")
    assert_holds(found, "Z", lidar.CLEAN[lidar.GROUND])
    assert found.crs == UTM
    assert same_map(path, "Z", where="classification=2", resolution=50)["points_used"] == 30


@pytest.mark.parametrize("form", ["hexadecimal", "postgis", "bytea", "ewkt"])
def test_a_column_of_shapes(same_map, tmp_path, form):
    points = surveys.layer(surveys.survey())
    table = points[["v"]].assign(location=list(map(SPELLINGS[form][0], points.geometry)))
    table.to_csv(tmp_path / "a.csv", index=False)
    same_map(tmp_path / "a.csv", "v", resolution=50)


@pytest.fixture
def triangle(tmp_path):
    corners = np.array([(100, 100), (900, 100), (500, 500), (100, 100)]) + np.array([EAST, NORTH])
    ring = ", ".join(f"{x} {y}" for x, y in corners)
    return saved(tmp_path, record(ring, ',0,"East"'), "field.bln")


@pytest.mark.parametrize("option", ["mask", "edge", "barrier"])
def test_a_blanking_file_serves_every_option(same_map, points, triangle, option):
    same_map(points, "v", resolution=50, **{option: triangle})


def test_a_blanking_file_as_a_layer_and_as_zones(qgis, command, layer_of, points, triangle):
    found = layer_of(triangle, CRS=UTM)
    assert (found["name"][0], found.area[0], found.crs) == ("East", 160_000, UTM)
    ours, theirs = triangle.with_name("ours.gpkg"), triangle.with_name("theirs.gpkg")
    qgis.succeed("zonal", INPUT=points, VALUE="v", ZONES=triangle, KERNEL=KERNEL, OUTPUT=ours)
    command("zonal", points, "--value=v", "--zones", triangle, "--kernel", KERNEL, "-o", theirs)
    ours, theirs = map(geopandas.read_file, (ours, theirs))
    assert (ours["name"][0], ours["mean"][0]) == ("East", pytest.approx(theirs["mean"][0]))


def test_sites_in_a_raw_file_keep_their_fields(qgis, points, tmp_path):
    sites = np.array([(120.0, 340), (700, 55)])
    rows = [f"{code}  {x + EAST}  {y + NORTH}\n" for code, (x, y) in zip(("007", "012"), sites)]
    given = {"AT": saved(tmp_path, "Wells to drill\n\ncode  x  y\n" + "".join(rows), "wells.dat")}
    qgis.succeed(
        "predict", INPUT=points, VALUE="v", KERNEL=KERNEL, **given, OUTPUT=tmp_path / "o.gpkg"
    )
    found = geopandas.read_file(tmp_path / "o.gpkg")
    assert found["code"].tolist() == ["007", "012"]
    np.testing.assert_allclose(
        found["mean"], surveys.dense_posterior(surveys.survey(), sites)[0], atol=1e-4
    )


def test_bounds_in_a_crs_need_the_maps_crs(qgis, tmp_path):
    given = {"INPUT": raw_survey(tmp_path), "VALUE": "z", "KERNEL": KERNEL, "RESOLUTION": 50}
    given["BOUNDS"] = f"{EAST},{EAST + 500},{NORTH},{NORTH + 200} [{UTM}]"
    assert "OUT_CRS" in qgis.refusal("krige", **given, OUTPUT=tmp_path / "map.tif")
    qgis.succeed("krige", **given, CRS=UTM, OUTPUT=tmp_path / "map.tif")
    assert maps.bands(tmp_path / "map.tif")["mean"].shape == (4, 10)


def test_a_raw_file_is_never_replaced(qgis, tmp_path):
    path = raw_survey(tmp_path, "survey.csv")
    before = path.read_bytes()
    assert "input" in qgis.refusal("read", FILE=path, OUTPUT=path)
    assert "input" in qgis.refusal("predict", INPUT=path, VALUE="z", AT=path, OUTPUT=path)
    assert path.read_bytes() == before


def test_a_file_of_no_known_kind_is_refused(qgis, tmp_path):
    given = {"INPUT": saved(tmp_path, bytes(range(256)), "a.bin"), "VALUE": "v"}
    assert "cannot be read" in qgis.refusal("fit", **given, OUTPUT=tmp_path / "m.json")
