from pathlib import Path

import pandas as pd


def test_the_first_rows_stand_under_position_name_and_type(output):
    Path("log.csv").write_text("Run 7\nday;T;;site\n21.04.08;1,5;7;a\n21.04.09;;8;b\n21.04.10;2;9;c\n")
    assert output("show log.csv --yearfirst --rows 2").splitlines() == [
        "position           1       2        3     4",
        "name             day       T   (none)  site",
        "type            date  number  integer  text",
        "line 3    2021-04-08     1.5        7     a",
        "line 4    2021-04-09      NA        8     b",
    ]


def test_a_column_that_would_stop_a_fit_is_shown_with_a_warning(output, capsys):
    Path("log.csv").write_text("x,y\n1,2\n2,oops\n3,4\n")
    assert output("show log.csv").splitlines()[2].split() == ["type", "integer", "text"]
    assert "warning: log.csv, line 3, column 'y': 'oops'" in capsys.readouterr().err


def test_a_wide_table_goes_on_below_and_steers_no_terminal(output):
    pd.DataFrame({f"channel {i}": ["\x1b[2J"] for i in range(30)}).to_parquet("wide.parquet")
    lines = output("show wide.parquet").splitlines()
    assert max(map(len, lines)) <= 100
    assert [int(word) for line in lines if line.startswith("position") for word in line.split()[1:]] == [
        *range(1, 31)
    ]
    assert lines[3].split()[:3] == ["row", "1", r"\x1b[2J"]
