"""Mixed layers, pop-ups, contours, columns of shapes, and outlines that are lines."""

import struct
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import shapely
from scipy.spatial import cKDTree

import geopatch
from geopatch import DataWarning, InputError
from geopatch.gis.shapes import read_lines, read_shapes
from tests.drawn import FENCE, FIELD, WELLS, cone, folder, kml, placemarks
from tests.readings import assert_holds, columns_of, read, rows_of, saved
from tests.surveys import EAST, KERNEL, NORTH, UTM, layer, survey

MIXED = {
    "shapes last": placemarks() + FIELD + FENCE,
    "shapes first": FENCE + FIELD + placemarks(),
    "in folders": folder("Site", FIELD) + folder("Wells", placemarks()) + folder("Fence", FENCE),
    "points in two folders": folder("A", placemarks(WELLS[:5]))
    + folder("B", placemarks(WELLS[5:])),
    "a folder of labels": folder("Labels", placemarks(popup="a")) + folder("Wells", placemarks()),
    "a point with its area": placemarks()
    .replace("<Point>", "<MultiGeometry><Point>")
    .replace("</Point>", f"</Point>{FENCE[11:-12]}</MultiGeometry>"),
}


@pytest.mark.parametrize("form", MIXED)
def test_points_beside_other_shapes(tmp_path, form):
    said = []
    samples = read(kml(tmp_path / "site.kml", MIXED[form]), "Z", said)
    assert_holds(samples, WELLS)
    assert samples.dropped == 0
    assert any("other shapes are left out" in each for each in said) == form.startswith("shapes")


def test_sites_beside_other_shapes_keep_their_rows(tmp_path):
    path = kml(tmp_path / "site.kml", MIXED["shapes first"])
    with pytest.warns(DataWarning):
        found = geopatch.predict(path, "Z", path, kernel=KERNEL)["mean"]
    np.testing.assert_allclose(found, [np.nan, np.nan, *WELLS[:, 2]], atol=0.05)


ARCGIS = (
    "<html><head><META http-equiv='Content-Type'><style>td {v: 1}</style></head><body><table>"
    "<tr><td>Well: 1</td></tr><tr><td><table><tr><td>FID</td><td>0</td></tr><tr bgcolor='#D4E4F3'>"
    "<td>note</td><td>&lt;Null&gt;</td></tr>\n<tr>\n<td>v</td>\n<td>{}</td>\n</tr></table></td></tr>"
    "</table><script>v = 7; f(a<b)</script></body></html>"
)
POPUPS = {
    "arcgis": (ARCGIS, None),
    "headings": ("<TABLE><TR><TH>v (m):<TD><b>{}</b><TR><TH>by<TD>boat</TABLE>", "m"),
    "across": (
        "<table><tr><th>by</th><th>n</th><th>v</th></tr><tr><td>a</td><td>1</td><td>{}</td></tr></table>",
        None,
    ),
    "two across": (
        "<table><tr><th>by</th><th>v</th></tr><tr><td>boat</td><td>{}</td></tr></table>",
        None,
    ),
    "a column of units": ("<table><tr><td>v</td><td>{}</td><td>mg/L</td></tr></table>", "mg/L"),
    "lines": ("<b>Time:</b> 9:30<br/><b>v</b> = {} ft<br>Dry", "ft"),
    "plain text": ("by: boat\nv:&nbsp;{}", None),
    "one line": ("by: boat; v: {}; n: 3", None),
    "a list": ("<dl><dt>by</dt><dd>boat</dd><dt>v</dt><dd>{}</dd></dl>", None),
}


@pytest.mark.parametrize("form", POPUPS)
def test_values_in_popups(tmp_path, form):
    popup, unit = POPUPS[form]
    with zipfile.ZipFile(tmp_path / "wells.kmz", "w") as archive:
        archive.write(kml(tmp_path / "a.kml", placemarks(popup=popup) + FIELD), "doc.kml")
    samples = read(tmp_path / "wells.kmz")
    assert_holds(samples, WELLS)
    assert samples.units == unit


