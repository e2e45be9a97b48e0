import io
import sys
from datetime import datetime
from decimal import Decimal

import pandas as pd
import pytest

from symfit_lin.errors import DataError
from symfit_lin.files import load_chunks

pytest.importorskip("pyarrow")


def parquet(**columns):
    return pd.DataFrame(columns).to_parquet()


def test_columns_get_the_types_that_text_gives(columns):
    data = parquet(t=pd.to_datetime(["2024-01-01T01:00+01:00"]), d=[Decimal("0.3")], g=pd.Categorical(["a"]))
    assert columns(data) == {"t": [datetime(2024, 1, 1)], "d": [0.3], "g": ["a"]}


def test_sentinels_are_doubted_and_na_removes_them(read, columns):
    data = parquet(y=[1, -999, 2])
    assert "row 2" in read(data).cautions["y"]
    assert columns(data, na=-999) == {"y": [1, None, 2]}


def test_chunks_hold_every_row_and_have_no_lines():
    parts = list(load_chunks(io.BytesIO(parquet(y=range(5))), rows=2))
    assert [part.frame["y"].tolist() for part in parts] == [[0, 1], [2, 3], [4]]
    assert parts[0].lines is None


def test_a_damaged_file_says_so(read):
    with pytest.raises(DataError, match="cannot be read as Parquet"):
        read(parquet(y=[1])[:-20])


def test_a_missing_reader_names_the_extra(read, monkeypatch):
    data = parquet(y=[1])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(DataError, match=r"symfit_lin\[files\]"):
        read(data)


@pytest.mark.parametrize("code", [-99.99, "-99.99"])
def test_float32_keeps_its_width_and_matches_na(read, code):
    data = parquet(y=pd.array([0.1, -99.99, 0.3, None], dtype="Float32"))
    assert "na=-99.99 " in read(data).cautions["y"]
    y = read(data, na=[code, 1e99]).frame["y"].to_numpy()
    assert y.dtype == "float32"
    assert (y <= 0.1).tolist() == [True, False, False, False]


@pytest.mark.parametrize("index", [range(10, 0, -2), [3, 1, 4, 1, 5]])
def test_a_named_index_comes_back_as_the_last_column(columns, index):
    data = pd.DataFrame({"y": list("abcde")}, index=pd.Index(index, name="t")).to_parquet()
    assert list(columns(data).items()) == [("y", list("abcde")), ("t", list(index))]
    parts = load_chunks(io.BytesIO(data), rows=2)
    assert [t for part in parts for t in part.frame["t"]] == list(index)


def test_long_identifiers_beside_a_null_keep_their_digits(columns):
    data = parquet(g=pd.array([2**53, 2**53 + 1, None], dtype="Int64"))
    assert columns(data) == {"g": [2**53, 2**53 + 1, None]}
    assert columns(data, text="g") == {"g": [str(2**53), str(2**53 + 1), None]}
