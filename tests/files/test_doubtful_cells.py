"""Cells that could pass for others without a word."""

import io

import pytest

from symfit_lin import DataError, FitWarning, fit_chunks, read_table


def table_of(text):
    return read_table(io.StringIO(text))


def test_a_point_that_may_group_thousands_is_doubted_however_late_it_comes():
    rows = "".join(f"{i:,};{i % 7}\n".replace(",", ".") for i in range(300, 3000))
    with pytest.warns(FitWarning, match="'1.000' was taken for a decimal mark"):
        table_of("x;y\n" + rows)


@pytest.mark.parametrize("count", [50, 5000])
def test_a_decimal_comma_in_the_last_row_counts_in_a_file_of_any_length(count):
    with pytest.warns(FitWarning, match="taken to group thousands"):
        table = table_of("x\ty\n" + "1.100\t2\n" * count + "1.100\t2,5\n")
    assert set(table["x"]) == {1100}


def test_a_stray_point_among_decimal_commas_is_doubted():
    with pytest.warns(FitWarning, match="comma in '1,250' was taken to group thousands"):
        table_of("x;y\n1,250;0,5\n2,500;2,25\n3.75;3,1\n4,125;4,7\n")


def test_a_subtotal_among_labelled_rows_is_named():
    with pytest.warns(FitWarning, match="line 4.*summary of other rows"):
        table_of("name,x,y\na,1,2\nb,2,3\nSubtotal,3,5\nc,3,4\nd,4,5\nSubtotal,7,9\nTotal,10,14\n")
    assert len(table_of("name,x\nAnn,1\nMax,2\nBo,3\n")) == 3


def test_two_digit_years_that_land_in_the_future_are_doubted():
    with pytest.warns(FitWarning, match="read as 2066-01-31"):
        table_of("day,y\n" + "".join(f"31-Jan-{year},1\n" for year in range(66, 72)))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1:05.5", "1:06", "1:06.5"], "minutes and seconds"),
        (["08:00-09:00", "09:00-10:00", "10:00-11:00"], "span of time"),
    ],
)
def test_times_of_unlike_forms_are_refused(cells, cause):
    with pytest.raises(DataError, match=cause):
        table_of("t,y\n" + "".join(f"{cell},1\n" for cell in cells))


@pytest.mark.parametrize("text", ["Na,Cl\n1,2\n2,3\n", "id,Na,Nd\na,1,2\nb,2,3\n"])
def test_elements_in_a_header_are_no_missing_values(text):
    table = table_of(text)
    assert (",".join(table.columns), len(table)) == (text.partition("\n")[0], 2)


def test_the_caution_of_one_file_does_not_hide_that_of_the_next(tmp_path):
    rows = "x,y\n" + "".join(f"{i},{2 + i}.5\n" for i in range(12))
    (tmp_path / "A.csv").write_text(rows + "Total,99\n")
    (tmp_path / "B.csv").write_text(rows + "12,-999\n")
    with pytest.warns(FitWarning) as caught:
        fit_chunks("a + b*x", [tmp_path / "A.csv", tmp_path / "B.csv"])
    assert ["-999" in str(warning.message) for warning in caught] == [False, True]
