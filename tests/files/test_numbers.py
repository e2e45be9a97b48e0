import io
import math

import pytest

from symfit_lin.errors import DataError, FitWarning
from symfit_lin.files import read_table


def table(*cells):
    return "i\ty\n" + "".join(f"{index}\t{cell}\n" for index, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["-.18", "+5.", "1D-3", "1e+2", "-Inf"], [-0.18, 5, 0.001, 100, -math.inf]),
        (["−2.5", "１２", "∞"], [-2.5, 12, math.inf]),
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234,5", "1.234", "2,5E-1"], [1234.5, 1234, 0.25]),
        (["1\xa0234,5", "12 000"], [1234.5, 12000]),
        (["1'234.5", "2"], [1234.5, 2]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1", "", "NA", "n/a", "#DIV/0!", "***", "-", "NaN", "?"], [1] + [None] * 8),
        (["0.1000000000000000055511151231257827", "5e-324"], [0.1, 5e-324]),
    ],
)
def test_numbers_are_read_as_written(columns, cells, values):
    assert columns(table(*cells))["y"] == values


def test_whole_numbers_keep_every_digit(read):
    frame = read(table(2**53 + 1, -3)).frame
    assert frame["y"].dtype == "int64"
    assert frame["y"].tolist() == [2**53 + 1, -3]


def test_a_comma_before_three_digits_needs_an_option(read, columns):
    text = table("1,234", "12,500")
    loaded = read(text)
    assert "decimal=',' (--decimal ',')" in loaded.problems["y"]
    assert loaded.frame["y"].tolist() == ["1,234", "12,500"]
    assert columns(text, decimal=",")["y"] == [1.234, 12.5]
    assert columns(text, thousands=",")["y"] == [1234, 12500]


def test_another_column_settles_the_mark(columns):
    assert columns("x;y\n0,5;1,234\n1;2,345\n")["y"] == [1.234, 2.345]


@pytest.mark.parametrize("text", ["x;y\n1;950\n2;1.250\n", "x;y\n1,5;950\n2;1.250\n"])
def test_a_point_that_may_group_thousands_is_doubted(read, columns, text):
    assert "thousands='.'" in read(text).cautions["y"]
    assert columns(text, thousands=".")["y"] == [950, 1250]


@pytest.mark.parametrize("cell", ["2,5", "0,125", "(3.25)", "3.25-"])
def test_a_number_in_another_style_names_its_line(read, cell):
    assert f"line 4, column 'y': '{cell}'" in read(table("1.5", "2.25", cell)).problems["y"]


def test_a_code_that_fills_most_rows_does_not_turn_numbers_to_text(read, columns):
    text = table("OVER", "OVER", "OVER", "1.5", "2")
    assert "na='OVER' (--na OVER)" in read(text).problems["y"]
    assert columns(text, na="OVER")["y"] == [None, None, None, 1.5, 2]


@pytest.mark.parametrize("code", ["-99.99", "-999", "9999", "9.9e+37"])
def test_a_likely_sentinel_suggests_na(read, code):
    assert f"na={code} " in read(table(300, 310, code, 320, 315)).cautions["y"]


def test_nines_among_like_values_are_no_sentinel(columns):
    assert columns(table(0, -333, -666, -999))["y"][-1] == -999


@pytest.mark.parametrize("na", [-99.99, "-99.99", "-99,99", ["x", -99.99]])
def test_na_matches_a_number_however_it_is_written(columns, na):
    assert columns(table(1, "-99.990", "-9.999e1"), na=na)["y"] == [1, None, None]


def test_text_columns_keep_labels_that_could_mean_missing(columns):
    assert columns(table("None", "Na", "K", "NA"))["y"] == ["None", "Na", "K", None]


def test_text_keeps_a_column_as_written(read, columns):
    assert columns(table("007", "1.50", "x"), text="y")["y"] == ["007", "1.50", "x"]
    assert columns(table("007"), text=2)["y"] == ["007"]
    with pytest.raises(DataError, match="Its columns are 'i', 'y'"):
        read(table(1), text="z")


def test_read_table_raises_problems_and_warns_of_cautions():
    with pytest.raises(DataError, match="line 3"):
        read_table(io.StringIO(table(1, "oops", 2)))
    with pytest.warns(FitWarning, match="--na=-999"):
        assert read_table(io.StringIO(table(1, -999, 2)))["y"].tolist() == [1, -999, 2]


@pytest.mark.parametrize("repeats", [1, 200])
def test_long_identifiers_keep_their_digits_or_are_reported(read, columns, repeats):
    found = columns("g,y\n" + f"{2**53},1\n{2**53 + 1},2\n,3\n" * repeats)
    assert found["g"] == [2**53, 2**53 + 1, None] * repeats
    assert "text='g'" in read("g,y\n" + f"{2**70},1\n{2**70 + 1},2\n" * repeats).cautions["g"]
    assert columns("g,y\n" + "2e30,1\n2.0e30,2\n,3\n" * repeats)["g"][:3] == [2e30, 2e30, None]


@pytest.mark.parametrize("repeats", [1, 200])
def test_true_and_false_stay_as_they_are_spelled(columns, repeats):
    found = columns("good,y\n" + "TRUE,1\nFALSE,2\n,3\n" * repeats)
    assert found["good"] == ["TRUE", "FALSE", None] * repeats
