"""NetCDF files in each layout of the CF conventions give the samples that were written."""

import sys

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray

import geopatch
from geopatch import InputError, LimitError
from geopatch.readers.cf.times import as_times
from tests.readings import assert_holds, columns_of, read
from tests.surveys import EAST, KERNEL, NORTH, UTM, survey

CLEAN = (survey(12) / np.array([1000, 1000, 1]) + np.array([9, 47, 0])).round(2).to_numpy()
LON, LAT, V = CLEAN.T
DAYS = "days since 1970-01-03"


def written(path, variables, form="NETCDF4", unlimited=None):
    """Each variable is its dimensions' names, its stored values and its attributes."""
    with netCDF4.Dataset(path, "w", format=form) as root:
        for name, (dimensions, values, attributes) in variables.items():
            values, attributes = np.asarray(values), dict(attributes)
            group, _, name = name.rpartition("/")
            group = root.createGroup(group) if group else root
            for dimension, size in zip(dimensions.split(), values.shape):
                if dimension not in group.dimensions:
                    group.createDimension(dimension, None if dimension == unlimited else size)
            kind = str if values.dtype.kind == "U" else values.dtype
            fill = attributes.pop("_FillValue", None)
            variable = group.createVariable(name, kind, dimensions.split(), fill_value=fill)
            variable.set_auto_maskandscale(False)
            variable[...] = values
            variable.setncatts(attributes)
    return path


def places(dimensions, shape=-1, lon="lon", lat="lat"):
    return {
        lon: (dimensions, LON.reshape(shape), {"units": "degrees_east"}),
        lat: (dimensions, LAT.reshape(shape), {"units": "degrees_north"}),
    }