def test_a_popup_may_hold_a_limit(tmp_path):
    content = placemarks(WELLS[:1], "<p>v: <0.5 mg/L</p>") + placemarks(WELLS[1:], "v: {} mg/L")
    found = read(kml(tmp_path / "a.kml", content)).survey
    assert (found.values[0], found.sides.tolist()) == (0.5, [-1] + [0] * 11)


def in_pieces(contours):
    """Every segment a feature of its own, in no order, as a drawing may have them."""
    rows = [
        (level, shapely.LineString(ends))
        for level, line in zip(contours.v, contours.geometry)
        for ends in zip(line.coords[:-1], line.coords[1:])
    ]
    pieces = geopandas.GeoDataFrame(rows, columns=["v", "geometry"], crs=UTM)
    return pieces.sample(frac=1, random_state=0)


def raised(contours):
    return contours.set_geometry(shapely.force_3d(contours.geometry.values, contours.v.values))


CONTOURS = {
    "dense": lambda: (cone(), "v"),
    "in pieces": lambda: (in_pieces(cone(200)), "v"),
    "by height": lambda: (raised(cone()), "Z"),
    "in degrees": lambda: (cone().to_crs(4326), "v"),
    "beside a label": lambda: (pd.concat([cone(), layer(survey(1)).assign(v=np.nan)]), "v"),
}


@pytest.mark.parametrize("form", CONTOURS)
def test_contours_are_thinned_to_half_their_spacing(form):
    contours, value = CONTOURS[form]()
    found = rows_of(read(contours, value))
    points = geopandas.GeoSeries.from_xy(*found[:, :2].T, crs=contours.crs).to_crs(UTM)
    places = points.get_coordinates().to_numpy() - (EAST, NORTH)
    np.testing.assert_allclose(found[:, 2], 60 - np.hypot(*places.T) / 10, atol=0.01)
    nearest = cKDTree(places).query(places, 2)[0][:, 1]
    assert nearest.min() > 35 and nearest.max() < 110 and 100 < len(places) < 270
    assert columns_of(contours, value).table.usual_tracks == "none"


def test_two_distant_sites_are_thinned_by_their_own_spacing():
    far = cone().set_geometry(cone().translate(100_000, 0))
    count = len(read(pd.concat([cone(), far])).survey)
    assert 35 < 2 * cone().length.sum() / count < 100


def test_long_straight_contours_get_points_between_their_ends():
    lines = [shapely.LineString([(0, y), (1000, y)]) for y in range(0, 1000, 100)]
    found = rows_of(read(geopandas.GeoDataFrame({"v": range(0, 1000, 100)}, geometry=lines)))
    assert np.array_equal(found[:, 1], found[:, 2])
    assert np.diff(np.unique(found[:, 0])).max() < 150


def test_a_measured_line_gets_no_invented_points():
    rows = survey(30).to_numpy()
    lines = geopandas.GeoDataFrame(geometry=shapely.linestrings(rows.reshape(3, 10, 3)))
    found = rows_of(read(lines, "Z"))
    assert len(found) > 25 and set(map(tuple, found)) <= set(map(tuple, rows))
    assert columns_of(lines, "Z").table.usual_tracks == "auto"


@pytest.mark.parametrize("ending", ["gpkg", "dxf"])
def test_contours_give_the_slope_between_them(tmp_path, ending):
    contours = raised(cone(400))
    contours[["geometry"]].to_file(tmp_path / f"hill.{ending}")
    at = layer(pd.DataFrame({"x": [150, 0, -350], "y": [0, 250, 0]}))
    found = geopatch.predict(tmp_path / f"hill.{ending}", "Z", at, crs=UTM)
    np.testing.assert_allclose(found["mean"], [45, 35, 25], atol=0.5)


def blob(point):
    return b"GP\0\3" + struct.pack("<i4d", 32633, *[0] * 4) + point.wkb


