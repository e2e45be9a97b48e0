import csv
import io
import json
import sys
from pathlib import Path

import pandas as pd
import pytest

from symfit_lin import read_table
from symfit_lin.cli import main
from symfit_lin.cli.spelling import spelled_for

LINE = "x,y\n0,1.1\n1,2.8\n2,5.2\n3,7.2\n4,9.1\n"


@pytest.fixture
def predicted(output):
    """The CSV that predict writes for a table of these columns and x."""
    Path("line.csv").write_text(LINE)
    output("fit a+b*x line.csv --save fit.json")

    def predicted(columns, encoding="utf-8"):
        table = pd.DataFrame(columns)
        table.assign(x=range(len(table))).to_parquet("new.parquet")
        return output("predict fit.json new.parquet", encoding)

    return predicted


def cells_of(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def test_text_that_a_spreadsheet_would_run_is_guarded_and_reads_back(predicted):
    labels = ["=1+1", "+dox", "-2+3", "@SUM(A1)", "'=1+1", "-1.5", "-", "'+/-'"]
    text = predicted({"-Im(Z)": labels})
    written = ["'-Im(Z)", "'=1+1", "'+dox", "'-2+3", "'@SUM(A1)", "''=1+1", "-1.5", "-", "'+/-'"]
    assert [row[0] for row in cells_of(text)] == written
    assert read_table(io.StringIO(text))["-Im(Z)"].tolist() == labels


@pytest.mark.parametrize("label", ["a\rb", "a\r\nb", "a\nb", 'say "a,b"', "a;=1+1", "# one", "% two", "//x"])
def test_no_text_splits_or_hides_its_row(predicted, label):
    text = predicted({"note": [label, "plain", label]})
    assert [row[0] for row in cells_of(text)] == ["note", label, "plain", label]
    table = read_table(io.StringIO(text))
    assert table["x"].tolist() == [0, 1, 2]
    assert table["note"][0].splitlines() == label.splitlines()


def test_dates_times_and_floats_read_back(predicted):
    columns = {
        "t": pd.to_timedelta(["00:01:00", None, "25:00:01.5"]),
        "v": [-0.1 - 0.2, None, 1e-300],
        "d": pd.to_datetime(["2024-01-31 06:00:00.25", None, "2024-02-01 00:00:00.00"]),
    }
    table = read_table(io.StringIO(predicted(columns)))
    expected = pd.DataFrame(columns)  # its unit of time depends on the version of pandas
    pd.testing.assert_frame_equal(table[list(columns)].astype(expected.dtypes), expected, check_exact=True)


def test_a_legacy_console_shifts_no_column_and_reveals_no_formula(predicted):
    rows = cells_of(predicted({"a，b": ["c，d", "＝1＋1", "e＂f", "č"]}, "cp1252"))
    assert [row[0] for row in rows] == ["a,b", "c,d", "'=1+1", 'e"f', r"\u010d"]
    assert {len(row) for row in rows} == {3}


@pytest.mark.parametrize(
    ("text", "spelled"),
    [
        ("x²⁴ + x² ± 1", "x^24 + x² ± 1"),
        ("cm⁻¹ CO₂ xⁿ⁺¹", "cm^-1 CO_2 x^(n+1)"),
        ("10⁵3", "10^(5)3"),
        ("1⅓ ≮ ①", r"1\u2153 \u226e \u2460"),
        ("5 \u2126 ≤ β", "5 Omega <= beta"),
    ],
)
def test_what_a_console_lacks_is_spelled_with_the_same_meaning(text, spelled):
    assert spelled_for("cp1252", text) == spelled


def test_a_report_on_a_legacy_console_keeps_its_powers_and_json_its_names(output):
    Path("line.csv").write_text(LINE)
    assert output("fit 'a + b*x⁴/10⁵' line.csv", "cp1252").startswith("a + b*x^4/10^5\n")
    assert list(json.loads(output("fit 'č + β*x' line.csv --json", "cp1252"))["params"]) == ["č", "β"]


@pytest.mark.parametrize("streams", [["stdout"], ["stderr"], ["stdin", "stdout", "stderr"]])
@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("fit a+b*x line.csv --save other.json", 0),
        ("predict fit.json line.csv", 0),
        ("show line.csv", 0),
        ("--help", 0),
        ("--version", 0),
        ("fit a+b*x absent.csv", 1),
        ("fit", 2),
    ],
)
def test_commands_run_without_a_console(predicted, monkeypatch, streams, command, status):
    for stream in streams:
        monkeypatch.setattr(sys, stream, None)
    assert main(command.split()) == status


def test_a_fit_cannot_come_from_a_closed_input(predicted, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", None)
    assert main(["predict", "-", "line.csv"]) == 1
    assert "Standard input is closed" in capsys.readouterr().err


def test_long_identifiers_beside_a_gap_keep_their_digits(predicted):
    text = predicted({"id": pd.array([2**53 + 1, None], dtype="Int64")})
    assert [row[0] for row in cells_of(text)] == ["id", "9007199254740993", ""]
