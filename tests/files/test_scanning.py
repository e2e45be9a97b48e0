import pytest

from symfit_lin.errors import DataError

ROWS = "x,y\n1,2\n2,3\n3,5\n"
TABLE = {"x": [1, 2, 3], "y": [2, 3, 5]}


@pytest.mark.parametrize(
    "text",
    [
        "My run,\n\n" + ROWS,
        "Model,MSO\nFirmware,1.2\n\nInterval,1e-9\nLength,3\nGating,0\nProbe,10\nLabel,\n" + ROWS,
        "Started: 2024-01-05\nGain: 2\n" + ROWS + "Saved: 2024-01-05 10:00\n",
        ROWS + "End of data\n",
        ROWS + "\nMethod\nRate   24\n<Current Wavelength> , 225.0\n",
        "x,y\n1,2\n  \n2,3\n# lamp changed\n3,5\n",
        "x,y,,Temp,25\n1,2,,Operator,Bo\n2,3,,,\n3,5,,,\n",
    ],
)
def test_what_surrounds_the_table_is_left_out(columns, text):
    assert columns(text) == TABLE


def test_settings_left_of_the_data_are_left_out(columns):
    text = "Length,4,,-0.1,0.5,\nSource,CH1,,0,0.6,\n,,,0.1,0.7,\n,,,0.2,0.8,\n"
    assert columns(text) == {1: [-0.1, 0, 0.1, 0.2], 2: [0.5, 0.6, 0.7, 0.8]}


def test_sentences_with_numbers_are_no_table(columns):
    text = "Source:  A. Author\n\nData:  1 Response (y = mass)\n  1 Predictor (x)\n  2 Rows\n\n"
    text += "Data: y x\n 3 4\n 5 6\n"
    assert columns(text) == {"y": [3, 5], "x": [4, 6]}


def test_the_summary_says_what_was_read_and_skipped(read):
    loaded = read("Title\nx;y\n1;2,5\n\n2;3\nEnd\n")
    assert list(loaded.lines) == [3, 5]
    assert loaded.summary == (
        "the open file: 2 rows, 2 columns from lines 3-5; names from line 2; utf-8, separated by semicolons, "
        "decimal comma; skipped 1 line above, 1 line within, 1 line below"
    )


@pytest.mark.parametrize("line", [2, 3, 4])
@pytest.mark.parametrize(("row", "column"), [("oops,7", "x"), ("7,oops", "y")])
@pytest.mark.parametrize("separator", ", ")
def test_a_stray_word_keeps_its_row_and_names_its_line(read, line, row, column, separator):
    lines = ROWS.splitlines()
    lines[line - 1] = row
    loaded = read("\n".join(lines).replace(",", separator))
    assert list(loaded.lines) == [2, 3, 4]
    assert list(loaded.problems) == [column]
    assert f"line {line}, column '{column}': 'oops'" in loaded.problems[column]


def test_labelled_rows_without_a_number_stay(read, columns):
    assert columns("g,y\n#1,1\nb,\nc,3\nd,NA\n") == {"g": ["#1", "b", "c", "d"], "y": [1, None, 3, None]}
    assert "line 3" in read("g,y\na,1\nb,oops\nc,3\n").problems["y"]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("x,y\n1,2\nsensor timeout\n2,3\n3,5\n", 3),
        ("x,y\n1,2\nx,y\n2,3\n3,5\n", 3),
        ("x,y\n1,2\n\n\n2,3\n3,5\n", 5),
        (ROWS + "Total,10\n", 5),
        (ROWS + "3 rows written\n", 5),
    ],
)
def test_a_doubtful_line_is_reported(read, text, line):
    loaded = read(text)
    assert loaded.frame.to_dict("list") == TABLE
    assert f"line {line}:" in loaded.cautions[None]


def test_a_total_under_labelled_rows_is_no_row(read):
    loaded = read("g,y\na,1\nb,2\nTotal,3\n")
    assert loaded.frame["y"].tolist() == [1, 2]
    assert "summary" in loaded.cautions[None]


@pytest.mark.parametrize("second", ["\nx,y\n", "u,v\n", "\nRun 2\n"])
def test_two_tables_ask_which(read, second):
    text = ROWS + second + "7,8\n9,10\n"
    with pytest.raises(DataError, match=r"holds 2 tables .*--table 1"):
        read(text)
    assert read(text, table=1).frame.to_dict("list") == TABLE
    assert read(text, table=2).frame.to_numpy().tolist() == [[7, 8], [9, 10]]
    with pytest.raises(DataError, match="holds 2 tables"):
        read(text, table=3)