SPELLINGS = {
    "wkb": (lambda point: point.wkb, None),
    "big-endian": (lambda point: shapely.to_wkb(point, byte_order=0), None),
    "hexadecimal": (lambda point: point.wkb_hex, None),
    "postgis": (
        lambda point: shapely.to_wkb(shapely.set_srid(point, 32633), True, include_srid=True),
        UTM,
    ),
    "bytea": (lambda point: "\\x" + point.wkb_hex.lower(), None),
    "ewkt": (lambda point: f"SRID=32633;{point.wkt}", UTM),
    "geopackage": (blob, UTM),
}


@pytest.mark.parametrize("form", SPELLINGS)
@pytest.mark.parametrize("name", ["geometry", "location"])
def test_a_column_of_shapes(tmp_path, form, name):
    spelling, crs = SPELLINGS[form]
    points = layer(survey(12))
    cells = [None, *map(spelling, points.geometry[1:])]
    frame = pd.DataFrame({"site": "a", name: cells, "v": points.v})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_csv(tmp_path / "a.csv", index=False)
    for source in (
        frame,
        tmp_path / "a.parquet",
        *[tmp_path / "a.csv"] * isinstance(cells[1], str),
    ):
        samples = read(source)
        assert_holds(samples, (survey(12) + np.array([EAST, NORTH, 0]))[1:])
        assert (samples.crs and samples.crs.authority, samples.dropped) == (crs, 1)


class Shapes(pyarrow.ExtensionType):
    """GeoArrow's type, which pyarrow writes as Parquet's own."""

    def __init__(self):
        super().__init__(pyarrow.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return b'{"crs": "EPSG:32633"}'

    @classmethod
    def __arrow_ext_deserialize__(cls, storage, serialized):
        return cls()


@pytest.mark.skipif(int(pyarrow.__version__.split(".")[0]) < 21, reason="the type is newer")
def test_parquets_own_type_states_the_crs(tmp_path):
    points = layer(survey(12))
    shapes = pyarrow.ExtensionArray.from_storage(Shapes(), pyarrow.array(points.geometry.to_wkb()))
    table = pyarrow.table({"place": shapes, "v": points.v})
    pyarrow.parquet.write_table(table, tmp_path / "a.parquet", store_schema=False)
    samples = read(tmp_path / "a.parquet")
    assert_holds(samples, survey(12) + np.array([EAST, NORTH, 0]))
    assert samples.crs.authority == UTM


def test_shapes_in_several_crss_are_refused():
    frame = pd.DataFrame({"geom": ["SRID=4326;POINT (1 2)", "SRID=3857;POINT (1 2)"], "v": 1})
    with pytest.raises(InputError, match="3857, 4326"):
        read(frame)


def areas(source):
    features = read_shapes(source).features
    return [sum(shapely.Polygon(rings[0], rings[1:]).area for rings in each) for each in features]


OUTER, INNER = "0 0, 10 0, 10 10, 0 10, 0 0", "2 2, 4 2, 4 4, 2 4, 2 2"


@pytest.mark.parametrize(
    ("shapes", "expected"),
    [
        ([f"LINESTRING ({OUTER})", f"LINESTRING ({INNER})"], [100, 4]),
        ([f"MULTILINESTRING (({OUTER}), ({INNER}))"], [96]),
        (
            ["LINESTRING (0 0, 10 0)", "LINESTRING (0 0, 0 10)", "LINESTRING (10 0, 0 10)"],
            [50, 0, 0],
        ),
        (["LINESTRING (0 0, 10 0, 10 10, 0 10, 0 0.1)"], [100]),
        (["LINESTRING (0 0, 10 10, 10 0, 0 10, 0 0)"], [50]),
        ([f"POLYGON (({OUTER}))", "POINT (1 1)", f"LINESTRING ({INNER})"], [100, 0, 4]),
    ],
)
def test_closed_lines_are_outlines(shapes, expected):
    assert areas(geopandas.GeoSeries.from_wkt(shapes)) == pytest.approx(expected)


def test_open_lines_are_no_outlines():
    shapes = geopandas.GeoSeries.from_wkt(
        ["LINESTRING (0 0, 9 0, 9 9, 0 9)", f"LINESTRING ({INNER})"]
    )
    with pytest.warns(DataWarning, match=r"left out \(row 1\)"):
        assert areas(shapes) == [0, 4]
    with pytest.raises(InputError, match="ends 9 from its start"):
        areas(shapes[:1])


def record(ring, heading=",0"):
    vertices = ring.replace(", ", "\n").replace(" ", ",")
    return f"{ring.count(',') + 1}{heading}\n{vertices}\n"


@pytest.mark.parametrize(
    ("text", "expected", "paths"),
    [
        (record(OUTER), [100], 1),
        (record(OUTER, ' 0 "Field 7"').replace(",", " ").replace("\n", "\r\n\r\n"), [100], 1),
        (record(OUTER, "").replace(",", ";").replace("10", "10,0"), [100], 1),
        (record(OUTER.replace(",", " 5,") + " 5"), [100], 1),
        (record(OUTER) + record(INNER), [100, 4], 2),
        (record(OUTER) + record(INNER, ",1"), [96], 2),
        (record(f"{OUTER}, {INNER}, 0 0"), [96], 2),
    ],
)
def test_blanking_files(tmp_path, text, expected, paths):
    path = saved(tmp_path, text, "outline.BLN")
    assert areas(path) == pytest.approx(expected)
    assert [len(line) for line in read_lines(path).paths] == [5] * paths


def test_a_flag_that_blanks_the_inside_is_warned_of(tmp_path):
    with pytest.warns(DataWarning, match="blank the inside"):
        assert areas(saved(tmp_path, record(OUTER, ",1"), "a.bln")) == [100]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (record(OUTER)[:-4], "announces 5 vertices, and 4 follow"),
        ("9999999999,0\n1,2\n", "9,999,999,999 vertices"),
        (record(OUTER).replace("5,0", "3,0"), "line 5 should count the vertices"),
        (record(OUTER).replace("10,10", "10,x"), "line 4 should be a vertex"),
        ("", "holds no line"),
    ],
)
def test_a_damaged_blanking_file_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_lines(saved(tmp_path, text, "a.bln"))