SWATH, UNIT = (4, 3), {"units": "DU"}
LAYOUTS = {
    "points": places("obs") | {"v": ("obs", V, UNIT)},
    "stations": places("station") | {"v": ("station time", V[:, None], UNIT)},
    "time first": places("station") | {"v": ("time station", V[None], UNIT)},
    "swath": places("scan pixel", SWATH) | {"v": ("scan pixel", V.reshape(SWATH), UNIT)},
    "other names": places("obs", lon="a", lat="b") | {"v": ("obs", V, UNIT)},
    "packed": {
        "lon": ("obs", np.int32(np.rint(LON * 100)), {"scale_factor": 0.01}),
        "lat": (
            "obs",
            np.int16(np.rint(LAT * 100 - 4700)),
            {"scale_factor": 0.01, "add_offset": 47.0},
        ),
        "v": (
            "obs",
            np.int16(np.rint(V * 100 - 1000)),
            {"scale_factor": 0.01, "add_offset": 10.0, **UNIT},
        ),
    },
    "in a group": places("time scan pixel", (1, *SWATH), "P/longitude", "P/latitude")
    | {"P/v": ("time scan pixel", V.reshape(1, *SWATH), UNIT)}
    | {"P/GEO/satellite_longitude": ("time scan", np.zeros((1, 4)), {"units": "degrees_east"})}
    | {"P/GEO/longitude_bounds": ("time scan pixel corner", np.zeros((1, *SWATH, 4)), {})},
    "in sibling groups": places("line pixel", SWATH, "navigation/longitude", "navigation/latitude")
    | {"geophysical/v": ("line pixel", V.reshape(SWATH), UNIT)},
    "listed": places("obs", lon="lon_b", lat="lat_b")
    | {"lon": ("obs", LON + 1, {}), "lat": ("obs", LAT + 1, {})}
    | {"v": ("obs", V, {"coordinates": "lat_b lon_b", **UNIT})},
    "by standard name": places("obs") | {"o3": ("obs", V, {"standard_name": "v", **UNIT})},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    samples = read(written(tmp_path / "points.nc", LAYOUTS[layout]))
    assert_holds(samples, CLEAN)
    assert (samples.crs.epsg, samples.units) == (4326, "DU")


def test_a_grid_of_longitudes_and_latitudes(tmp_path):
    axes = {"lon": ("lon", LON[:3], {}), "lat": ("lat", LAT[:4], {})}
    path = written(tmp_path / "grid.nc", axes | {"v": ("lat lon", V.reshape(SWATH), {})})
    assert_holds(read(path), np.column_stack([np.tile(LON[:3], 4), LAT[:4].repeat(3), V]))


def test_missing_and_invalid_values_are_dropped(tmp_path):
    stored = np.int16([-32767, -1, 999, *range(9)])
    rules = {"_FillValue": -32767, "missing_value": np.int16(-1), "valid_max": np.int16(500)}
    path = written(
        tmp_path / "a.nc", places("obs") | {"v": ("obs", stored, rules | {"scale_factor": 0.5})}
    )
    assert_holds(read(path), np.column_stack([LON[3:], LAT[3:], np.arange(9) / 2]))


COUNTS = np.int32([2, 0, 3, 1, 1, 1, 1, 1, 1, 1, 2, 1])
STATION = np.repeat(np.arange(12, dtype="i4"), COUNTS)
SHUFFLED = np.random.default_rng(0).permutation(STATION)
RAGGED = {
    "contiguous": ({"size": ("station", COUNTS, {"sample_dimension": "obs"})}, STATION),
    "indexed": ({"of": ("obs", SHUFFLED, {"instance_dimension": "station"})}, SHUFFLED),
    "profiles at stations": (
        {
            "size": ("profile", np.int32([5, 4, 3, 3]), {"sample_dimension": "obs"}),
            "of": ("profile", np.int32([7, 2, 7, 0]), {"instance_dimension": "station"}),
        },
        np.repeat([7, 2, 7, 0], [5, 4, 3, 3]),
    ),
}


@pytest.mark.parametrize("layout", RAGGED)
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_ragged_arrays(tmp_path, layout, form):
    links, stations = RAGGED[layout]
    steps = np.arange(15.0)
    names = np.array([list(f"S{number:<3}") for number in range(12)], dtype="S1")
    variables = places("station") | links | {"name": ("station letters", names, {})}
    variables |= {"time": ("obs", steps, {"units": DAYS}), "v": ("obs", steps**2, {})}
    samples = read(
        written(tmp_path / "a.nc", variables, form), coords="lon,lat,time", tracks="name"
    )
    assert_holds(samples, np.column_stack([LON[stations], LAT[stations], steps + 2, steps**2]))
    assert samples.survey.track_labels.tolist() == [f"S{each}" for each in stations]
    assert samples.dated == ("time",)


@pytest.mark.parametrize(
    "links",
    [
        {"size": ("station", COUNTS * 2, {"sample_dimension": "obs"})},
        {"of": ("obs", STATION + 1, {"instance_dimension": "station"})},
    ],
)
def test_a_ragged_array_that_does_not_fit_is_refused(tmp_path, links):
    path = written(tmp_path / "a.nc", places("station") | links | {"v": ("obs", np.ones(15), {})})
    with pytest.raises(InputError, match="does not fit"):
        read(path)


def test_a_day_of_the_series_that_xarray_wrote(tmp_path):
    days = pd.date_range("2020-01-01 06:00", periods=3)
    coordinates = {"lon": ("station", LON), "lat": ("station", LAT), "time": days}
    series = xarray.Dataset({"v": (("station", "time"), V[:, None] + np.arange(3))}, coordinates)
    series.to_netcdf(tmp_path / "a.nc")
    assert_holds(read(tmp_path / "a.nc", where="time=2020-01-02"), CLEAN + np.array([0, 0, 1]))
    sites = geopatch.predict(
        tmp_path / "a.nc", "v", tmp_path / "a.nc", kernel=KERNEL, where="time<2020-01-02"
    )
    np.testing.assert_allclose(sites[["lon", "lat", "mean"]], CLEAN, atol=0.05)


def test_hours_since_a_julian_year(tmp_path):
    hours = 17_067_072 + 12.0 * np.arange(12)  # the NCEP reanalysis starts so, on 1948-01-01
    variables = LAYOUTS["points"] | {"t": ("obs", hours, {"units": "hours since 1-1-1"})}
    found = read(written(tmp_path / "a.nc", variables), coords="lon,lat,t").survey.coordinates
    np.testing.assert_allclose(found[:, 2], np.arange(12) / 2 - (22 * 365 + 6))


@pytest.mark.parametrize("calendar", ["standard", "proleptic_gregorian"])
@pytest.mark.parametrize(
    "units",
    [
        "days since 1600-02-29",
        "hours since 1900-01-01 00:00:0.0",
        "minutes since 2000-03-01T06:30:00Z",
        "seconds since 1992-10-08 15:15:42.5 -06:00",
        "milliseconds since 2100-12-31 23:59:59 +05:30",
    ],
)
def test_times_are_those_of_cftime(units, calendar):
    numbers = np.random.default_rng(0).integers(0, 100_000, 20).astype(float)
    dates = netCDF4.num2date(numbers, units, calendar, only_use_cftime_datetimes=False)
    np.testing.assert_array_equal(as_times(numbers, units, calendar), dates.astype("M8[ms]"))


def test_trajectories_are_tracks(tmp_path):
    names = {"ship": ("scan", np.array(list("abcd")), {"cf_role": "trajectory_id"})}
    columns = columns_of(written(tmp_path / "a.nc", LAYOUTS["swath"] | names), "v")
    assert columns.labels(columns.table.usual_tracks, "").tolist() == sorted("abcd" * 3)


@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("km", 1000)])
def test_projected_points(tmp_path, unit, size):
    frame = survey(12) + np.array([EAST, NORTH, 0])
    variables = {
        name: (
            "obs",
            frame[axis] / size,
            {"standard_name": f"projection_{axis}_coordinate", "units": unit},
        )
        for name, axis in (("xc", "x"), ("yc", "y"))
    }
    variables |= {
        "v": ("obs", frame.v, {"grid_mapping": "utm"}),
        "utm": ("", 0, pyproj.CRS(UTM).to_cf()),
    }
    for options in ({}, {"coords": "xc,yc"}):
        samples = read(written(tmp_path / "a.nc", variables), **options)
        assert_holds(samples, frame, 1e-6)
        assert samples.crs.authority == UTM
    assert_holds(read(written(tmp_path / "a.nc", variables | places("obs")), crs=UTM), frame, 1e-6)


