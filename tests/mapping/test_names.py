"""Columns are found by their usual names, and by no others."""

import pytest

from geopatch import InputError
from geopatch.mapping.names import coordinate_pairs, find_name


@pytest.mark.parametrize(
    "pair",
    [
        "POINT_X POINT_Y",
        "xcoord ycoord",
        "UTM_E UTM_N",
        "decimalLongitude decimalLatitude",
        "Long. Lat.",
        "lon_dd lat_dd",
        "EAST NORTH",
        "x(m) y(m)",
        "Rechtswert Hochwert",
    ],
)
def test_usual_coordinate_names(pair):
    east, north = pair.split()
    assert list(coordinate_pairs(["year", north, "index", east]).values()) == [(3, 1)]


def test_other_words_are_not_coordinates():
    assert not coordinate_pairs(["xenon", "yield", "longevity", "latency", "x_error", "y_error"])


def test_the_exact_name_goes_first():
    names = ["Zn (ppm)", "zn", "ZN", "PM2_5"]
    assert [find_name(names, name) for name in ("zn", "ZN", "pm2.5", "z")] == [1, 2, 3, None]
    with pytest.raises(InputError, match="Several fields"):
        find_name(names, "Zn")
