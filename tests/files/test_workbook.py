import io
import sys
from datetime import date, datetime, time

import pandas as pd
import pytest

from symfit_lin.errors import DataError

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")

ROWS = [["x", "y"], [1, 1.234], [2, 0.5]]
TABLE = {"x": [1, 2], "y": [1.234, 0.5]}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_the_sheet_with_data_is_found_and_its_rows_are_numbered(read):
    loaded = read(
        workbook(Notes=[["Read me"], ["Version", 2]], Run=[["Title"], [], *([None, *r] for r in ROWS)])
    )
    assert loaded.frame.to_dict("list") == TABLE
    assert loaded.frame["x"].dtype == "int64"
    assert list(loaded.lines) == [4, 5]
    assert "sheet 'Run'" in loaded.summary


def test_several_sheets_with_data_ask_which(read, columns):
    data = workbook(A=[["u", "v"], [5, 6], [7, 8]], B=ROWS)
    with pytest.raises(DataError, match=r"'A', 'B'.*--sheet A"):
        read(data)
    assert columns(data, sheet="B") == columns(data, sheet=2) == columns(data, sheet="2") == TABLE
    with pytest.raises(DataError, match="no sheet 3"):
        read(data, sheet=3)


def test_stored_numbers_ignore_the_decimal_mark_of_typed_ones(columns):
    assert columns(workbook(A=[*ROWS, [3, "2,5"]]))["y"] == [1.234, 0.5, 2.5]


def test_dates_and_times_are_joined(columns):
    found = columns(workbook(A=[["d", "t", "y"], [date(2024, 1, 2), time(3, 4), 1]]))
    assert found["d"] == found["t"] == [datetime(2024, 1, 2, 3, 4)]


def test_a_stray_word_names_its_sheet_and_row(read):
    assert "sheet 'A', row 4, column 'y'" in read(workbook(A=[*ROWS, [3, "oops"]])).problems["y"]


def test_open_document_is_read(columns):
    pytest.importorskip("odf")
    pd.DataFrame(TABLE).to_excel(file := io.BytesIO(), engine="odf", index=False)
    assert columns(file.getvalue()) == TABLE


def test_a_damaged_workbook_says_so(read):
    with pytest.raises(DataError, match="cannot be read as a workbook"):
        read(workbook(A=ROWS)[:300])


def test_a_sheet_of_a_text_file_is_refused(read):
    with pytest.raises(DataError, match="not a workbook"):
        read("x,y\n1,2\n", sheet=1)


def test_a_missing_reader_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(DataError, match=r"symfit_lin\[files\]"):
        read(workbook(A=ROWS))
