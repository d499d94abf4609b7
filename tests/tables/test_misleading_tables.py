"""Tables that could be misread give the samples that were meant, or a refusal."""

import json
from datetime import date

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geopatch
from geopatch import InputError
from geopatch.errors import listening
from geopatch.gis.host import new_job
from geopatch.jobs import predict as sites
from geopatch.jobs.fit import fit
from geopatch.jobs.samples import read_samples
from geopatch.jobs.settings import Settings
from geopatch.model.model_file import model_json
from geopatch.model.nodata import suspect_codes
from geopatch.tables.names import find_name
from tests.surveys import EAST, KERNEL, NORTH, UTM, dense_posterior, layer, survey


@pytest.fixture
def said():
    messages = []
    with listening(lambda warning: messages.append(str(warning)), divert=True):
        yield messages


@pytest.fixture
def saved(tmp_path, said):
    def save(content, name="table.csv"):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def job(**options):
    return new_job(Settings.from_keywords(**options))


def read(source, value="v", **options):
    return read_samples(job(**options), source, value)


def assert_holds(samples, frame):
    found = np.column_stack([samples.survey.coordinates, samples.survey.values])
    np.testing.assert_allclose(found, frame, rtol=1e-9)


def degrees(count=20):
    frame = survey(count)
    return pd.DataFrame({"lon": 9 + frame.x / 1000, "lat": 47 + frame.y / 1000, "v": frame.v})


@pytest.mark.parametrize(
    "label", ["# Columns:", "#fields =", "% Column order:", "# cols", "Format:"]
)
@pytest.mark.parametrize("separator", " \t,")
@pytest.mark.parametrize("more", [{}, {"error": 0.25}])
def test_a_label_before_the_names_is_no_column(saved, label, separator, more):
    frame = degrees()
    body = frame.assign(**more).to_csv(sep=separator, index=False, header=False)
    path = saved(f"{label} {separator.join(frame.columns)}\n{body}")
    if more and label == "Format:":
        with pytest.raises(InputError, match="4 cells"):
            read(path)
    else:
        assert_holds(read(path), frame)


def test_doubt_about_a_remark_is_shown(saved, said):
    body = degrees().assign(error=0.25).to_csv(sep=" ", index=False, header=False)
    with pytest.raises(InputError, match="reads as a remark"):
        read(saved(f"# gives lon lat v\n{body}"))
    read(saved(f"# soundings lon lat v\n{body}"))
    assert "taken from a remark, so that soundings = 9." in said[0]


@pytest.mark.parametrize("options", [{}, {"layer": "spot"}])
def test_a_drawings_labels_and_lines_are_no_samples(saved, options):
    frame = survey(20)
    entities = ["0 LINE 8 FRAME 10 0 20 0 30 0 11 5 21 5 31 0", "0 POINT 8 TREES 10 4 20 4 30 0"]
    for x, y, z in frame.to_numpy():
        entities.append(f"0 POINT 8 SPOT 10 {x} 20 {y} 30 {z}")
        entities.append(f"0 TEXT 8 SPOT 10 {x + 1} 20 {y} 30 0 40 2 1 {z:.2f}")
    text = " ".join(["0 SECTION 2 ENTITIES", *entities, "0 ENDSEC 0 EOF "]).replace(" ", "\n")
    assert_holds(read(saved(text, "plan.dxf"), "Z", **options), frame)
    with pytest.raises(InputError, match="FRAME, TREES, SPOT"):
        read(saved(text, "plan.dxf"), "Z", layer="roads")


@pytest.mark.parametrize("frame", [degrees(), survey(20).add((EAST, NORTH, 0))])
def test_rows_without_a_fix_are_dropped_though_they_are_most(saved, frame):
    lost = pd.concat([frame, frame]) * (0, 0, 1)
    samples = read(saved(pd.concat([lost, frame])))
    assert_holds(samples, frame)
    assert samples.dropped == 40


@pytest.mark.parametrize("frame", [survey(20), degrees() - (9, 47, 0)])
def test_an_origin_beside_the_points_is_a_place(saved, frame):
    frame = pd.concat([frame, frame[:1] * (0, 0, 1)])
    assert_holds(read(saved(frame)), frame)


