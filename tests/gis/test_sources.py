"""Tables as people save them give the clean file's numbers, or a refusal that names the cause."""

import gzip
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from geopatch import DataWarning, InputError
from geopatch.gis.sources import read_table
from geopatch.jobs.settings import ReadOptions
from geopatch.readers.decoding import decode
from geopatch.readers.text.delimited import read_delimited
from geopatch.tables.columns import Columns
from geopatch.tables.locations import locate
from tests.surveys import EAST, NORTH, layer, survey

CLEAN = "x,y,zinc\n1000.5,2.25,1022\n-3,4,0.5\n5,6.125,640\n"
NUMBERS = [[1000.5, 2.25, 1022], [-3, 4, 0.5], [5, 6.125, 640]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "grouped by points": GERMAN.replace("1000", "1.000").replace("1022", "1.022"),
    "grouped by spaces": GERMAN.replace("1000", "1\u00a0000").replace("1022", "1 022"),
    "grouped by commas": CLEAN.replace("1000.5", '"1,000.5"').replace("1022", '"1,022"'),
    "quoted": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "true minus": CLEAN.replace("-", "\u2212"),
    "fortran": CLEAN.replace("1022", "1.022D+03"),
    "title": "Survey, 2019, 5\n\nx and y in metres\n" + CLEAN,
    "excel hint": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "comments": "# notes\n# " + CLEAN.replace("-3", "# a remark\n-3"),
    "numbered with #": "id," + CLEAN.strip().replace("\n", "\n#7,"),
    "capitals": CLEAN.replace("x,y,zinc", " X , Y ,ZINC "),
    "units": CLEAN.replace("x,y,zinc", "Easting (m),Northing (m),Zinc [ppm]"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "numeric heading": "x,y,zinc,2019,2020\n" + CLEAN[9:].replace("\n", ",1,2\n"),
    "lines in a cell": "x,y,zinc,note\n" + CLEAN[9:].replace("\n", ',"a\nb"\n'),
    "row names": '"x" "y" "zinc"\n"1" 1000.5 2.25 1022\n"2" -3 4 0.5\n"3" 5 6.125 640\n',
    "geoeas": "Title\n3\nXlocation\nYlocation\nzinc in ppm\n" + CLEAN[9:].replace(",", " "),
    "geoeas with commas": "\nTitle\n4 1 1\nX\nY\nzinc\n2019\n" + CLEAN[9:].replace("\n", ",7\n"),
    "units below the names": CLEAN.replace("zinc\n", "zinc\nm,m,ppm\n"),
    "units between spaces": "% x (m) y (m) zinc [ppm]\n" + CLEAN[9:].replace(",", " "),
    "the site's place above": "Latitude,Longitude\n50.1,10.2\n\n" + CLEAN,
    "an unnamed last column": CLEAN.replace("\n", ",\n").replace("0.5,\n", "0.5,check\n"),
    "each line one cell": '"' + CLEAN.strip().replace("\n", '"\n"') + '"',
    "full-width digits": CLEAN.replace("1000.5", "１０００．５"),
    "padded with NUL": CLEAN + "\0\0\0",
    "row numbers named X": "X," + CLEAN.strip().replace("\n", "\n9,"),
    "empty degrees": "lon,lat," + CLEAN.strip().replace("\n", "\n,,"),
    "wkt": "WKT,zinc\nPOINT (1000.5 2.25),1022\nPOINT (-3 4),0.5\nPOINT (5 6.125),640\n",
}


def read(path, value="zinc", **options):
    options = ReadOptions(**options)
    table = read_table(path, options, [value, *options.axes])
    columns = Columns(table, options.decimal, options.missing)
    values = columns.numbers(value, "--value")
    return np.column_stack([locate(columns, options.axes, None).coordinates, values])


@pytest.fixture(params=["small", "large"])
def saved(request, tmp_path, monkeypatch):
    """Saves a file, which each of the two parsers reads in turn."""
    if request.param == "large":
        monkeypatch.setattr("geopatch.readers.text.delimited.LARGE_TEXT", 0)

    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_of_one_table(saved, spelling):
    np.testing.assert_array_equal(read(saved(SPELLINGS[spelling])), NUMBERS)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(each, "Höhe") for each in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman")],
        *[("cp1250", "głębokość"), ("cp1251", "глубина"), ("cp932", "深さ")],
    ],
)
def test_encodings(saved, encoding, name):
    np.testing.assert_array_equal(
        read(saved(CLEAN.replace("zinc", name).encode(encoding)), name), NUMBERS
    )


def test_packed_text_and_unusual_endings(saved, tmp_path):
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        archive.writestr("folder/table.csv", CLEAN)
        archive.writestr("README.txt", "Zinc in ppm")
    packed = saved(gzip.compress(CLEAN.encode()), "table.csv.gz")
    for path in (tmp_path / "table.zip", packed, saved(CLEAN, "table.pts"), saved(CLEAN, "a.xlsx")):
        np.testing.assert_array_equal(read(path), NUMBERS)


