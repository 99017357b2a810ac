import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_gstar as bg
from bayes_gstar.data.calendar import Calendar

FREQUENCIES = ["MS", "ME", "QS", "QE", "YS", "YE", "W", "D", "B", "h", "15min", "2D"]


@settings(derandomize=True, max_examples=120, deadline=None)
@given(st.sampled_from(FREQUENCIES), st.integers(0, 3000), st.sampled_from([None, "Europe/Dublin"]), st.randoms())
def test_a_calendar_with_holes_continues_as_pandas_would(frequency, offset, zone, random):
    full = pd.date_range(pd.Timestamp("1990-01-01") + pd.Timedelta(days=offset), periods=70, freq=frequency, tz=zone)
    kept = [0, *random.sample(range(1, 50), 42)]
    calendar = Calendar.infer(full[kept])
    assert list(calendar.index(0, 70)) == list(full)
    assert list(calendar.positions(full[kept])) == kept


def test_periods_and_steps_keep_their_kind():
    assert Calendar.infer(pd.period_range("2020Q1", periods=5, freq="Q")).index(5, 6)[0] == pd.Period("2021Q2")
    assert list(Calendar.infer([2000, 2005, 2015, 2020]).index(4, 6)) == [2020, 2025]


@pytest.mark.parametrize(
    ("frequency", "seasons"),
    [
        ("MS", (12,)),
        ("QE", (4,)),
        ("YS", ()),
        ("D", (7, 365.25)),
        ("h", (24, 168, 8766)),
        ("B", (5, 260.892857)),
    ],
)
def test_natural_seasons(frequency, seasons):
    assert Calendar.infer(pd.date_range("2001", periods=30, freq=frequency)).seasons == seasons


def test_a_date_off_the_calendar_is_named():
    dates = list(pd.date_range("2020-01-01", periods=24, freq="MS"))
    dates[2] = pd.Timestamp("2020-03-02")
    with pytest.raises(bg.DataError, match="2020-03-02"):
        Calendar.infer(dates)


@pytest.mark.parametrize("year", [2012, 2201])
def test_a_mistyped_year_is_named(year):
    dates = list(pd.date_range("2021-01-01", periods=9000, freq="h"))
    dates[100] = dates[100].replace(year=year)
    with pytest.raises(bg.DataError, match=f"{year}-01-05 04:00"):
        Calendar.infer(dates)


def test_fractional_and_ambiguous_times_are_refused():
    with pytest.raises(bg.DataError, match=r"2\.5"):
        Calendar.infer(np.array([1, 2.5, 3]))
    with pytest.raises(bg.DataError, match="01/02/2020"):
        Calendar.infer(["01/02/2020", "01/03/2020"])