@pytest.mark.parametrize("code", [-3.4e38, 1e20, 1e300, 4e13, -9999, 999999])
@pytest.mark.parametrize("axis", "xy")
def test_a_code_is_no_coordinate(saved, said, code, axis):
    frame, clean = survey(30), survey(30).drop(7)
    frame.loc[7, axis] = code
    at = survey(3, seed=1)[["x", "y"]]
    expected = dense_posterior(clean, at.to_numpy())[0]
    fitted = geopatch.Kriging(kernel=KERNEL).fit(frame[["x", "y"]], frame.v)
    np.testing.assert_allclose(fitted.predict(at), expected)
    assert "row 8" in said[0]
    at.loc[1, axis], expected[1] = code, np.nan
    found = sites.predict(job(kernel=KERNEL), saved(frame), "v", saved(at, "at.csv"))
    np.testing.assert_allclose(found.features.columns["mean"], expected)
    assert found.samples.dropped == 1 and any("row 3, which get no" in each for each in said)


def test_a_code_does_not_wrap_round_the_globe(saved):
    frame = degrees()
    assert_holds(read(saved(pd.concat([frame, frame[:1].assign(lon=-999)]))), frame)


def test_large_coordinates_are_kept_where_all_are_large(saved):
    frame = survey(20) * (1e25, 1e15, 1)
    assert_holds(read(saved(frame)), frame)


def casts():
    frame = degrees().merge(pd.DataFrame({"depth": [0, 50, 100]}), how="cross")
    return frame[["lon", "lat", "depth", "v"]]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_casts_position_holds_for_its_deeper_rows(saved, sign):
    frame = casts() * (1, 1, sign, 1)
    sparse = frame.copy()
    sparse.loc[(frame.depth != 0) | (frame.index == 9), ["lon", "lat"]] = np.nan
    assert_holds(read(saved(sparse), coords="lon,lat,depth"), frame.drop([9, 10, 11]))


def test_mere_gaps_are_not_filled(saved):
    logged = degrees().assign(depth=range(20))[casts().columns]
    for frame, gaps in ((casts(), [4, 5, 20]), (logged, list(range(1, 20, 2)))):
        frame.loc[gaps, ["lon", "lat"]] = np.nan
        assert_holds(read(saved(frame), coords="lon,lat,depth"), frame.drop(gaps))


@pytest.mark.parametrize("code", [99, 99.9, 99.99, 9.999, 999.9, -9, -9.9, -99.9, -999.25, 8888])
@pytest.mark.parametrize("kind", ["float64", "float32"])
def test_codes_of_nines_are_named(said, code, kind):
    frame = survey().eval("v = v / 10")
    frame.loc[3, "v"] = code
    frame = frame.astype({"v": kind})
    read(frame)
    assert any(f"--missing {code}." in each for each in said)
    assert read(frame, missing=code).dropped == 1


@pytest.mark.parametrize(
    "honest",
    [
        range(100),
        [95, 96, 97, 99, 99],
        [20, 35, 60, 99],
        [-9, -4, 0, 4],
        [1, 2, 3, 9],
        [1, 2, 99.4],
    ],
)
def test_honest_nines_are_no_codes(honest):
    assert not suspect_codes(np.array(honest, dtype=float))


@pytest.mark.parametrize(
    "statistics", [["min", "max", "mean"], ["count", "std"], ["median"], ["max", "sum"]]
)
@pytest.mark.parametrize("as_layer", [False, True])
def test_statistics_at_the_foot_are_no_samples(said, statistics, as_layer):
    frame = survey(20)
    table = pd.concat([frame.assign(site="a"), frame.agg(statistics).assign(site=statistics)])
    if as_layer:
        table = geopandas.GeoDataFrame(table, geometry=shapely.points(table.x, table.y))
    assert_holds(read(table), frame)


def test_statistics_below_a_long_table_are_no_samples(said):
    frame = survey(10_050)
    foot = frame.agg(["median", "min"]).assign(site=["Median", "Min."])
    assert_holds(read(pd.concat([frame, foot])), frame)


