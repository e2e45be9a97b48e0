"""The three ways to read a file: as a frame, as a frame with its problems and cautions, and in chunks."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from symfit_lin.errors import DataError, warn
from symfit_lin.files.layout import Layout
from symfit_lin.files.loaded import Loaded
from symfit_lin.files.opening import Readable, opened

if TYPE_CHECKING:
    import pandas as pd

_NO_OPTIONS = Layout()


def read_table(
    path: Readable,
    *,
    na: str | float | Iterable[str | float] = (),
    sheet: str | int | None = None,
    table: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    header: int | bool | None = None,
    skip: int | None = None,
    dayfirst: bool | None = None,
    text: str | int | Iterable[str | int] = (),
    yearfirst: bool | None = None,
) -> "pd.DataFrame":
    """Read the table in a file as an instrument or a spreadsheet wrote it.

    The format, encoding, separator, decimal mark, names, headers and footers are found from the content.
    The options are for what a file leaves open; an error or a warning names the one that is needed.

    Parameters
    ----------
    path : str, path-like or open file
        Delimited text (also packed with gzip, bzip2 or xz), Excel, ODS or Parquet. "-" is standard input.
    na : str, number or several of them
        More spellings of a missing value. A number matches however it is written.
    sheet : str or int, optional
        The sheet's name, or its position from 1.
    table : int, optional
        Which of several tables to read, from 1.
    delimiter : str, optional
        The character between cells. " " stands for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark.
    thousands : {",", ".", " ", "'"}, optional
        What groups thousands. A comma or a point makes the other one the decimal mark.
    encoding : str, optional
        The encoding of text that has no byte-order mark.
    header : int or False, optional
        The line of the file, from 1, that holds the names, or False if there are none.
    skip : int, optional
        How many lines to ignore at the top.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February (True) or in January (False).
    text : str, int or several of them
        Columns to keep as text, by name or by position from 1.
    yearfirst : bool, optional
        Whether 21.04.08 is in 2021 (True) or in 2008 (False). It concerns only years of two digits, and for
        those it goes before ``dayfirst``.

    Returns
    -------
    pandas.DataFrame
        Numbers are int64 or float64 (Parquet keeps float32), dates datetime64 (UTC if the file gives
        offsets), and times of day timedelta64. A column without a name is labelled with its position from 1.

    Raises
    ------
    DataError
        If the file cannot be read, is ambiguous, or has a stray word among numbers or dates.

    Warns
    -----
    FitWarning
        If a value looks like a code for a missing one, or a line that was left out could be data.

    Examples
    --------
    >>> import io
    >>> from symfit_lin import read_table
    >>> read_table(io.StringIO("Run 7\\nTime;Signal\\ns;V\\n0;1,5\\n1;2,25\\n"))
       Time (s)  Signal (V)
    0         0        1.50
    1         1        2.25
    """
    layout = Layout(
        na=na,
        sheet=sheet,
        table=table,
        delimiter=delimiter,
        decimal=decimal,
        thousands=thousands,
        encoding=encoding,
        header=header,
        skip=skip,
        dayfirst=dayfirst,
        text=text,
        yearfirst=yearfirst,
    )
    loaded = load(path, layout)
    if loaded.problems:
        raise DataError(next(iter(loaded.problems.values())))
    for caution in dict.fromkeys(loaded.cautions.values()):
        warn(caution)
    return loaded.frame


def load(path: Readable, layout: Layout = _NO_OPTIONS) -> Loaded:
    """Read a table, and leave it to the caller to raise its problems and warn of its cautions."""
    (loaded,) = _read(path, layout, None)
    return loaded


def load_chunks(path: Readable, layout: Layout = _NO_OPTIONS, rows: int = 250_000) -> Iterator[Loaded]:
    """Like `load`, in constant memory and at most ``rows`` rows at a time. A workbook is one chunk."""
    if rows < 1:
        raise DataError(f"A chunk must have at least one row, not {rows}.")
    return _read(path, layout, rows)


def _read(path: Readable, layout: Layout, rows: int | None) -> Iterator[Loaded]:
    # The readers take a twentieth of the package's import time, which a fit to arrays should not pay.
    from symfit_lin.files.parquet import read_parquet
    from symfit_lin.files.text_file import read_text
    from symfit_lin.files.workbook import read_sheet

    with opened(path) as file:
        if file.format == "workbook":
            yield read_sheet(file, layout)
        elif layout.sheet is not None:
            raise DataError(f"{file.name} is not a workbook, so it has no sheets. Leave out sheet (--sheet).")
        elif file.format == "parquet":
            yield from read_parquet(file, layout, rows)
        else:
            yield from read_text(file, layout, rows)
