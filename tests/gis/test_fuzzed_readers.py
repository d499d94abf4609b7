"""Whatever a file holds, the parsers that we wrote raise only our own errors."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from geopatch import InputError
from geopatch.gis.shapes import read_lines, read_shapes
from geopatch.readers.text.delimited import read_delimited
from geopatch.tables.columns import Columns
from geopatch.tables.dates import to_days
from geopatch.tables.locations import locate
from geopatch.tables.popups import fields_in
from tests.gis import test_lidar, test_netcdf_points, test_text_layouts
from tests.readings import columns_of, read, rows_of, saved

pytestmark = pytest.mark.filterwarnings("ignore::geopatch.GeopatchWarning", "error::RuntimeWarning")
seeded = settings(max_examples=300, deadline=None, derandomize=True, database=None)


def texts(*pieces, most=30):
    return st.lists(st.sampled_from(pieces), max_size=most).map("".join)


BODY = test_text_layouts.body(rows=test_text_layouts.CLEAN[:4])
TABLES = [
    *(f"{notes[-150:]}\n{BODY}" for notes in test_text_layouts.NOTES.values()),
    *(f"{notes[-150:]}\n{BODY}" for notes in test_text_layouts.NAMING.values()),
    *(
        "\n".join([header, *(row.format(*cells) for cells in test_text_layouts.ROWS[:4])])
        for header, row in test_text_layouts.ALIGNED.values()
    ),
    f"Line 1\n{BODY}Tie 2\n{BODY}",
    "> -Z1\n0 0\n5 0\n> -Z2\n0 5\n5 5\n",
    "lon,lat,Metals,\n,,v,z\n,,ppm,ppm\n" + BODY.replace(" ", ",").replace("\n", ",1\n"),
]
slips = texts(*' \n,;\t"#>/:=(-1', "  ", "1e999", "nan", "x y z", "Line 3\n", "é", "in", most=4)
edits = st.lists(st.tuples(st.integers(0, 300), st.integers(0, 12), slips), max_size=4)


def edited(text, changes):
    for place, length, slip in changes:
        place %= len(text) + 1
        text = text[:place] + slip + text[place + length :]
    return text


@seeded
@given(st.sampled_from(TABLES), edits, st.sampled_from([["z"], ["v"], ["depth"], []]))
def test_an_edited_table_is_refused_or_invents_no_number(table, changes, wanted):
    text = edited(table, changes)
    with suppress(InputError):
        columns = Columns(read_delimited(text, wanted))
        places = locate(columns, (), None).coordinates
        for name in wanted:
            values = columns.numbers(name, "--value")
            assert len(values) == len(places) == len(columns.rows)
            digits = re.sub(r"\D", "", text)
            for value in values[(abs(values) < 1e6) & (abs(values) > 1e-3)]:
                assert re.sub(r"\D", "", f"{value:.15g}").strip("0") in digits


@seeded
@given(st.lists(texts(*"0123/.-: ,T+", "31", "2021", "Feb", "PM", "9999", most=12), max_size=3))
def test_dates_are_days_or_refused(cells):
    with suppress(InputError):
        days = to_days(np.array(cells, dtype=object), "t")
        assert days is None or (len(days) == len(cells) and np.isfinite(days).any())


@seeded
@given(
    texts("<table>", "</table>", "<tr>", "<td>", "</td>", "<th>", "<br>", "<script>", *"<>:=&v1 \n")
)
def test_a_popup_gives_named_text(popup):
    assert all(name and cell for name, cell in fields_in(popup).items())


@seeded
@given(edits)
def test_a_blanking_file_gives_finite_shapes_or_is_refused(tmp_path_factory, changes):
    text = "11,0\n0,0\n9,0\n9,9\n0,9\n0,0\n2,2\n4,2\n4,4\n2,4\n2,2\n0,0\n4,1\n5,5\n6,5\n6,6\n5,5\n"
    path = saved(tmp_path_factory.getbasetemp(), edited(text, changes), "fuzzed.bln")
    with suppress(InputError):
        assert all(np.isfinite(line).all() for line in read_lines(path).paths)
        polygons = [each for feature in read_shapes(path).features for each in feature]
        assert all(shapely.Polygon(rings[0], rings[1:]).is_valid for rings in polygons)


ordinates = st.sampled_from([0, 1, 2, 5, 1e-300, 1e9, 1e300, np.nan])
lines = st.lists(st.tuples(ordinates, ordinates, ordinates), min_size=2, max_size=5)


@seeded
@given(st.lists(lines, min_size=1, max_size=4), st.binary(max_size=3), st.integers(0, 60))
def test_a_column_of_lines_gives_few_points_or_is_refused(shapes, slip, place):
    with np.errstate(invalid="ignore"):
        blobs = [shapely.LineString(line).wkb for line in shapes]
    blobs[0] = blobs[0][:place] + slip + blobs[0][place + len(slip) :]
    with suppress(InputError):
        assert len(columns_of(pd.DataFrame({"geom": blobs, "v": 1}), "v").rows) < 1000


@pytest.mark.parametrize("name", ["a.las", "a.laz", "a.nc"])
def test_damage_to_a_binary_file_is_refused_or_keeps_its_size(tmp_path, name):
    if name == "a.nc":
        test_netcdf_points.written(
            tmp_path / name, test_netcdf_points.LAYOUTS["packed"], "NETCDF3_CLASSIC"
        )
    else:
        test_lidar.cloud("1.4", 1).write(tmp_path / name)
    value = "v" if name == "a.nc" else "Z"
    whole, clean = np.fromfile(tmp_path / name, np.uint8), rows_of(read(tmp_path / name, value))
    chance, refused = np.random.default_rng(0), 0
    for number in range(100):
        damaged = whole.copy()
        damaged[chance.integers(len(whole) if number % 2 else 375, size=2)] = chance.integers(256)
        try:
            found = read(saved(tmp_path, damaged.tobytes(), f"{number}{name}"), value)
            assert len(found.survey) <= len(clean)
        except InputError as error:
            refused += str(error).endswith(".")
    assert 5 < refused < 95
