import pytest

from symfit_lin.errors import DataError


def test_columns_may_end_one_after_another(columns):
    assert columns("x,y,z\n1,2,3\n2,3,4\n3,4\n4,5\n")["z"] == [3, 4, None, None]


@pytest.mark.parametrize(("text", "line"), [("1,2,3\n2,3\n7,8,9\n", 3), ("1,2,3\n7,8,9\n2,3", 4)])
def test_a_lone_short_row_is_doubted(read, text, line):
    assert f"line {line}: '2,3' has 2 cells" in read("x,y,z\n" + text).cautions[None]


def test_a_row_with_a_number_too_many_is_refused(read):
    with pytest.raises(DataError, match="line 3: '2,3,5' has 3 cells"):
        read("x,y\n1,2\n2,3,5\n7,8\n")


def test_alignment_shows_which_cell_is_empty(columns):
    text = "t      a     b\n1.0  2.0   3.0\n2.0        4.0\n3.0  5.0   6.0\n"
    assert columns(text) == {"t": [1, 2, 3], "a": [2, None, 5], "b": [3, 4, 6]}


def test_a_gap_that_alignment_does_not_place_is_refused(read):
    with pytest.raises(DataError, match=r"line 2.*write NA"):
        read("1.0 2.0\n2.0-3.0\n3.0 4.0\n")


def test_labels_of_two_words_stay_whole_between_spaces(columns):
    text = "site v\nBern 1.5\nSt Gallen 2.5\nChur 3\n"
    assert columns(text) == {"site": ["Bern", "St Gallen", "Chur"], "v": [1.5, 2.5, 3]}


def test_a_remark_after_a_row_gets_its_own_column(columns):
    assert columns("x y\n1 2\n2 3 bad point\n3 4\n")[3] == [None, "bad point", None]


def test_a_column_may_end_early_in_a_long_file(columns):
    assert columns("x,y,z\n" + "1,2,3\n" * 300 + "1,2\n" * 300)["z"] == [3] * 300 + [None] * 300


def test_a_row_of_very_many_cells_is_refused(read):
    with pytest.raises(DataError, match="20001 cells"):
        read("1," * 20_001, delimiter=",")
