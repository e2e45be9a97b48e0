import bz2
import doctest
import gzip
import io
import lzma
import subprocess
import sys

import pytest

from symfit_lin.errors import DataError
from symfit_lin.files import load, read_table

TEXT = "x,T (°C)\n1,2.5\n3,4.5\n"
TABLE = {"x": [1, 3], "T (°C)": [2.5, 4.5]}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_are_found(columns, encoding):
    assert columns(TEXT.encode(encoding)) == TABLE


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_any_line_end_is_read(columns, end):
    assert columns(TEXT.replace("\n", end) + "\x1a") == TABLE


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_packed_files_are_known_by_content(columns, packer):
    assert columns(packer.compress(TEXT.encode())) == TABLE


def test_another_script_in_a_code_page_asks_for_the_encoding(read, columns):
    data = "x,Время\n1,2\n".encode("cp1251")
    assert "--encoding" in read(data).cautions[None]
    assert columns(data, encoding="cp1251") == {"x": [1], "Время": [2]}


def test_a_wrong_encoding_names_the_line(read):
    with pytest.raises(DataError, match="line 3: the text is not utf-8"):
        read(b"x,y\n1,a\n2,\xff\n", encoding="utf-8")


def test_paths_open_files_and_standard_input_agree(tmp_path, monkeypatch):
    path = tmp_path / "a b.CSV"
    path.write_bytes(TEXT.encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode())))
    with path.open("rb") as binary, path.open(encoding="utf-8") as text:
        for given in (path, str(path), binary, text, "-"):
            assert read_table(given).to_dict("list") == TABLE
        assert not binary.closed
    assert load(path).source == "a b.CSV"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"x,y\n", "no rows of numbers"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-12], "cannot be read"),
        (b"%PDF-1.4\n1 0 obj", "a PDF document"),
        (b'[{"x": 1}]', "a JSON document"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_holds_no_table_says_why(read, data, cause):
    with pytest.raises(DataError, match=cause):
        read(data)


def test_what_cannot_be_opened_says_why(tmp_path):
    closed = io.BytesIO()
    closed.close()
    causes = {
        tmp_path / "no.csv": "Cannot open",
        tmp_path: "Cannot open",
        TEXT: "StringIO",
        3: "not from int",
    }
    for given, cause in (causes | {closed: "closed file"}).items():
        with pytest.raises(DataError, match=cause):
            read_table(given)


def test_importing_the_reader_does_not_import_pandas():
    code = "import sys, symfit_lin.files; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"SIMPLE  =                    T".ljust(80) + b"BITPIX  =  8".ljust(2800), "a FITS file"),
        (b"SQLite format 3\0 1 2\n3 4\n", "an SQLite database"),
        (b"TDSm\x0e\0\0\0 1 2\n", "a TDMS file"),
        (b"run.csv".ljust(257, b"\0") + b"ustar\0" + b"x,y\n1,2\n", "tar archive"),
        (b'<scan xmlns="a">\n1 2\n3 4\n</scan>', "XML document"),
        (b"Gain\t2\t3\n" * 500 + bytes(range(256)) * 30, "binary data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(read, data, name):
    with pytest.raises(DataError, match=name):
        read(data)


def test_the_example_in_the_help_runs():
    (example,) = doctest.DocTestFinder().find(read_table, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