@pytest.mark.filterwarnings("ignore::geopatch.CrsWarning")
def test_a_blanking_file_serves_every_option(tmp_path):
    ring = "100 100, 900 100, 500 500, 100 100"
    path, polygon = (
        saved(tmp_path, record(ring, ',0,"East"'), "a.bln"),
        shapely.from_wkt(f"POLYGON (({ring}))"),
    )
    known = {"kernel": KERNEL, "resolution": 100}
    for option in ("mask", "edge", "barrier"):
        ours, theirs = (
            geopatch.krige(survey(), "v", **known, **{option: each}) for each in (path, polygon)
        )
        np.testing.assert_array_equal(ours.to_xarray()["mean"], theirs.to_xarray()["mean"])
    ours, theirs = (geopatch.zonal(survey(), "v", each, kernel=KERNEL) for each in (path, polygon))
    assert (ours["name"][0], ours["mean"][0]) == ("East", theirs["mean"][0])


@pytest.mark.filterwarnings("ignore::geopatch.DataWarning")
@pytest.mark.parametrize("form", ["x,y\n{}\n{}", "> a\n{}\n> b\n{}"])
def test_outlines_as_a_table_of_vertices(tmp_path, form):
    rings = (record(ring).partition("\n")[2] for ring in (OUTER, INNER))
    assert areas(saved(tmp_path, form.format(*rings), "outline.csv")) == [100, 4]


def test_scattered_points_are_not_joined(tmp_path):
    with pytest.raises(InputError, match="no geometry"):
        read_lines(saved(tmp_path, survey().to_csv(index=False), "points.csv"))


def test_outlines_in_a_column(tmp_path):
    frame = pd.DataFrame(
        {"x": [5], "y": 5, "geom": shapely.from_wkt(f"POLYGON (({OUTER}))").wkb_hex}
    )
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert areas(tmp_path / "a.csv") == areas(frame) == [100]