def test_first_rows_without_a_number_are_rows_and_not_names(read, columns):
    assert columns("x,y\nNA,NA\n1,2\n3,4\n") == {"x": [None, 1, 3], "y": [None, 2, 4]}
    assert columns("g,y\na,NA\nb,\nc,2\nd,4\n") == {"g": list("abcd"), "y": [None, None, 2, 4]}
    assert "line 2" in read("g,y\na,oops\na,2\nb,4\n").problems["y"]


def test_a_row_with_only_a_remark_does_not_end_the_table(columns):
    assert columns("x,y,note\n1,2,\n2,3,\n,,lamp off\n3,4,\n4,5,\n")["x"] == [1, 2, None, 3, 4]


@pytest.mark.parametrize(("rows", "line"), [("oops,b\n1,a\n2,b\n", 2), ("1,a\n2,b\noops,b\n3,a\n4,b\n", 4)])
def test_a_known_label_makes_a_line_of_words_a_row(read, rows, line):
    assert f"line {line}" in read("x,g\n" + rows).problems["x"]


def test_a_missing_value_makes_a_line_of_words_a_row(read):
    assert "line 2" in read("x,y\nnan,oops\n1,2\n3,4\n").problems["y"]


@pytest.mark.parametrize("width", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(
    "directives",
    [
        '@    title "Energy"\n@TYPE xy\n',
        '@ view 0.15, 0.15, 0.75, 0.85\n@ legend on\n@ legend length 2\n@ s0 legend "Pot 1"\n',
        "@version 50122\n@with g0\n@target G0.S0\n@type xy\n",
    ],
)
def test_plotting_directives_are_neither_names_nor_rows(columns, directives, width):
    rows = "".join("  ".join([f"{row}.5"] * width) + "\n" for row in range(4))
    assert columns("# made today\n" + directives + rows) == {
        key: [0.5, 1.5, 2.5, 3.5] for key in range(1, width + 1)
    }


def test_an_at_sign_may_start_a_name_or_a_label(columns):
    assert columns("@time y\n1 2\n") == {"@time": [1], "y": [2]}
    assert columns("who,y\n@ann,2\n@bo,3\n") == {"who": ["@ann", "@bo"], "y": [2, 3]}
    assert columns("who,y\n@ann,2\n@bo,\n@cy,3\n")["y"] == [2, None, 3]
    assert columns("at,y\n@ home,2\nlab,3\n@ work,4\n")["y"] == [2, 3, 4]


@pytest.mark.parametrize("channels", [32, 1500])
@pytest.mark.parametrize(
    "text",
    [
        "<<SETUP>>\nGAIN - 3\nLIVE - 9.5\n<<SCALE>>\nLABEL - keV\n0 0\n60 1.5\n90 2.2\n"
        "<<DATA>>\n{counts}<<END>>\n<<STATUS>>\nCLOCK=20;  MHz\nCount: 528\n",
        "$ID:\nsoil\n$TIME:\n600 605\n$DATA:\n0 {last}\n{counts}$ROI:\n1\n10 12\n$FIT:\n0.0 0.378\n",
        "[Setup]\nGain=2\n[Data]\n{counts}[Regions]\n0\n[Limits]\n5\n7\n",
    ],
)
def test_a_column_of_counts_is_found_between_sections_of_settings(columns, text, channels):
    counts = [(7 * channel) % 11 for channel in range(channels)]
    text = text.format(counts="".join(f"{count}\n" for count in counts), last=channels - 1)
    assert columns(text) == {1: counts}


def test_sections_that_both_hold_data_ask_which(read):
    with pytest.raises(DataError, match="holds 2 tables"):
        read("[Sample]\n" + "1\n" * 40 + "[Blank]\n" + "2\n" * 40)
    with pytest.raises(DataError, match="holds 2 tables"):
        read("[Standards]\n" + ROWS + "[Data]\nu,v\n" + "7,8\n" * 40)


def test_a_note_in_brackets_ends_no_table_in_a_file_without_sections(read):
    assert read("x,y\n1,2\n[paused]\n2,3\n3,5\n").frame.to_dict("list") == TABLE


def test_a_short_section_shaped_like_the_data_is_not_dropped_silently(read):
    assert "line 44: '7,8'" in read("[Run 1]\nx,y\n" + "1,2\n" * 40 + "[Run 2]\n7,8\n9,10\n").cautions[None]


def test_two_numbers_in_one_cell_above_the_rows_are_reported(read):
    assert "line 1: '0 2'" in read("0 2\n1,2\n2,3\n3,5\n", delimiter=",").cautions[None]
