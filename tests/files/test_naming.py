import pytest

from symfit_lin.errors import DataError


@pytest.mark.parametrize(
    ("head", "separator", "names"),
    [
        ("", ",", [1, 2]),
        ("Results of the run\n", ",", [1, 2]),
        ("# My data\n", " ", [1, 2]),
        ("# t y\n", " ", ["t", "y"]),
        ("# t y\n", ",", ["t", "y"]),
        ("% note\n% t, y\n", ",", ["t", "y"]),
        (",y\n", ",", [1, "y"]),
        ("t y\n--- ---\n", " ", ["t", "y"]),
        ("t\ty\nEnd Comments\n", "\t", ["t", "y"]),
        ("Time (s) Signal [m V]\n", " ", ["Time (s)", "Signal [m V]"]),
        ("Time s   Signal V\n", " ", ["Time s", "Signal V"]),
        ("Time;Signal\ns;mV\n", ";", ["Time (s)", "Signal (mV)"]),
        ("T,n\n[K],-\n", ",", ["T (K)", "n"]),
        ("Time\tSignal\ns\tV\n\tsample 1\n", "\t", ["Time (s)", "Signal (V)"]),
        ("# of cells,y\n", ",", ["# of cells", "y"]),
        ("#t\ty\n#s\tV\n", "\t", ["t (s)", "y (V)"]),
        ("Details,\ntime,flow\n", ",", ["time", "flow"]),
        ('"Age","Batt"\n"TS","Volts"\n"","Min"\n', ",", ["Age (TS)", "Batt (Volts)"]),
    ],
)
def test_names_and_units_are_found(columns, head, separator, names):
    body = "1.5 2\n3 4\n".replace(" ", separator)
    assert columns(head + body) == dict(zip(names, [[1.5, 3], [2, 4]], strict=True))


@pytest.mark.parametrize("text", ['"x" "y"\n"1" 1.5 2\n"2" 2.5 3\n', "     x  y\n1  1.5  2\n2  2.5  3\n"])
def test_row_names_do_not_shift_the_names(columns, text):
    assert columns(text) == {1: [1, 2], "x": [1.5, 2.5], "y": [2, 3]}


def test_names_that_are_numbers_are_doubted_until_confirmed(read, columns):
    text = "nm,400,500\n1,0.1,0.2\n2,0.3,0.4\n"
    assert "header=1" in read(text).cautions[None]
    assert list(read(text).frame) == list(columns(text, header=1)) == ["nm", "400", "500"]


def test_a_title_with_a_number_is_no_row(read):
    assert read("Run 7\n1 2 3\n4 5 6\n").frame.to_dict("list") == {1: [1, 4], 2: [2, 5], 3: [3, 6]}


def test_too_few_names_are_doubted(read):
    assert "2 names for 4 columns" in read("x,y\n1,5,2,5\n2,5,3,5\n").cautions[None]


def test_repeated_names_are_numbered(read):
    loaded = read("x,y,x,y\n1,2,3,4\n")
    assert list(loaded.frame) == ["x", "y", "x_2", "y_2"]
    assert "'x_2'" in loaded.cautions[None]


def test_header_and_skip_count_lines_of_the_file(read, columns):
    text = "9,9\na,b\nfoo,bar\n1,2\n3,4\n"
    assert columns(text, header=2) == {"a (foo)": [1, 3], "b (bar)": [2, 4]}
    assert columns(text, skip=1, header=False) == {1: [1, 3], 2: [2, 4]}
    assert columns(text, skip=4) == {1: [3], 2: [4]}
    with pytest.raises(DataError, match="line 9 holds no names"):
        read(text, header=9)


@pytest.mark.parametrize("top", ["land,2000,2001", "land,0,5"])
def test_numbers_above_labelled_rows_are_names(read, top):
    loaded = read(top + "\nA,10.5,20\nB,3,4.5\n")
    assert list(loaded.frame) == top.split(",")
    assert "header=1" in loaded.cautions[None]


def test_two_lines_that_could_both_be_names_are_doubted(read):
    assert "header=1" in read("Distance,Time\nfurlong,fortnight\n1,2\n3,4\n").cautions[None]


def test_a_damaged_first_row_is_reported(read):
    assert "line 2: '1;2'" in read("x,y\n1;2\n3,4\n5,6\n").cautions[None]


def test_names_that_repeat_a_label_are_doubted(read):
    assert "header=False" in read("b,oops\na,1\nb,2\n").cautions[None]


def test_a_title_with_a_number_is_no_labelled_row(read):
    assert read("Operator: Ann\nRun 7\na 1 u\nb 2 v\nc 3 w\n").frame[1].tolist() == ["a", "b", "c"]
