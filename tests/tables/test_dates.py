"""Dates in any country's order are the days that pandas wrote, or a refusal with the doubt."""

import numpy as np
import pandas as pd
import pytest

from geopatch import InputError
from geopatch.tables.dates import to_days
from tests.readings import read
from tests.surveys import survey

MOMENTS = pd.Series(pd.date_range("2021-01-02 00:30", periods=20, freq="207h"))


def days_of(*texts):
    return to_days(np.array(texts, dtype=object), "t")


@pytest.mark.parametrize(
    "date",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d"),
        *("%d. %m. %Y", "%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y", "%Y.%m.%d"),
    ],
)
@pytest.mark.parametrize("time", ["", " %H:%M", " %I:%M:%S %p", "T%H:%M:%S.0Z"])
@pytest.mark.parametrize("padded", [True, False])
def test_spellings(date, time, padded):
    texts = MOMENTS.dt.strftime(date + time)
    texts = (
        texts
        if padded or "%y-" in date
        else texts.str.replace(r"(?<![\d:.])0(?=\d)", "", regex=True)
    )
    elapsed = (MOMENTS if time else MOMENTS.dt.floor("D")) - pd.Timestamp(0)
    np.testing.assert_allclose(days_of(*texts, "")[:-1], elapsed / pd.Timedelta(days=1), atol=1e-9)


def test_a_zone_counts():
    assert days_of("13/01/1970 00:30 -05:30") == 12.25


@pytest.mark.parametrize(
    ("texts", "doubt"),
    [
        (
            ["03/04/2021", "05/05/2021"],
            "'03/04/2021' in 't' is ambiguous.*2021-04-03 or 2021-03-04",
        ),
        (
            ["28/04/2021", "04/29/2021"],
            "'28/04/2021' has the day first and '04/29/2021' has the month",
        ),
        (["28/04/2021", "31/04/2021"], "'31/04/2021' is none"),
        (["28/04/2021", "2021-03-04 00:00:00"], "may have day and month swapped"),
    ],
)
def test_doubt_is_refused(texts, doubt):
    with pytest.raises(InputError, match=doubt):
        days_of(*texts)


@pytest.mark.parametrize(("heading", "day"), [("Date (dd/mm/yyyy)", 31), ("mon/day/yr", 1)])
def test_a_heading_may_show_the_order(heading, day):
    assert to_days(np.array(["01/02/1970"], dtype=object), heading) == day


def test_an_order_that_changes_nothing_is_no_doubt():
    assert days_of("01/01/1970", "02/02/1970").tolist() == [0, 32]


@pytest.mark.parametrize("text", ["12.5", "1 200 30", "1.234.567", "10-20", "May", "0-10 cm"])
def test_other_text_is_no_date(text):
    assert days_of(text) is None


def test_another_column_may_show_the_order():
    frame = survey(12).assign(t=[f"01/{month:02}/1970" for month in range(1, 13)])
    with pytest.raises(InputError, match="ambiguous"):
        read(frame, coords="x,y,t")
    samples = read(frame.assign(analysed="25/12/1970"), coords="x,y,t")
    assert samples.survey.coordinates[:3, 2].tolist() == [0, 31, 59]
    assert samples.plane_levels(("t=15/01/1970",)) == (14,)
