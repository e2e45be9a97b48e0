import numpy as np
import pytest

from symfit_lin.errors import DataError

JCAMP = "##TITLE=dye\n##JCAMP-DX=4.24\n" + "##$SETTING=0\n" * 500


@pytest.mark.parametrize(
    "block",
    [
        "##XYDATA=(X++(Y..Y))\n400 1 2 3 4 5\n405 6 7 8 9 10\n",
        "##XYDATA=(X++(Y..Y))\n400A1J2K%\n405B3j1\n",
        "##PEAK TABLE=(XY..XY)\n40,1 41,2\n42,3 43,4\n",
        "##YFACTOR=0.001\n##XYPOINTS=(XY..XY)\n400, 1\n401, 2\n",
    ],
)
def test_packed_or_scaled_jcamp_is_refused_by_name(read, block):
    with pytest.raises(DataError, match="JCAMP-DX"):
        read(JCAMP + block + "##END=\n")


def test_jcamp_with_one_plain_point_on_each_line_is_a_table(columns):
    text = JCAMP + "##YFACTOR=1.0\n##XYPOINTS=(XY..XY)\n400, 1.5\n401, 2.5\n##END=\n"
    assert columns(text) == {1: [400, 401], 2: [1.5, 2.5]}


def lines_of(matrix):
    return "Powder scan\n" + "".join("".join(f"{value:8.1f}" for value in row) + "\n" for row in matrix)


def test_a_series_wrapped_over_lines_is_doubted_but_a_matrix_is_not(read, columns):
    series = 200 + 100 * np.sin(np.arange(300) / 9)
    assert "run on from each line" in read(lines_of(series.reshape(30, 10))).cautions[None]
    assert len(columns(lines_of(series.reshape(30, 10)), header=False)) == 10
    assert len(columns(lines_of(series.reshape(10, 30).T))) == 10


def test_a_first_value_that_counts_the_others_is_doubted(read, columns):
    assert "skip=1" in read("20\n" + "5\n" * 20).cautions[None]
    assert columns("".join(f"{n}\n" for n in range(20, -1, -1))) == {1: list(range(20, -1, -1))}
