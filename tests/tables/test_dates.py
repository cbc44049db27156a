import numpy as np
import pandas as pd
import pytest

from bayesact.errors import InputError

DAYS = [pd.Timestamp("2024-01-31"), pd.Timestamp("2024-03-02")]


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-01-31", "2024-03-02"],
        ["2024/1/31", "2024/3/2"],
        ["31/01/2024", "02/03/2024"],
        ["1/31/2024", "3/2/2024"],
        ["31.01.24", "2.3.24"],
        ["31-01-2024", "2024-03-02"],
        ["31 Jan 2024", "2nd March 2024"],
        ["31-Jan-24", "02MAR2024"],
        ["January 31, 2024", "Saturday, Mar 2, 2024"],
        ["31 janv. 2024", "2. März 2024"],
        ["45322", "45353"],
        ["20240131", "20240302"],
        ["2024-01-31", "45353"],
    ],
)
def test_spellings(column, cells):
    assert column(cells, header="date").kind("date") == "date"
    assert column(cells).times("x").tolist() == DAYS


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T18:00:00",
        "2024-01-31 18:00:00.000-05:00",
        "1/31/2024 6:00 PM",
        "31JAN2024:18:00:00",
        "45322.75",
    ],
)
def test_the_local_time_of_day_is_kept(column, cell):
    times = column([cell, "n/a"]).times("x")
    assert times.iloc[0] == pd.Timestamp("2024-01-31 18:00")
    assert times.iloc[1] is pd.NaT


def test_years_stay_numbers(column):
    table = column(["1987", "", "1990.0"])
    assert table.kind("x") == "year"
    np.testing.assert_array_equal(table.times("x"), [1987, np.nan, 1990])


def test_amounts_are_not_taken_for_times(column):
    assert column(["45322", "45353"], header="paid to date").kind("paid to date") == "number"
    assert column(["2000", "2000"], header="deductible").kind("deductible") == "number"


def test_no_day_above_twelve_stops_until_settled(column):
    cells = ["01/02/2024", "03/04/2024"]
    assert column(cells).kind("x") == "date"
    with pytest.raises(InputError, match=r"rows 2 and 3 .*ambiguous.*day_first.*--month-first"):
        column(cells).times("x")
    assert column(cells, day_first=True).times("x").dt.month.tolist() == [2, 4]
    assert column(cells, day_first=False).times("x").dt.month.tolist() == [1, 3]
    assert column(["01/01/2024"]).times("x").tolist() == [pd.Timestamp("2024-01-01")]


def test_two_digit_years_are_reported(column):
    table = column(["31/01/85", "31/01/24"])
    assert table.times("x").dt.year.tolist() == [1985, 2024]
    assert table.reading["date order"] == "day first, two-digit years from 1950 to 2049 (x)"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["31/01/2024", "01/31/2024"], "mixes dates with the day first, in row 2"),
        (["2024-01-31", "2023-02-29"], "row 3 .*no such date"),
        (["2024-01-31", "2024-01-31 25:00"], "row 3 .*no such date"),
        (["2024-01-31", "2024-02-01", "pending"], "row 4 .*not a date"),
        (["20240131", "20240231"], "row 3 .*not a date"),
        (["2024-01-31", "2024-02-01", "2024"], "row 4 .*not a date"),
        (["1987", "1988", "1988.5"], "row 4 .*not a whole calendar year"),
        (["1", "2"], "not a date"),
        (["21-03-15", "22-04-16"], "year may come first or last"),
        (["2009-10", "2010-11"], "months or financial years"),
    ],
)
def test_bad_dates_are_named(column, cells, message):
    with pytest.raises(InputError, match=message):
        column(cells).times("x")


def test_a_setting_that_the_values_contradict_stops(column):
    with pytest.raises(InputError, match=r"row 2 .*not a date with the month first"):
        column(["31/01/2024"], day_first=False).times("x")