def test_a_table_without_a_header(saved):
    with pytest.warns(DataWarning, match="no header"):
        np.testing.assert_array_equal(read(saved(CLEAN[9:], "table.xyz"), "z"), NUMBERS)


@pytest.mark.parametrize("text", ["<0.5", "1_0", "12 m", "5%", "1.2.3"])
def test_text_is_never_silently_a_number(saved, text):
    path = saved("Title\n" + CLEAN.replace(",0.5", f",{text}"))
    with pytest.warns(DataWarning, match=f"'{text}' in row 4"):
        np.testing.assert_array_equal(read(path)[:, 2], [1022, np.nan, 640])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["", "n/a", "NA", "NULL", "#N/A", "bdl", "-9999.0"])
def test_words_for_missing(saved, text):
    values = read(saved(CLEAN.replace(",0.5", f",{text}")), missing=["BDL", "-9999"])[:, 2]
    np.testing.assert_array_equal(values, [1022, np.nan, 640])


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("x;y;zinc\n1;2;1,022\n3;4;640\n", 1022, 1.022),
        ("x;y;zinc\n1;2;1.022\n3;4;640\n", 1.022, 1022),
    ],
)
def test_an_ambiguous_mark_must_be_declared(saved, text, point, comma):
    with pytest.raises(InputError, match="--decimal"):
        read(saved(text))
    assert read(saved(text), decimal="point")[0, 2] == point
    assert read(saved(text), decimal="comma")[0, 2] == comma


def test_a_thousands_point_among_a_sheets_whole_numbers_must_be_declared(tmp_path):
    def sheet(*values):
        pd.DataFrame({"x": [1, 2], "y": [3, 4], "zinc": values}).to_excel(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    with pytest.raises(InputError, match="--decimal"):
        read(sheet("1.022", 640))
    assert read(sheet("1.022", 640), decimal="comma")[0, 2] == 1022
    assert read(sheet("1.022", 640), decimal="point")[0, 2] == 1.022
    assert read(sheet("1.022", 0.64))[0, 2] == 1.022
    assert read(sheet("1.5", 640))[0, 2] == 1.5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("0.5\n", "0,5\n"), "Line 3 has 4 cells"),
        (CLEAN.replace("0.5\n", "0,5\n").replace("\n", ",\n"), "Line 3 has 4 cells"),
        (CLEAN.replace(",", " ").replace("-3 4", "-9000"), "Line 3 has 2 cells"),
        (CLEAN.replace("zinc", "lead"), "numeric fields are: x, y, lead"),
        (CLEAN.replace("x,y", "a,b"), "--coords"),
        ("x,y,zinc,zinc\n1,2,3,4\n", "Several fields"),
        ('x,y,zinc,note\n1,2,3,"open\n4,5,6,b\n7,8,9,c\n', "never closed"),
        ("x,y,zinc\n", "no rows"),
        ("x,y,zinc\n# none yet\n", "no rows"),
        ("", "no rows"),
        (bytes(range(256)), "not text"),
    ],
)
def test_refusals_name_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(content))


def test_a_row_made_a_remark_is_left_out_and_named(saved):
    path = saved("id,x,y,zinc\na,1,2,3\n#b,4,5,6\n#N/A,7,8,9\nd,1,1,1\ne,2,2,2\n")
    with pytest.warns(DataWarning, match=r"remarks \(row 3\)"):
        np.testing.assert_array_equal(read(path)[:, 2], [3, 9, 1, 2])


def test_a_repeated_header_loses_no_row(saved):
    text = CLEAN.replace("zinc", "Zinc (ppm)")
    with pytest.warns(DataWarning, match="row 5"):
        np.testing.assert_array_equal(read(saved(text * 2)), [*NUMBERS, [np.nan] * 3, *NUMBERS])


@pytest.mark.parametrize(
    "row",
    [
        "10°30'36\"W;45°15'S;1,5",
        "W 10 30.6;S45:15:00;1,5",
        "10,51° w;-45°15′;1,5",
        "-10.510;-45.250;1,5",
    ],
)
def test_angles_as_people_write_them(saved, row):
    np.testing.assert_allclose(read(saved(f"lon;lat;zinc\n{row}\n")), [[-10.51, -45.25, 1.5]])


def test_a_latitude_among_longitudes_is_refused(saved):
    with pytest.raises(InputError, match="'45N'"):
        read(saved("lon,lat,zinc\n45N,10E,1\n"))


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_heading_may_count_west(saved, sign, recwarn):
    path = saved(f"Longitude (°W),lat_s,zinc\n{sign}10.5,45,1\n")
    np.testing.assert_array_equal(read(path), [[-10.5, 45, 1]])
    assert any("counts west" in str(each.message) for each in recwarn) == (not sign)


def test_only_a_large_code_voids_a_coordinate(saved):
    found = read(saved("lon,lat,zinc\n-9999,-9999,1\n0,-9,0\n"), missing=[-9999, -9, 0])
    np.testing.assert_array_equal(found, [[np.nan, np.nan, 1], [0, -9, np.nan]])


