"""Notes, line markers, aligned columns and stacked headers give the clean table's samples."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from geopatch import InputError
from tests.readings import assert_holds, columns_of, read, rows_of, saved
from tests.surveys import survey

CLEAN = (survey(12) / np.array([1000, 1000, 1]) + np.array([9, 47, 10])).round(3).to_numpy()


@pytest.fixture(autouse=True, params=["small", "large"])
def each_parser(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr("geopatch.readers.text.delimited.LARGE_TEXT", 0)


def body(separator=" ", rows=CLEAN):
    return "".join(separator.join(f"{number:.3f}" for number in row) + "\n" for row in rows)


NOTES = {
    "a remark": "# invented soundings",
    "a word a column": "# three word remark",
    "a title": "Lake Constance soundings",
    "a dated title": "Survey of 12 May 2019, boat 3",
    "a count": "12",
    "two counts": "12 3",
    "keywords": "@Release: 2\n@Kind: horizon\n#End_of_notes",
    "settings": "DATUM = WGS84\nPOINTS = 12\nORIGIN = 9.0 47.0",
    "other signs": "! by sonar\n% depths are positive\n* checked\nC from a Fortran program",
    "words on the axes": "# x and y are in degrees",
    "latitude and longitude": "# Latitude and longitude WGS84",
    "the site's place": "# site at lat 47.5 lon 9.5",
    "a long preamble": "# a line of history\n" * 400 + "#",
    "numbered remarks": "# 1. measured by boat\n# 2. corrected for tide\n# 3. not for navigation",
    "a remark with names": "# lon lat depth",
    "a sentence": "# each record gives lon lat depth",
    "names and more words": "# x y z in metres, from the 2019 cruise",
    "earthvision": "# Type: points\n# Field: 1 x\n# Field: 2 y\n# Field: 3 z meters\n# End:",
    "geosoft": "/ XYZ EXPORT\n/ DATABASE [a.gdb]\n/\n/   X   Y   Z\n/=== === ===\n/\n//Flight 1",
    "tecplot": 'TITLE = "Soundings"\nVARIABLES = "X" "Y" "Z"\nZONE I=12, F=POINT',
    "pcd": "VERSION .7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 12\nDATA ascii",
    "ply": "element vertex 12\nproperty float x\nproperty float y\nproperty float z\nend_header",
}


@pytest.mark.parametrize("notes", NOTES)
@pytest.mark.parametrize("separator", " ,\t")
def test_notes_above_bare_numbers(tmp_path, notes, separator):
    samples = read(saved(tmp_path, f"{NOTES[notes]}\n{body(separator)}EOD\n"), "z")
    assert_holds(samples, CLEAN)
    assert samples.dropped == 0


@pytest.mark.parametrize("flaw", ["#VALUE!", "inf", "lost", ""])
@pytest.mark.parametrize("separator", " ,")
def test_a_flawed_first_row_is_counted_and_not_taken_for_a_note(tmp_path, flaw, separator):
    samples = read(saved(tmp_path, "# soundings\n" + flaw + body(separator)[5:]), "z")
    assert_holds(samples, CLEAN[1:])
    assert samples.dropped == 1


@pytest.mark.parametrize("above", ["x y z note", "# x y z note", "# soundings", "@Kind: a, b"])
@pytest.mark.parametrize("separator", " ;\t")
def test_decimal_commas_below_notes(tmp_path, above, separator):
    if above.endswith("note") and separator == " ":
        above = above.removesuffix(" note")
    text = above.replace(" ", separator).replace(f"#{separator}", "# ") + "\n" + body(separator)
    assert_holds(read(saved(tmp_path, text.replace(".", ",")), "z", decimal="comma"), CLEAN)


NAMING = {
    "a sentence": "# The columns are lat, lon and depth in m.",
    "commas over spaces": "# Columns: lat, lon, depth (m)",
    "numbered": "# Column 1: lat\n# Column 2: lon\n# Column 3: depth [m], below the surface",
    "from zero": "% 0 - Latitude (deg)\n% 1 - Longitude (deg)\n% 2 - Depth in m",
    "listed": "# lat : degrees north\n# lon : degrees east\n# depth (m) : by sonar",
    "petrel": "VERSION 1\nBEGIN HEADER\nlat\nlon\nFLOAT,depth (m)\nEND HEADER",
    "seabass": "/begin_header\n/fields=lat,lon,depth (m)\n/delimiter=space\n/end_header",
    "pangaea": "/* DATA:\n" + "\tA line of history, 1 2 3\n" * 400 + "*/\nlat lon depth [m]",
}


@pytest.mark.parametrize("notes", NAMING)
def test_notes_may_name_the_columns(tmp_path, notes):
    path = saved(tmp_path, f"{NAMING[notes]}\n{body(rows=CLEAN[:, [1, 0, 2]])}")
    samples = read(path, "depth")
    assert_holds(samples, CLEAN)
    assert (samples.units, samples.crs.epsg, samples.dropped) == ("m", 4326, 0)


def test_z_is_not_guessed_where_the_notes_put_the_north_first(tmp_path):
    path = saved(tmp_path, "# lat lon depth error\n" + body(rows=CLEAN[:, [1, 0, 2, 2]]))
    with pytest.raises(InputError, match="lat, lon, depth, error"):
        read(path, "z")
    assert_holds(
        read(saved(tmp_path, "# lat lon depth\n" + body(rows=CLEAN[:, [1, 0, 2]])), "z"), CLEAN
    )


def test_z_is_not_guessed_where_the_notes_list_other_names(tmp_path):
    notes = "# Field: 1 id\n# Field: 2 x\n# Field: 3 y\n# Field: 4 depth\n"
    with pytest.raises(InputError, match="id, x, y, depth"):
        read(saved(tmp_path, notes + body(rows=CLEAN[:, [2, 0, 1, 2]])), "z")


def test_a_true_header_is_not_taken_for_a_title(tmp_path):
    with pytest.raises(InputError, match="numeric fields are: RW, HW, Tiefe"):
        read(saved(tmp_path, "RW,HW,Tiefe\n" + body(",")), "z")
    with pytest.raises(InputError, match="numeric fields are: x, y, error, depth"):
        read(saved(tmp_path, "# x y error depth\n" + body(rows=CLEAN[:, [0, 1, 2, 2]])), "z")


@pytest.mark.parametrize(
    ("markers", "labels"),
    [
        (["Line 100", "Line 110", "Tie 900"], [100, 110, 900]),
        (["LINE  10.1", "/ turned\n  Line 10.2", "//Flight 2\nTrend 3"], ["10.1", "10.2", 3]),
        (["Line 1", "Line 2", "Tie 1"], ["Line 1", "Line 2", "Tie 1"]),
        (["Line A", 'LINE: "N-12"', "Line 7 flight 3 2019/01/02"], ["A", "N-12", 7]),
        (["Flight 1", "Flight 2", "Flight 3 (rough)"], [1, 2, 3]),
        (["L100", "L110", "T900"], ["L100", "L110", "T900"]),
        ([">", "> -W1p,red", "> leg three"], [1, 2, 3]),
        (["", ">", ">"], [0, 1, 2]),
        (['> -L"leg A"', "> -LB", "> -LC -Z5"], ["leg A", "B", "C"]),
        (["# Profile 7", "# Profile 8", "# Profile 7"], [7, 8, 7]),
    ],
)
@pytest.mark.parametrize(
    ("header", "separator"), [("", " "), ("/ X Y Z\n", "\t"), ("x,y,z\n", ",")]
)
def test_line_markers_are_tracks(tmp_path, markers, labels, header, separator):
    blocks = [f"{mark}\n{body(separator, rows)}" for mark, rows in zip(markers, np.split(CLEAN, 3))]
    path = saved(tmp_path, header + "".join(blocks), "survey.xyz" if header else "survey.gmt")
    samples = read(path, "z")
    assert_holds(samples, CLEAN)
    assert samples.dropped == 0 and columns_of(path, "z").table.usual_tracks == "line"
    assert (
        read(path, "z", tracks="line").survey.track_labels.tolist()
        == np.repeat(np.array(labels, dtype=object), 4).tolist()
    )
    lines = path.read_text().split("\n")
    assert [float(lines[row - 1].split(separator)[2]) for row in samples.survey.rows] == list(
        CLEAN[:, 2]
    )


def test_a_row_is_no_marker(tmp_path):
    rows = "".join(f"Line {number},{line}\n" for number, line in enumerate(body(",").split()))
    assert_holds(read(saved(tmp_path, "name,x,y,v\n" + rows)), CLEAN)
    assert_holds(
        read(saved(tmp_path, "line x y v\n" + rows.replace(" ", "").replace(",", " "))), CLEAN
    )
    limited = read(saved(tmp_path, "v x y\n>" + body(rows=CLEAN[:, [2, 0, 1]])))
    assert_holds(limited, CLEAN)
    assert limited.survey.sides[0] == 1
    remarked = f"x y v\n{body()}# Line 12 was repeated\n{body()}"
    assert columns_of(saved(tmp_path, remarked), "v").table.tracks is None
    noted = "x,y,v,note\n" + body(",").replace("\n", ',"seen\n> twice\n"\n')
    assert columns_of(saved(tmp_path, noted), "v").table.tracks is None
    assert_holds(read(saved(tmp_path, "Title\n3\nX\nY\nT1\n" + body()), "T1"), CLEAN)


def test_gmts_contours_take_their_level_from_the_marker(tmp_path):
    text = "".join(f"> -Z{level}\n0 {level}\n50 {level}\n" for level in (10, 20, 30))
    found = rows_of(read(saved(tmp_path, text, "contours.xyz"), "z"))
    assert len(found) > 9 and np.array_equal(found[:, 1], found[:, 2])


NAMES = ["Oakford", "Upper Mill", "Well 3", "St Mary on Sea"] * 3
ROWS = [(name, *row) for name, row in zip(NAMES, CLEAN)]
ALIGNED = {
    "text last": ("lon     lat     v       name", "{1:<8}{2:<8}{3:<8}{0}"),
    "text first": ("Station name       lon     lat       v", "{0:<14}{1:8.3f}{2:8.3f}{3:8.3f}"),
    "text right": ("  Station name     lon     lat       v", "{0:>14}{1:8.3f}{2:8.3f}{3:8.3f}"),
    "ruled": (
        "name           lon   lat    v\n-------------- ----- ------ ------",
        "{0:<14} {1:.3f} {2:.3f} {3:.3f}",
    ),
    "one rule": (
        "name            lon    lat     v\n" + "=" * 36,
        "{0:<14}  {1:.3f}  {2:.3f}  {3:.3f}",
    ),
    "names left, numbers right": (
        "lon         lat         v            name",
        "{1:10.3f}{2:12.3f}{3:12.3f}   {0}",
    ),
    "names not aligned": ("name lon lat v", "{0:<16}{1:8.3f}{2:8.3f}{3:8.3f}"),
    "a remark": ("# name              lon     lat       v", "{0:<15}{1:8.3f}{2:8.3f}{3:8.3f}"),
    "units": (
        "name               lon     lat       v\n                   deg     deg    mg/L",
        "{0:<14}{1:8.3f}{2:8.3f}{3:8.3f}",
    ),
    "wide gaps": ("Station name  lon  lat  v", "{0}  {1}  {2}  {3}"),
    "single spaces": ("name lon lat v", "{0} {1} {2} {3}"),
    "counts that agree": (
        "time               lon     lat  Tide gauge       v",
        "2021-04-28 9:30{1:7.3f}{2:8.3f}         1.5{3:8.3f}",
    ),
}


@pytest.mark.parametrize("form", ALIGNED)
def test_cells_that_hold_spaces(tmp_path, form):
    header, row = ALIGNED[form]
    samples = read(
        saved(tmp_path, "\n".join(["A title", "", header, *(row.format(*r) for r in ROWS)]))
    )
    assert_holds(samples, CLEAN)
    assert samples.dropped == 0 and samples.units == ("mg/L" if form == "units" else None)


def with_gaps():
    frame = pd.DataFrame(CLEAN, columns=["x", "y", "v"]).assign(w=CLEAN[::-1, 2], name=NAMES)
    frame.loc[[0, 5], "v"] = frame.loc[[3, 11], "w"] = np.nan
    return frame


@pytest.mark.parametrize("value", "vw")
@pytest.mark.parametrize(
    "written",
    [
        lambda frame: frame.to_string(na_rep=""),
        lambda frame: frame.to_string(na_rep="", index=False),
        lambda frame: (
            "x y v w\n" + frame.iloc[:, :4].to_string(na_rep="", index=False, header=False)
        ),
        lambda frame: frame.iloc[:, :4].to_csv(sep=" ", index=False),
    ],
)
def test_blank_cells_between_spaces(tmp_path, written, value):
    frame = with_gaps()
    assert_holds(read(saved(tmp_path, written(frame)), value), frame[["x", "y", value]].dropna())


def test_a_blank_that_leaves_no_trace(tmp_path):
    def path(frame):
        text = frame.iloc[:, :4].to_csv(sep=" ", index=False, float_format="%.3f")
        return saved(tmp_path, "\n".join(" ".join(line.split()) for line in text.split("\n")))

    with pytest.raises(InputError, match=r"Line 2 has 3 cells.*whether 'v' or 'w' is blank"):
        read(path(with_gaps()))
    unlike = with_gaps().eval("w = w + 900")
    assert_holds(read(path(unlike)), unlike[["x", "y", "v"]].dropna())


STACKS = {
    "members below": ([["lon", "lat", "Metals", None], [None, None, "zinc", "lead"]], "zinc", None),
    "groups above": (
        [["Place", None, "Metals (ppm)", None], ["lon", "lat", "zinc", "lead"]],
        "zinc",
        "ppm",
    ),
    "merged down": ([["Place", None, "zinc", "lead"], ["lon", "lat", None, None]], "zinc", None),
    "repeated": (
        [["lon", "lat", "Metals", "Metals"], [None, None, "zinc", "lead"]],
        "Metals zinc",
        None,
    ),
    "twice": ([[None, None, "2019", "2020"], ["lon", "lat", "zinc", "zinc"]], "2019 zinc", None),
    "years": ([["lon", "lat", "zinc", None], [None, None, 2019, 2020]], "zinc 2019", None),
    "units": ([["lon", "lat", "zinc", "lead"], [None, None, "mg/kg", "ppb"]], "zinc", "mg/kg"),
    "units everywhere": (
        [["lon", "lat", "zinc", "pH"], ["deg", "deg", "[µg/L]", "-"]],
        "zinc",
        "µg/L",
    ),
    "units and members": ([["lon", "lat", "Metals", None], ["°E", "°N", "Mg", "K"]], "Mg", None),
    "three rows": (
        [
            ["Report"],
            ["lon", "lat", "Metals", None],
            [None, None, "zinc", "lead"],
            [None, None, "ppm", "ppb"],
        ],
        "zinc",
        "ppm",
    ),
}


@pytest.mark.parametrize("form", STACKS)
@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_headers_of_several_rows(tmp_path, form, ending):
    heading, value, unit = STACKS[form]
    rows, path = [*heading, *([*row, 7.5] for row in CLEAN.tolist())], tmp_path / f"table.{ending}"
    if ending == "csv":
        pd.DataFrame(rows, dtype=object).to_csv(path, index=False, header=False)
    else:
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        if form == "members below":
            for cells in ("A1:A2", "B1:B2", "C1:D1"):
                workbook.active.merge_cells(cells)
        workbook.save(path)
    samples = read(path, value)
    assert_holds(samples, CLEAN)
    assert (samples.survey.value_name, samples.units, samples.dropped) == (value, unit, 0)


@pytest.mark.parametrize("members", ["mean,sd", "2019,2020"])
def test_a_group_is_not_its_first_member(tmp_path, members):
    path = saved(tmp_path, f"lon,lat,zinc,\n,,{members}\n" + body(",").replace("\n", ",1\n"))
    with pytest.raises(InputError, match=f"If 'zinc {members[:4]}' is meant"):
        read(path, "zinc")


def test_a_first_row_without_a_place_is_no_heading(tmp_path):
    samples = read(saved(tmp_path, "lon,lat,v,note\n,,ND,lost\n" + body(",")))
    assert_holds(samples, CLEAN)
    assert samples.dropped == 1