def test_a_site_may_be_called_max(said):
    frame = pd.concat([survey(20), pd.DataFrame({"x": [1000], "y": 600, "v": 10})])
    assert_holds(read(frame.assign(site="Max")), frame)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Lat Deg,Lat Min,Lon Deg,Lon Min", "-{},15,-0,30.6"),
        ("lat_d,lat_m,lat_s,lon_d,lon_m,lon_s", "-{},15,0,0,-30,36"),
        ("LatDeg,LatMin,LatSec,LatHem,LongDeg,LongMin,LongSec,LongHem", "{},15,,S,0,30,36,w"),
        ("Latitude,Min,N/S,Longitude,Min,E/W", "{},15,South,0,30.6,West"),
        ("Latitude (deg),Latitude (min),Longitude (deg),Longitude (min)", "-{},15,-0,30.6"),
        ("deg_lat,min_lat,deg_lon,min_lon", "-{},15,-0,30.6"),
        ("lat,lat_dir,lon,lon_dir", "{}.25,S,0.51,W"),
        ("lat,lat_min,lon,lon_min", "-{}.25,15,-0.51,30.6"),
    ],
)
def test_an_angle_in_several_columns(saved, monkeypatch, header, row):
    monkeypatch.setattr(
        "geopatch.readers.text.delimited.LARGE_TEXT", 0
    )  # pandas loses the sign of -0
    text = f"{header},v\n" + "".join(f"{row.format(lat)},1\n" for lat in (44, 45, 46))
    assert_holds(read(saved(text)), [[-0.51, -lat - 0.25, 1] for lat in (44, 45, 46)])


@pytest.mark.parametrize(
    "header", ["lon,lat,min,max", "lon,lat,lat_min,lat_max", "lon,lat,min,n", "lon,lat,m,s"]
)
def test_a_minimum_is_no_minute(saved, header):
    text = f"{header},v\n" + "".join(f"9,{lat},30,50,1\n" for lat in (44, 45, 46))
    assert_holds(read(saved(text)), [[9, lat, 1] for lat in (44, 45, 46)])


def dated(spelling):
    days = pd.Timestamp("2021-01-20") + pd.to_timedelta(np.arange(20) * 5, "D")
    return survey(20).assign(t=days.strftime(spelling))


@pytest.mark.parametrize(
    "spelling", ["%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M%S", "%Y%m%dT%H%M", "%Y/%m/%d"]
)
@pytest.mark.parametrize("asked", ["2021-03-04", "20210304"])
def test_compact_dates_are_dates(saved, spelling, asked):
    options = {"coords": "x,y,t", "kernel": KERNEL}
    samples = read(saved(dated(spelling)), **options)
    first = (date(2021, 1, 20) - date(1970, 1, 1)).days
    np.testing.assert_array_equal(samples.survey.coordinates[:, 2], first + np.arange(20) * 5)
    assert samples.plane_levels((f"t={asked}",)) == (first + 43,)
    at = saved(f"x,y,t\n5,5,{asked}\n", "at.csv")
    found = sites.predict(job(**options), saved(dated(spelling)), "v", at)
    assert found.features.places.coordinates[0, 2] == first + 43


def test_a_date_among_numbers_is_refused(saved):
    path, options = saved(dated("%Y%j")), {"coords": "x,y,t", "kernel": KERNEL}
    with pytest.raises(InputError, match="In --slice, 't' is a date"):
        read(path, **options).plane_levels(("t=2021-03-04",))
    with pytest.raises(InputError, match="In --at, 't' is a date"):
        sites.predict(job(**options), path, "v", saved("x,y,t\n5,5,2021-03-04\n", "at.csv"))
    with pytest.raises(InputError, match="20210230 is none"):
        read(saved(dated("%Y%m%d").replace("20210120", "20210230")), **options)


@pytest.mark.parametrize(
    "rest",
    ["(ppm)", "[mg/kg dry weight]", "in ppm", "µg/L", "(%)", "(°C)", "[degC]", "(mg kg-1)", "(m³)"],
)
def test_a_name_may_leave_out_a_unit(rest):
    assert find_name(["Cr error", f"Cr {rest}"], "cr") == 1


@pytest.mark.parametrize(
    "rest",
    ["VI", "(VI)", "(V)", "error", "sd (ppm)", "min", "2019", "6+", "±", "/ Ni", "(0-10 cm)"],
)
def test_a_name_may_leave_out_nothing_else(rest):
    assert find_name([f"Cr {rest}"], "Cr") is None


