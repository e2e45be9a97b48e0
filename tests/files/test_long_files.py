"""Long runs of numbers go to pyarrow as bytes. Whatever stands among them must be read as it is without."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest

from symfit_lin import read_table
from symfit_lin.files import bulk_parsing, parallel_parsing

COUNT, MIDDLE = 40_000, 31_234
VALUES = np.random.default_rng(0).normal(size=COUNT)
ODD_LINES = [
    "",
    "# a remark",
    "7,",
    "7,NA",
    "7.5,1",
    "0x10,1",
    '"7","1.5"',
    "7,OVER",
    "7,1,2",
    "7,1e400",
    "7,-999",
]


def text_with(odd=None, end="\n", footer=()):
    lines = [f"{i:07},{value!r}" for i, value in enumerate(VALUES.tolist())]
    if odd is not None:
        lines.insert(MIDDLE, odd)
    return end.join(["i,v", *lines, *footer]).encode()


def outcome(path, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            frame = read_table(path, **options)
        except ValueError as error:
            return None, [str(error)]
    return frame, [str(own.message) for own in caught]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_every_bit_is_read(tmp_path, end, pack):
    (path := tmp_path / "long.csv").write_bytes(pack(text_with(end=end, footer=["", "End of data"])))
    frame = read_table(path)
    assert np.array_equal(frame["i"], np.arange(COUNT))
    assert np.array_equal(frame["v"], VALUES)


@pytest.mark.parametrize("odd", ODD_LINES)
def test_an_odd_line_is_dealt_with_as_without_pyarrow(tmp_path, monkeypatch, odd):
    (path := tmp_path / "long.csv").write_bytes(text_with(odd))
    frame, messages = outcome(path)
    monkeypatch.setattr(bulk_parsing, "can_parse", lambda: False)
    expected, expected_messages = outcome(path)
    assert messages == expected_messages
    if expected is not None:
        pd.testing.assert_frame_equal(frame, expected, check_exact=True)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_column_can_be_kept_as_it_was_written(tmp_path, monkeypatch, end):
    monkeypatch.setattr(bulk_parsing, "_MOST_BYTES", 1 << 18)
    (path := tmp_path / "long.csv").write_bytes(text_with(end=end))
    assert read_table(path, text="i")["i"].tolist() == [f"{i:07}" for i in range(COUNT)]


@pytest.mark.parametrize(
    "odd", [None, *ODD_LINES, "7,nan", "7", "7,True", "99999999999999999999,1", "7,1\x00"]
)
@pytest.mark.parametrize("options", [{}, {"text": ["i"]}])
def test_the_rest_of_a_file_is_read_at_once_as_it_is_in_blocks(tmp_path, monkeypatch, odd, options):
    (path := tmp_path / "long.csv").write_bytes(b"A title\r\n\r\n" + text_with(odd, end="\r\n"))
    expected, expected_messages = outcome(path, **options)
    monkeypatch.setattr(parallel_parsing, "_FEWEST_BYTES", 0)
    frame, messages = outcome(path, **options)
    assert messages == expected_messages
    if expected is not None:
        pd.testing.assert_frame_equal(frame, expected, check_exact=True)


@pytest.mark.parametrize("first", ["7,NA", "7.5,1", "+7,1e3", "# a remark", "s,V"])
def test_the_first_rows_keep_their_reading_when_the_rest_is_read_at_once(tmp_path, monkeypatch, first):
    (path := tmp_path / "long.csv").write_bytes(text_with().replace(b"\n", f"\n{first}\n".encode(), 1))
    expected, expected_messages = outcome(path)
    monkeypatch.setattr(parallel_parsing, "_FEWEST_BYTES", 0)
    frame, messages = outcome(path)
    assert messages == expected_messages
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)
    frame.iloc[0, 1] = 5.0
    assert frame.iloc[0, 1] == 5.0
