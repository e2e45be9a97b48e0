import gzip
import io

import numpy as np
import pandas as pd
import pytest

from symfit_lin.errors import DataError
from symfit_lin.files import Layout, load_chunks

COUNT = 2500
Y = np.random.default_rng(1).normal(size=COUNT) * 10.0 ** np.resize(np.arange(-20, 20), COUNT)


def long_file(separator=",", changes=None):
    """Row i is on line i + 3."""
    rows = [f"{i} {y!r} {'ab'[i % 2]}".replace(" ", separator) for i, y in enumerate(Y.tolist())]
    for index, row in (changes or {}).items():
        rows[index] = row
    return "\n".join(["Title", separator.join("iyg"), *rows, ""])


def chunks(text, rows=700, **options):
    return list(load_chunks(io.BytesIO(gzip.compress(text.encode(), 1)), Layout(**options), rows))


@pytest.mark.parametrize(("separator", "mark"), [",.", " .", ";,"])
def test_long_files_are_exact_whole_and_in_chunks(read, separator, mark):
    text = long_file(separator).replace(".", mark) + "\nSaved: today\n"
    whole, parts = read(text), chunks(text)
    assert whole.frame["y"].tolist() == Y.tolist()
    assert [len(part.frame) for part in parts] == [700, 700, 700, 400]
    assert np.concatenate([part.lines for part in parts]).tolist() == list(range(3, COUNT + 3))
    pd.testing.assert_frame_equal(pd.concat([part.frame for part in parts], ignore_index=True), whole.frame)


def test_plain_rows_are_not_read_one_by_one(read, monkeypatch):
    from symfit_lin.files.scanned_table import ScannedTable

    added = []
    add = ScannedTable.add
    monkeypatch.setattr(ScannedTable, "add", lambda table, row: (added.append(row.line), add(table, row)))
    assert len(read(long_file()).frame) == COUNT
    assert max(added) < 500


def test_oddities_deep_in_a_file_keep_their_line_numbers(read):
    text = long_file(changes={900: "", 1200: "# note", 1500: "1500,n.d.,a", 2000: "2000,oops,a"})
    whole, parts = read(text), chunks(text)
    assert (whole.lines == whole.frame["i"] + 3).all()
    assert len(whole.frame) == COUNT - 2
    assert "line 2003, column 'y': 'oops'" in whole.problems["y"]
    assert [dict(part.problems) for part in parts] == [{}, {}, dict(whole.problems), {}]
    assert whole.frame["y"][1000] == repr(Y.tolist()[1001])


def test_rows_of_the_wrong_length_deep_in_a_file_are_reported(read):
    with pytest.raises(DataError, match="line 1503"):
        read(long_file(changes={1500: "1500,1,5,7"}))
    assert "line 1503" in read(long_file(changes={1500: "1500"})).cautions[None]


def test_a_point_among_decimal_commas_is_not_taken_for_the_mark(read):
    text = long_file(";").replace(".", ",").replace("\n1500;", "\n1.500;")
    loaded = read(text)
    assert loaded.frame["i"].tolist() == list(range(COUNT))
    assert "line 1503" in loaded.cautions["i"]


def test_a_total_is_left_out_of_the_last_chunk():
    parts = chunks(long_file() + "Total,3.5,\n", rows=500)
    assert sum(len(part.frame) for part in parts) == COUNT
    assert "summary" in parts[-1].cautions[None]


def test_a_second_table_stops_the_chunks_unless_one_is_chosen():
    text = long_file() + "\n" + long_file(changes={0: "-1,0.5,a"})
    with pytest.raises(DataError, match="holds 2 tables"):
        chunks(text)
    parts = chunks(text, table=2)
    assert parts[0].frame["i"][0] == -1
    assert sum(len(part.frame) for part in parts) == COUNT


def test_the_order_of_day_and_month_carries_over_to_later_chunks():
    text = "d,y\n" + "13/01/2024,1\n" * 3 + "01/02/2024,1\n" * 3
    assert chunks(text, rows=3)[1].frame["d"][0] == pd.Timestamp("2024-02-01")


def test_the_first_chunk_comes_before_the_file_is_read_to_its_end():
    file = io.BytesIO(b"x,y\n" + b"1.5,2.5\n" * 1_000_000)
    parts = load_chunks(file, rows=2000)
    assert len(next(parts).frame) == 2000
    assert file.tell() < 3_000_000
    parts.close()
