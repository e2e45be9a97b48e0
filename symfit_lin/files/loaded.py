"""What reading a file gives."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from symfit_lin.files.line_numbers import LineNumbers

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Loaded:
    """A table, where its rows came from, and what is doubtful about it.

    Attributes
    ----------
    frame : pandas.DataFrame
    source : str
        The file's name, for messages.
    lines : range, array or None
        The file line or sheet row, from 1, of each row of the frame. None for Parquet.
    summary : str
        One line on what was read.
    problems : mapping
        The error for each column that cannot be trusted. Such a column stays text.
    cautions : mapping
        The warning for each doubtful column, and under None for the whole file.
    """

    frame: "pd.DataFrame"
    source: str
    lines: LineNumbers | None
    summary: str
    problems: Mapping[Hashable, str]
    cautions: Mapping[Hashable, str]