def test_a_fault_below_the_examined_rows_is_seen(saved):
    path = saved("x;y;zinc\n" + "1;2;3\n" * 5000 + "1;2;3,5\n")
    assert read(path)[-1, 2] == 3.5


def test_a_workbook_with_a_title_notes_and_text_numbers(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["About this file"])
    sheet = workbook.create_sheet("Data")
    for row in [["Survey"], [], [None, "X", "Y", "Zinc"], [None, "1000,5", 2.25, " 1022"], []]:
        sheet.append(row)
    for row in NUMBERS[1:]:
        sheet.append([None, *row])
    workbook.save(tmp_path / "table.xlsx")
    np.testing.assert_array_equal(read(tmp_path / "table.xlsx"), NUMBERS)
    workbook.copy_worksheet(sheet)
    workbook.save(tmp_path / "table.xlsx")
    with pytest.raises(InputError, match="--layer: Data, Data Copy"):
        read(tmp_path / "table.xlsx")
    np.testing.assert_array_equal(read(tmp_path / "table.xlsx", layer="data"), NUMBERS)


def test_true_and_dates_among_numbers_are_text(tmp_path):
    odd = pd.DataFrame({"x": 1, "y": 2, "zinc": [5, 6.5, 7, True, pd.Timestamp("2020-05-01")]})
    odd.to_excel(tmp_path / "table.xlsx", index=False)
    with pytest.warns(DataWarning, match="'True' in rows 5, 6"):
        values = read((tmp_path / "table.xlsx").rename(tmp_path / "misnamed.xls"))[:, 2]
    np.testing.assert_array_equal(values, [5, 6.5, 7, np.nan, np.nan])


def test_shapefiles_in_several_zipped_folders(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, count in (("north", 5), ("south", 7)):
            layer(survey(count)).to_file(tmp_path / f"{name}.shp")
            for part in tmp_path.glob(f"{name}.*"):
                archive.write(part, f"{name}/{part.name}")
    with pytest.raises(InputError, match="--layer: north, south"):
        read(tmp_path / "all.zip", "v")
    assert len(read(tmp_path / "all.zip", "v", layer="south")) == 7


def test_a_path_that_would_be_cut_is_refused(tmp_path):
    layer(survey()).to_file(tmp_path / "a.gpkg")
    with pytest.raises(InputError, match="Rename"):
        read((tmp_path / "a.gpkg").rename(tmp_path / "new!a.gpkg"), "v")


@pytest.mark.parametrize(
    "form", ["zip", "parquet", "utf-16", "gzip", "loose json", "collections", "wkt", "text values"]
)
def test_forms_of_one_layer(tmp_path, saved, form):
    points, path = layer(survey()), tmp_path / f"points.{form}"
    if form == "zip":
        points.to_file(tmp_path / "points.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in set(tmp_path.iterdir()) - {path}:
                archive.write(part, f"survey/{part.name}")
    elif form == "parquet":
        pytest.importorskip("pyarrow")
        points.to_parquet(path)
    elif form == "utf-16":
        path = saved(points.to_json().encode("utf-16"), "points.geojson")
    elif form == "gzip":
        path = saved(gzip.compress(points.to_json().encode()), "points.geojson.gz")
    elif form == "loose json":
        text = re.sub(r"\[([\d.]+), ([\d.]+)\]", r'["\1", "\2"]', points.to_json())
        path = saved(text.replace('"Feature"', '"feature"', 1), "points.geojson")
    elif form == "collections":
        path = points.set_geometry(shapely.geometrycollections(points.geometry.to_numpy()[:, None]))
    elif form == "wkt":
        path = pd.DataFrame(points.to_wkt(rounding_precision=-1))
    else:
        path = points.assign(v=points.v.astype(str).str.replace(".", ","))
    np.testing.assert_allclose(read(path, "v") - (EAST, NORTH, 0), survey(), atol=1e-8)


@pytest.mark.parametrize("ending", ["shp", "gpkg", "xlsx", "zip", "csv.gz", "geojson", "parquet"])
def test_a_damaged_file_is_refused(saved, ending):
    with pytest.raises(InputError, match="cannot be read"):
        read(saved(bytes(range(200)), f"points.{ending}"))


def test_text_above_geojson_is_named(saved):
    with pytest.raises(InputError, match="this with '// wells"):
        read(saved("// wells\n" + layer(survey()).to_json(), "points.geojson"))


pieces = st.sampled_from(
    [*'xy,,;;\t \n\n\n"#.-e0123\r\0', "zinc", "x,y,zinc\n", "1,2,3\n", "\n3\n"]
)


@pytest.mark.filterwarnings("ignore::geopatch.DataWarning")
@settings(max_examples=600, deadline=None, derandomize=True, database=None)
@given(st.one_of(st.binary(), st.lists(pieces, max_size=40).map(lambda p: "".join(p).encode())))
def test_garbage_raises_only_our_errors(content):
    try:
        columns = Columns(read_delimited(decode(content), ["zinc"]))
        assert len(columns.numbers("zinc", "--value")) == len(locate(columns, (), None).coordinates)
    except InputError as error:
        assert str(error).endswith(".")
