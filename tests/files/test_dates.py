import io
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from symfit_lin.files import load_chunks


def table(*cells):
    return "t;y\n" + "".join(f"{cell};1\n" for cell in cells)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024-01-31", "2024-01-31"),
        ("2024/1/31 7:05", "2024-01-31T07:05"),
        ("20240131T07:05:09", "2024-01-31T07:05:09"),
        ("31/01/2024", "2024-01-31"),
        ("1/31/24 12:30:00 AM", "2024-01-31T00:30"),
        ("1/31/2024 1:30 pm", "2024-01-31T13:30"),
        ("01.02.2024 10:00:00,25", "2024-02-01T10:00:00.25"),
        ("31-Jan-99", "1999-01-31"),
        ("Wed, 31 January 2024", "2024-01-31"),
        ("Jan 31, 2024", "2024-01-31"),
        ("2024-02", "2024-02-01"),
        ("1500-03-01", "1500-03-01"),
        ("2024-01-01T00:30:00+01:00", "2023-12-31T23:30"),
        ("2024-01-01 00:00:00-0330", "2024-01-01T03:30"),
        ("2024-01-01T00:00:00.123456789Z", "2024-01-01T00:00:00.123456789"),
    ],
)
def test_dates_are_read_as_naive_utc(read, cell, expected):
    loaded = read(table(cell, "NA"))
    assert not loaded.cautions
    np.testing.assert_array_equal(
        loaded.frame["t"].to_numpy(), np.array([expected, "NaT"], np.datetime64(expected).dtype)
    )


def test_day_or_month_first_needs_an_option(read, columns):
    text = table("01/02/2024", "03/02/2024")
    assert "dayfirst=False (--monthfirst)" in read(text).problems["t"]
    assert columns(text, dayfirst=True)["t"] == [datetime(2024, 2, 1), datetime(2024, 2, 3)]
    assert columns(text, dayfirst=False)["t"] == [datetime(2024, 1, 2), datetime(2024, 3, 2)]


def test_two_digit_years_that_could_come_first_are_doubted(read):
    assert "read as 2031-01-24" in read(table("24/01/31")).cautions["t"]


@pytest.mark.parametrize("cell", ["2023-02-29", "2024-01-01 10:61", "soon", "45306", "2024-01-01 10:00Z"])
def test_a_bad_date_names_a_line(read, cell):
    line = 2 if cell.endswith("Z") else 4
    assert f"line {line}, column 't'" in read(table("2024-01-01", "2024-01-02", cell)).problems["t"]


def test_times_alone_are_durations(columns):
    assert columns(table("0:01", "25:00:01.5"))["t"] == [
        timedelta(minutes=1),
        timedelta(hours=25, seconds=1.5),
    ]


def test_times_that_pass_midnight_are_doubted(read):
    assert "line 3" in read(table("23:59:00", "00:01:00")).cautions["t"]


@pytest.mark.parametrize("separator", ", ")
def test_a_date_and_the_time_beside_it_both_hold_the_moment(columns, separator):
    found = columns("d t y\n2024-01-31 23:30 1\n2024-02-01 00:30 2\n".replace(" ", separator))
    assert found["d"] == found["t"] == [datetime(2024, 1, 31, 23, 30), datetime(2024, 2, 1, 0, 30)]


def test_a_date_time_that_spaces_cut_in_two_is_one_column(columns):
    assert columns("t y\n2024-01-31 23:30 1\n") == {"t": [datetime(2024, 1, 31, 23, 30)], "y": [1]}


def test_a_time_beside_an_ambiguous_date_is_not_trusted_either(read):
    assert set(read("d,t,y\n01/02/2024,23:30,1\n02/02/2024,00:30,2\n").problems) == {"d", "t"}


def test_a_date_beside_an_empty_time_is_kept(columns):
    found = columns("d,t,y\n2024-01-30,,1\n2024-01-31,06:30,2\n")
    assert found["d"] == [datetime(2024, 1, 30), datetime(2024, 1, 31, 6, 30)]
    assert found["t"] == [None, datetime(2024, 1, 31, 6, 30)]


def test_a_time_beside_an_empty_date_is_reported(read):
    assert (
        "line 3, column 't': a time has no date"
        in read("d,t,y\n2024-01-30,06:00,1\n,06:30,2\n").cautions["t"]
    )


@pytest.mark.parametrize(
    ("style", "start", "step"),
    [
        ("%y.%m.%d %H:%M", "2021-04-08 23:00", "15min"),
        ("%d.%m.%y %H:%M", "2021-04-08 23:00", "15min"),
        ("%y/%m/%d;%H:%M", "2011-04-08 23:00", "15min"),
        ("%y-%m-%d", "2021-04-27", "D"),
        ("%d-%m-%y", "2021-04-27", "D"),
        ("%y.%m.%d", "2020-09-01", "MS"),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_the_year_stands_where_it_keeps_the_steps_even(columns, style, start, step, direction):
    moments = pd.date_range(start, periods=8, freq=step)[::direction]
    assert columns("".join(f"{cell};1\n" for cell in moments.strftime(style)))[1] == list(moments)


@pytest.mark.parametrize(
    "cells",
    [
        ("01.01.08", "01.01.09", "01.01.10", "01.01.11"),
        ("05.01.21", "10.06.21", "15.07.21"),
        ("21.04.08 10:00", "21.04.08 10:15", "21.04.08 10:30"),
    ],
)
def test_steps_that_fit_both_readings_leave_the_year_last_with_a_warning(read, cells):
    loaded = read(table(*cells))
    assert loaded.frame["t"][0].day == int(cells[0][:2])
    assert "yearfirst=True (--yearfirst)" in loaded.cautions["t"]


@pytest.mark.parametrize("cell", ["21.04.08", "21/4/08", "21-Apr-08"])
def test_yearfirst_settles_where_the_year_stands(columns, cell):
    assert columns(table(cell), yearfirst=True)["t"] == [datetime(2021, 4, 8)]
    assert columns(table(cell), yearfirst=False)["t"] == [datetime(2008, 4, 21)]


def test_yearfirst_leaves_years_of_four_digits_alone(columns):
    assert columns(table("21.04.2008"), yearfirst=True)["t"] == [datetime(2008, 4, 21)]


def test_dates_that_exist_only_with_the_year_first_name_the_option(read):
    assert "--yearfirst" in read(table("99/12/30", "99/12/31")).problems["t"]


def test_a_later_chunk_does_not_move_the_year():
    moments = pd.date_range("2021-04-08 22:00", periods=12, freq="15min")
    first, second = load_chunks(io.StringIO(table(*moments.strftime("%y.%m.%d %H:%M"))), rows=6)
    assert first.frame["t"][0].year == second.frame["t"][0].year
    assert "--yearfirst" in second.cautions["t"]