@pytest.mark.parametrize("option", ["value", "covariate", "error_field", "coords"])
def test_no_option_takes_another_quantity(said, option):
    options = {option: "x,y,Cr" if option == "coords" else "Cr"}
    with pytest.raises(InputError, match="If 'Cr VI' is meant"):
        read(survey().assign(**{"Cr VI": 1}), **options)


def headed():
    frame = survey(20).assign(d=np.arange(20) % 7, e=0.1, lead=lambda rows: rows.v)
    names = ["X (m)", "Y (m)", "Zinc (ppm)", "Dist (m)", "SD (ppm)", "lead"]
    return frame.set_axis(names, axis="columns")


def test_columns_keep_their_own_names(said):
    samples = read(headed(), "zinc", coords="x,y", covariate="dist", error_field="sd")
    assert samples.columns == {
        "value": "Zinc (ppm)",
        "coords": ["X (m)", "Y (m)"],
        "covariates": ["Dist (m)"],
        "error_field": "SD (ppm)",
    }
    assert samples.survey.value_name == "Zinc (ppm)"
    assert read(layer(survey(), UTM)).columns["coords"] == []


@pytest.mark.parametrize(
    ("fitted", "used", "warned"),
    [
        ("lead", "zinc", True),
        ("Zinc (ppb)", "zinc", True),
        ("zinc", "zinc", False),
        (None, "lead", False),
    ],
)
def test_a_model_of_another_field_is_warned_of(saved, said, fitted, used, warned):
    model = fit(job(kernel=KERNEL, covariate="dist"), headed(), "zinc").model
    stored = json.loads(model_json(model))
    assert stored["covariates"] == ["Dist (m)"]
    stored.pop("value", None)
    # The first release stored the covariates as they were typed, and no value.
    stored |= {"covariates": ["dist"], **({"value": fitted} if fitted else {})}
    options = {"model": saved(json.dumps(stored), "model.json"), "covariate": "dist"}
    found = sites.predict(job(**options), headed(), used, survey(3).assign(dist=2))
    assert np.isfinite(found.features.columns["mean"]).all()
    assert any("was fitted to" in each for each in said) == warned


@pytest.mark.parametrize(
    "rows",
    [
        ["a,1.5,2.5,640,", "b,3.5,4.5,1,234,", "c,5.5,6.5,7,"],
        ["a,1.5,2.5,640,dry", "b,3.5,4.5,1,234,", "c,5.5,6.5,7,wet"],
        ["a,1.5,2.5,640,", "b,3.5,4.5,1,5,", "c,5.5,6.5,7,"],
        ["a,1.5,2.5,640,", "plot,2,3.5,4.5,9,", "c,5.5,6.5,7,"],
        ["a,1.5,2.5,640", "b,3.5,4.5,1,234", "c,5.5,6.5,7"],
        ["a,1.5,2.5,640,", "b,3.5,4.5,1,234,", "c,5.5,6.5,7,100,"],
        ["", "b,3.5,4.5,1,234.5,", "c,5.5,6.5,7,100,"],
    ],
)
def test_an_unquoted_comma_shifts_no_cell(saved, rows):
    with pytest.raises(InputError, match=r"Line 3 has . cells"):
        read(saved("\n".join(["site,x,y,v,note", *rows])))


def test_an_endless_line_far_down_is_refused(saved):
    with pytest.raises(InputError, match="line of its own"):
        read(saved("x,y,v\n" + "1,2,3\n" * 700_000 + "1.5," * 1_100_000))


def test_uneven_ends_of_rows_are_harmless(saved):
    path = saved("x,y,v,note\n1,2,3,\n4,5,6,,\n7,8,9\n1,1,1,ok\n")
    assert_holds(read(path), [[1, 2, 3], [4, 5, 6], [7, 8, 9], [1, 1, 1]])


@pytest.mark.parametrize("start", ["", "x,y,v\n"])
@pytest.mark.parametrize("piece", ["1.5," * 20_000, "1 " * 2_100_000, "a" * 4_100_000], ids=len)
def test_an_endless_line_is_refused(saved, start, piece):
    with pytest.raises(InputError, match="line of its own"):
        read(saved(start + piece))