def test_groups_that_share_a_name_need_a_choice(tmp_path):
    variables = {}
    for shift, group in enumerate(("day", "night")):
        variables |= {
            f"{group}/{name}": ("obs", column + shift, {})
            for name, column in zip(("lon", "lat", "v"), CLEAN.T)
        }
    path = written(tmp_path / "a.nc", variables)
    with pytest.raises(InputError, match="day/v, night/v"):
        read(path)
    assert_holds(read(path, layer="night"), CLEAN + 1)
    assert_holds(read(path, "/night/v"), CLEAN + 1)


@pytest.mark.parametrize(
    ("value", "cause"), [("ozone", "numeric fields are: lon, lat, v, w"), ("w", r"other \(5\)")]
)
def test_refusals_name_the_cause(tmp_path, value, cause):
    with pytest.raises(InputError, match=cause):
        read(
            written(tmp_path / "a.nc", LAYOUTS["points"] | {"w": ("other", np.ones(5), {})}), value
        )


@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
@pytest.mark.parametrize("unlimited", [None, "obs"])
def test_a_cut_file_is_refused(tmp_path, form, unlimited):
    path = written(tmp_path / "a.nc", LAYOUTS["packed"], form, unlimited)
    assert_holds(read(path), CLEAN)
    whole = path.read_bytes()
    for size in (0, 3, 50, len(whole) // 2, len(whole) - 3):
        (tmp_path / f"{size}.nc").write_bytes(whole[:size])
        with pytest.raises(InputError, match="cannot be read"):
            read(tmp_path / f"{size}.nc")


def test_a_small_file_that_declares_a_huge_swath_is_refused(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as root:
        root.createDimension("scan", 10**6), root.createDimension("pixel", 10**6)
        for name in ("lon", "lat", "v"):
            root.createVariable(name, "f4", ("scan", "pixel"), zlib=True)
    with pytest.raises(LimitError, match="1,000,000,000,000 points"):
        read(tmp_path / "a.nc")


def test_the_extra_is_named(tmp_path, monkeypatch):
    path = written(tmp_path / "a.nc", LAYOUTS["points"])
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match="extra 'xarray'"):
        read(path)
