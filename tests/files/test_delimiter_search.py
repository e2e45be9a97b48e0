import pytest


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1.5,2\n3,4.25",
        "x, y,\n1.5, 2,\n3, 4.25,\n,,\n",
        '"x";"y"\n"1,5";"2"\n"3";"4,25"\n',
        "x\ty\n1,5\t2\n3\t4,25\n",
        "  x     y\n 1.5    2\n 3   4.25\n",
        "x y\n1,5 2\n3 4,25\n",
        "x y\n1.5\t\t2\n3\t4.25\n",
        "sep=;\nx;y\n1.5;2\n3;4.25\n",
        "| x | y |\n|---|---|\n| 1.5 | 2 |\n| 3 | 4.25 |\n",
        "```csv\nx,y\n1.5,2 # checked\n3,4.25\n```\n",
    ],
)
def test_separators_are_found(columns, text):
    assert columns(text) == {"x": [1.5, 3], "y": [2, 4.25]}


def test_a_given_separator_is_used(columns):
    assert columns("x~y\n1~2\n", delimiter="~") == {"x": [1], "y": [2]}


def test_labels_may_hold_spaces_and_numbers(columns):
    assert columns("name,y\nSample 1,25\nSample 2,35\n") == {"name": ["Sample 1", "Sample 2"], "y": [25, 35]}


def test_decimal_commas_beside_labels_are_not_separators(columns):
    text = "% a note, with comma\ng y\nctrl 0,1\nctrl -0,6\ndose 0,7\n"
    assert columns(text) == {"g": ["ctrl", "ctrl", "dose"], "y": [0.1, -0.6, 0.7]}


def test_two_numbers_do_not_merge_into_one_with_grouped_thousands(columns):
    assert columns("1 100\t\n2 200\t\n") == {1: [1, 2], 2: [100, 200]}
    assert columns("1 100\t5\n2 200\t6\n") == {1: [1, 2], 2: [100, 200], 3: [5, 6]}


def test_a_lone_comma_that_could_separate_is_doubted(read, columns):
    assert "delimiter=','" in read("y\n1,5\n2,25\n").cautions[None]
    assert columns("y\n1,5\n2,25\n", decimal=",") == {"y": [1.5, 2.25]}
    assert columns("1,5\n2,25\n") == {1: [1, 2], 2: [5, 25]}


def test_quotes_may_hold_separators_and_line_breaks(read):
    loaded = read('x,note\n1,"a,\nb"\n2,"say ""c"""\n')
    assert loaded.frame["note"].tolist() == ["a,\nb", 'say "c"']
    assert list(loaded.lines) == [2, 4]


@pytest.mark.parametrize("cell", ['5" disk', '"'])
def test_stray_quotes_swallow_no_rows(columns, cell):
    assert columns(f"x,note\n1,{cell}\n2,c\n3,{cell}\n")["x"] == [1, 2, 3]


def test_lines_quoted_as_a_whole_are_doubted(read):
    assert "line 2: the comma" in read('"x,y"\n"1,2"\n"3,4"\n').cautions[None]


def test_a_long_header_may_have_another_separator(columns):
    header = "".join(f"Key{index}\t{index}\n" for index in range(100))
    assert columns(header + "x,y\n" + "1,2\n" * 12) == {"x": [1] * 12, "y": [2] * 12}


def test_a_comma_between_spaces_is_the_separator_and_no_column(columns):
    assert columns("*BLOCK 1  ( Time  Photons )\n0.0 ,    0\n0.5 ,   12\n") == {1: [0, 0.5], 2: [0, 12]}
